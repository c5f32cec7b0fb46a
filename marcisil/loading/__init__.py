"""Tests whether other programs will load a record, and read it correctly."""
