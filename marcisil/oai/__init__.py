"""OAI-PMH 2.0: a harvester for MARC records, and a repository for collection descriptions."""
