"""Questions that take many runs, or none: sweeps, fleet sizes, comparisons and capacity."""
