"""The gate, which accepts the records that other programs will load and rejects the rest."""
