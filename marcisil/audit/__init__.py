"""State that is kept between runs: the baseline, the history, and the audit's folder."""
