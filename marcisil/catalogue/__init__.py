"""Summarises each record, and compares the summaries: keys, duplicates and links."""
