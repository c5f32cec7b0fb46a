"""What is kept from one run to the next: the baseline, the history, and the audit's folder."""
