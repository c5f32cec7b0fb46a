"""Runs the rules over a batch of records, in NumPy columns. No rule sees any of this."""
