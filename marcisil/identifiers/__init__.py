"""Parses and validates ISILs, Russian library codes and ISCIs. Independent of MARC."""
