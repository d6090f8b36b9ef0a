"""Means over seeds, with 95% confidence intervals from Student's t."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from statistics import fmean, stdev


@dataclass(frozen=True)
class Estimate:
    """A mean, and half the width of its interval. One run gives no interval."""

    mean: float
    margin: float | None = None

    def document(self) -> dict[str, float | None]:
        """For JSON."""
        low, high = (None if self.margin is None else round(self.mean + sign * self.margin, 6) for sign in (-1, 1))
        return {"mean": round(self.mean, 6), "low": low, "high": high}

    def __str__(self) -> str:
        return f"{self.mean:.2f}" + ("" if self.margin is None else f" ± {self.margin:.2f}")

    def times(self, factor: float) -> "Estimate":
        """The same estimate in another unit."""
        return Estimate(self.mean * factor, None if self.margin is None else self.margin * factor)


def estimate(values: Collection[float]) -> Estimate | None:
    """The mean of independent values, or None if there are none."""
    if len(values) < 2:
        return Estimate(fmean(values)) if values else None
    from scipy.special import stdtrit

    return Estimate(fmean(values), float(stdtrit(len(values) - 1, 0.975)) * stdev(values) / math.sqrt(len(values)))


def paired_difference(first: Mapping[int, float], second: Mapping[int, float]) -> Estimate | None:
    """The mean of `first` less `second`, over the seeds that both have."""
    return estimate([value - second[seed] for seed, value in first.items() if seed in second])


def paired_ratio(above: Mapping[int, float], below: Mapping[int, float]) -> Estimate | None:
    """The ratio of two means over the seeds that both have, with the delta method's interval.

    A busy seed is busy for both, so this interval is narrower than those of the two means suggest.
    """
    pairs = [(value, below[seed]) for seed, value in above.items() if seed in below]
    if not any(base for _, base in pairs):
        return None
    scale = fmean(base for _, base in pairs)
    ratio = fmean(value for value, _ in pairs) / scale
    residual = estimate([(value - ratio * base) / scale for value, base in pairs])
    return Estimate(ratio, residual.margin if residual else None)
