"""The observers that several jobs share."""
