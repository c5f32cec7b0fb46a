"""A name's candidates in a register, and groups of spellings. Knows nothing of MARC."""
