"""The one task and the one loop: inputs, workers, order, and what an observer is."""
