"""Writes the fixed files and their change logs, and reads a log for `undo`."""
