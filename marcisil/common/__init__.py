"""What every layer uses: the data in `rules/`, translatable messages, errors, safe text."""
