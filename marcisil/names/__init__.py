"""Matches names against a register, and groups spellings of one name. Independent of MARC."""
