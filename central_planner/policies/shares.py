"""Shares of demand, from few requests."""

import numpy as np
from numpy.typing import NDArray


def cautious_shares(counts: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each count's share, drawn toward an even one by as much of the differences as chance alone would explain."""
    mean, variance = counts.mean(), counts.var()
    chance = mean / max(variance, mean)
    shares: NDArray[np.float64] = (counts + chance * (mean - counts)) / counts.sum()
    return shares
