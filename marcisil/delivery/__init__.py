"""Says what each record of a delivery would do to the catalogue, and writes its folder."""
