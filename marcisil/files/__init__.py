"""Finds, decompresses and safely writes files. Independent of MARC."""
