"""Whole jobs that read records and change none: the check, its baseline and split, the census."""
