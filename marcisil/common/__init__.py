"""Helpers for every layer: the data in `rules/`, translatable messages, errors, safe text."""
