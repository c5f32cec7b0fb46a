"""Judges one value, given as text. Knows nothing of records."""
