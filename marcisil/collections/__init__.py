"""Descriptions of collections (ISO 27730): reading, checking, and making them from records."""
