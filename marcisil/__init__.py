"""Check and fix the organisation codes in MARC 21 and UNIMARC/RUSMARC records."""

__version__ = "0.1.0"
