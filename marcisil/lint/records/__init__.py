"""Finds the codes in a batch of records, and what is wrong with them."""
