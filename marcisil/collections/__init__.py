"""Reads and checks descriptions of collections (ISO 27730), and builds them from records."""
