"""Runs a task over the batches of many files, here or in workers, and keeps the order."""
