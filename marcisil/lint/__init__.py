"""The linter: where codes occur in records, the rules that check them, and the findings."""
