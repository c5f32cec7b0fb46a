"""Finds the codes in records, judges them, and runs that over whole files."""
