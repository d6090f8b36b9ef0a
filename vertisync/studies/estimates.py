"""Means over seeds, with 95% confidence intervals from Student's t."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from statistics import fmean, stdev

Pairs = Sequence[tuple[float, float]]
"""Two figures of each sample: the one above the line of a ratio, and the one below."""


@dataclass(frozen=True)
class Estimate:
    """A mean, and half the width of its interval. One run gives no interval."""

    mean: float
    margin: float | None = None

    @property
    def ends(self) -> tuple[float, float]:
        """Of the interval. Without one, both are the mean."""
        return self.mean - (self.margin or 0), self.mean + (self.margin or 0)

    def __str__(self) -> str:
        digits = ",.2f" if abs(self.mean) < 1000 else ",.0f"
        return f"{self.mean:{digits}}" + ("" if self.margin is None else f" ± {self.margin:{digits}}")


class Ratio(Estimate):
    """Its margin is that of its logarithm. So its interval stays above zero, and that of the inverse is the inverse."""

    @classmethod
    def paired(cls, ratio: float, *groups: Pairs) -> "Ratio":
        """A ratio of two means, or the geometric mean of those of several groups, with the delta method's interval.

        A busy seed is busy for both, so this interval is narrower than those of the two means suggest.
        """
        errors = []
        for pairs in groups:
            above, below = (fmean(side) or 1 for side in zip(*pairs, strict=True))
            errors.append([value / above - base / below for value, base in pairs])
        error = estimate([fmean(of_sample) for of_sample in zip(*errors, strict=True)])
        return cls(ratio, error.margin if error else None)

    @property
    def ends(self) -> tuple[float, float]:
        factor = math.exp(self.margin or 0)
        return self.mean / factor, self.mean * factor

    def __str__(self) -> str:
        return f"{self.mean:.2f}" + ("" if self.margin is None else " ({:.2f} to {:,.2f})".format(*self.ends))


def estimate(values: Collection[float]) -> Estimate | None:
    """The mean of independent values, or None if there are none."""
    if len(values) < 2:
        return Estimate(fmean(values)) if values else None
    from scipy.special import stdtrit

    return Estimate(fmean(values), float(stdtrit(len(values) - 1, 0.975)) * stdev(values) / math.sqrt(len(values)))


def document_of(found: Estimate | None) -> dict[str, float | None] | None:
    """For JSON."""
    if found is None:
        return None
    low, high = (None if found.margin is None else round(end, 6) for end in found.ends)
    return {"mean": round(found.mean, 6), "low": low, "high": high}
