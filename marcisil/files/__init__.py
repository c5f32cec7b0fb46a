"""Files as such: finding, unwrapping and safely writing them. Knows nothing of MARC."""
