"""A module for each serialisation: frames records, locates values, splices. Knows nothing of ISIL."""
