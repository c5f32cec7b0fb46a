"""ISIL, the Russian code and ISCI. Pure: knows nothing of MARC."""
