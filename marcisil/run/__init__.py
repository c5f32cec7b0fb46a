"""Runs a task over the batches of many files, in this process or in workers, in order."""
