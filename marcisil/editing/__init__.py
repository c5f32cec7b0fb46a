"""Edits one batch: repairs it, adds fields, replaces codes, and lists the changes."""
