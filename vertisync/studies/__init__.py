"""Questions that take many runs: sweeps, fleet sizes, comparisons and the paper's experiments."""
