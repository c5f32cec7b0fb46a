"""Edits, the change log, and undo."""
