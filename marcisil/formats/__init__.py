"""Record formats, one module or package each.

Each splits a file into records, locates values and applies edits. None knows about ISILs.
"""
