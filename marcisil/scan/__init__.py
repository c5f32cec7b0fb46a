"""Runs the rules over a batch of records, using NumPy columns that the rules never see."""
