"""The gate: decides which records other programs will load, and writes the two kinds to files."""
