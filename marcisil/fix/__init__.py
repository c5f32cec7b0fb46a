"""Fixes records, and writes and reads the change log that `undo` uses."""
