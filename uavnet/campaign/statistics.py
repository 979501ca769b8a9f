"""Means over seeds and differences paired by seed, with Student's 95% intervals."""

import math
from collections.abc import Iterable, Mapping
from functools import cache
from typing import NamedTuple

_ROUNDING = 1e-12


class Estimate(NamedTuple):
    """A mean over `seeds` values and its 95% interval. One value gives no interval, and none no mean: those are NaN."""

    seeds: int
    mean: float
    low: float
    high: float

    @property
    def half_width(self) -> float:
        return (self.high - self.low) / 2

    @property
    def verdict(self) -> str:
        """What the interval of a difference says: `higher`, `lower`, `no clear difference` or `no interval`."""
        if math.isnan(self.low):
            return "no interval"
        return "higher" if self.low > 0 else "lower" if self.high < 0 else "no clear difference"


def estimate(values: Iterable[float]) -> Estimate:
    """NaN stands for a run with nothing to measure, such as the delay when no packet arrived, and is left out.

    >>> [round(x, 3) for x in estimate([1, 2, 3])]
    [3, 2.0, -0.484, 4.484]
    """
    known = [value for value in values if not math.isnan(value)]
    count = len(known)
    if not all(map(math.isfinite, known)):
        return Estimate(count, sum(known), math.nan, math.nan)
    if count < 2:
        return Estimate(count, float(known[0]) if known else math.nan, math.nan, math.nan)
    mean = float(known[0]) if min(known) == max(known) else math.fsum(known) / count
    half_width = _student(count - 1) * math.hypot(*(value - mean for value in known)) / math.sqrt(count * (count - 1))
    return Estimate(count, mean, mean - half_width, mean + half_width)


def paired(values: Mapping[int, float], baseline: Mapping[int, float]) -> Estimate:
    """The mean of `values` − `baseline` over the seeds at which both have a value.

    Two values that differ by rounding alone count as equal, so that the order of a sum cannot pass for an effect.
    """
    pairs = [(value, baseline[seed]) for seed, value in values.items() if seed in baseline]
    return estimate(0.0 if math.isclose(a, b, rel_tol=_ROUNDING) else a - b for a, b in pairs)


@cache
def _student(degrees: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees, 0.975))
