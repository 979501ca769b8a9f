"""Figures pooled over seeds, and differences paired by seed, with 95% intervals, as in docs/guides/statistics.md.

Runs are independent, but the packets and fades inside one are not. So every standard error comes from leaving out one
run at a time (the jackknife). For a plain mean, that gives exactly Student's interval.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from itertools import accumulate
from typing import NamedTuple

FEWEST_EVENTS = 10
_FEWEST_FOR_SKEWNESS = 5
_MOST_RELATIVE_ERROR = 0.3
"""Of a standard error, against the distance to the nearest bound. Past it, a few runs hold most of what was seen."""
_SYMMETRIC_UP_TO = 0.2
"""Of a half-width, against the same distance."""
_NEARLY_STUDENT = 1.25
"""A difference keeps Student's interval if no side would grow by this factor, and its column has no known tail."""
_MOST_TRUSTED = 0.5
"""The correlation of two figures that both rest on few events."""
SHORT_TAIL = 3
LONG_TAIL = 6
"""Values of `tail` for `interval`, set by benchmarks/intervals.py. A long tail never gets a symmetric interval."""
_ROUNDING = 1e-12


class IntervalEstimate(NamedTuple):
    """A figure from `seeds` runs and its 95% interval. One run gives no interval, and none no figure: those are NaN."""

    seeds: int
    mean: float
    low: float
    high: float

    @property
    def half_width(self) -> float:
        """Half the interval's length. The interval of a rare or skewed figure is longer on one side of `mean`."""
        return (self.high - self.low) / 2

    @property
    def few_events(self) -> bool:
        """Whether the figure rests on so few events that its interval cannot be trusted."""
        return isinstance(self, FewEvents)

    @property
    def verdict(self) -> str:
        """What the interval of a difference says: `higher`, `lower`, `no clear difference` or `no interval`."""
        if math.isnan(self.low):
            return "no interval"
        return "higher" if self.low > 0 else "lower" if self.high < 0 else "no clear difference"


class FewEvents(IntervalEstimate):
    """An estimate that rests on too few events. It is a class and not a field, so that both unpack into four values."""


class Jackknife(NamedTuple):
    """A figure from all runs, and from all but one."""

    seeds: int
    """The runs that had something to measure."""
    value: float
    without: dict[int, float]
    """The figure with each seed left out. Empty where there can be no interval."""

    def standard_error(self) -> float:
        """NaN where there can be no interval."""
        values = list(self.without.values())
        count = len(values)
        if not values or min(values) == max(values):
            return 0.0 if values else math.nan
        centre = math.fsum(values) / count
        return math.hypot(*(value - centre for value in values)) * math.sqrt((count - 1) / count)

    def skewness(self) -> float:
        """Of the runs' parts in the figure. Leaving out a large part lowers the figure, hence the sign."""
        count, error = len(self.without), self.standard_error()
        if count < 3 or not error:
            return 0.0
        centre = math.fsum(self.without.values()) / count
        cubes = math.fsum(((centre - value) / error) ** 3 for value in self.without.values())
        return cubes * (count - 1) ** 2 / ((count - 2) * math.sqrt(count))

    def converted(self, convert: Callable[[float], float]) -> "Jackknife":
        """The same figure in another unit."""
        return Jackknife(self.seeds, convert(self.value), {seed: convert(v) for seed, v in self.without.items()})

    def minus(self, other: "Jackknife") -> "Jackknife":
        """Both are from the same seeds. Figures that differ by rounding alone count as equal."""

        def gap(a: float, b: float) -> float:
            return 0.0 if math.isclose(a, b, rel_tol=_ROUNDING) else a - b

        without = {seed: gap(own, other.without[seed]) for seed, own in self.without.items() if other.without}
        return Jackknife(min(self.seeds, other.seeds), gap(self.value, other.value), without)


def ratio(sums: Mapping[int, Sequence[float]]) -> Jackknife:
    """The sum of the totals over the sum of the weights, from each seed's total and weight."""
    totals, weights = ([each[place] for each in sums.values()] for place in (0, 1))
    seeds = sum(map(bool, weights))
    if seeds < 2 or not all(map(math.isfinite, totals)):
        return Jackknife(seeds, sum(totals) / sum(weights) if seeds else math.nan, {})
    if len(own := {t / w if w else math.inf for t, w in zip(totals, weights, strict=True) if t or w}) == 1:
        value = own.pop()  # a sum of equal values would be rounded
        return Jackknife(seeds, value, dict.fromkeys(sums, value))
    without = (total / weight for total, weight in zip(_others(totals), _others(weights), strict=True))
    return Jackknife(seeds, math.fsum(totals) / math.fsum(weights), dict(zip(sums, without, strict=True)))


def percentile(samples: Mapping[int, Sequence[tuple[float, float]]], share: float) -> Jackknife:
    """The percentile of all seeds' samples together, as NumPy defines it. A sample is a value and how often it came."""

    def ranked(pairs: Iterable[tuple[float, float]]) -> tuple[list[float], list[float]]:
        ordered = sorted(pairs)
        return [value for value, _ in ordered], [0, *accumulate(count for _, count in ordered)]

    values, below = ranked(pair for own in samples.values() for pair in own)

    def leaving_out(pairs: Sequence[tuple[float, float]]) -> float:
        left, left_below = ranked(pairs)

        def up_to(value: float) -> float:
            return below[bisect_right(values, value)] - left_below[bisect_right(left, value)]

        rank, beyond = divmod(share * (below[-1] - left_below[-1] - 1), 1)
        low, high = (values[bisect_right(values, place, key=up_to)] for place in (rank, rank + (beyond > 0)))
        return low + beyond * (high - low)

    seeds = sum(map(bool, samples.values()))
    without = {seed: leaving_out(own) for seed, own in samples.items() if seeds > 1}
    return Jackknife(seeds, leaving_out(()) if seeds else math.nan, without)


def interval(figure: Jackknife, least: float = -math.inf, most: float = math.inf, tail: float = 0) -> IntervalEstimate:
    """Student's interval, unless that comes near a bound.

    It is then made for the logarithm (with two bounds, the logit), and Johnson's term for skewness lengthens it away
    from the bound. Few runs seldom show all of their skewness, so it is taken as at least `tail` times their
    coefficient of variation.

    Where one of a few runs holds most of what was seen, the far end lies at tens of times the figure. That is needed:
    losses that come in bursts are then still missed in 7% of campaigns, and in 10% if the far end is held at 20 times.
    """
    if not figure.without:
        return IntervalEstimate(figure.seeds, figure.value, math.nan, math.nan)
    value, error, student = figure.value, figure.standard_error(), _student(figure.seeds - 1)
    above, below = value - least, most - value
    room = min(above, below)
    if room <= 0 or student * error <= _SYMMETRIC_UP_TO * room * (tail < LONG_TAIL):
        low, high = value - student * error, value + student * error
    else:
        away = 1 if above <= below else -1
        skew = max(away * figure.skewness() / math.sqrt(figure.seeds), tail * error / room)
        skew *= figure.seeds >= _FEWEST_FOR_SKEWNESS
        steps = sorted((-away * student, away * (student + skew * _johnson(student))))
        stretches = (math.exp(min(step * (error / above + error / below), 100)) for step in steps)
        low, high = (least + above * s / (1 + above * (s - 1) / (most - least)) for s in stretches)
    kind = FewEvents if error > _MOST_RELATIVE_ERROR * room > 0 else IntervalEstimate
    return kind(figure.seeds, value, max(low, min(least, value)), min(high, max(most, value)))


def difference(
    first: Jackknife, second: Jackknife, own: Sequence[IntervalEstimate], tail: float = 0
) -> IntervalEstimate:
    """`first` − `second`, from the same seeds. `own` has the interval of each, and `tail` is as for `interval`.

    It is Student's paired interval, with each side made longer, and never shorter, by the largest of these:

    - The shapes of the two intervals. The difference is higher if the first is higher or the second lower, so those
      two arms are added as squares. For independent figures that is Zou and Donner's method of variance estimates
      recovery (MOVER). Here each arm counts by its figure's share in the variance of the difference, so that what
      the two have in common under a seed still cancels.
    - Johnson's term for the skewness of the differences themselves, if the figures are known or seen to be skewed.

    Where a few runs hold most of both figures, those runs alone say how closely the two go together. The standard
    error then takes no more than `_MOST_TRUSTED` of that on trust.
    """
    gap = first.minus(second)
    plain = interval(gap)
    error = gap.standard_error()
    if not error > 0:
        return plain
    student = _student(gap.seeds - 1)
    first_error = first.standard_error()
    second_error = second.standard_error()
    if own[0].few_events and own[1].few_events:
        unshared = math.sqrt(1 - _MOST_TRUSTED**2) * second_error
        error = max(error, math.hypot(first_error - _MOST_TRUSTED * second_error, unshared))
    # No error is squared, since that of a bit error ratio can be too small for it.
    share = 0.5 + 0.5 * ((first_error - second_error) / error) * ((first_error + second_error) / error)
    share = min(max(share, 0), 1)
    first_down, first_up = _arms(own[0], first, student)
    second_down, second_up = _arms(own[1], second, student)
    down = math.hypot(math.sqrt(share) * first_down, math.sqrt(1 - share) * second_up)
    up = math.hypot(math.sqrt(share) * first_up, math.sqrt(1 - share) * second_down)
    # Whatever the correlation, two arms reach no further than their sum.
    down = min(down, (first_down * first_error + second_up * second_error) / error)
    up = min(up, (first_up * first_error + second_down * second_error) / error)
    if not tail and max(down, up) < _NEARLY_STUDENT * student:
        return plain
    johnson = _skewness_of_gap(gap, tail) * _johnson(student)
    low = gap.value - error * max(student, down, student - johnson)
    high = gap.value + error * max(student, up, student + johnson)
    return IntervalEstimate(gap.seeds, gap.value, low, high)


def _arms(found: IntervalEstimate, figure: Jackknife, student: float) -> tuple[float, float]:
    """How far an interval reaches down and up, in standard errors."""
    error = figure.standard_error()
    if not (error > 0 and math.isfinite(found.half_width)):
        return student, student
    return (found.mean - found.low) / error, (found.high - found.mean) / error


def _skewness_of_gap(gap: Jackknife, tail: float) -> float:
    """That of the pooled difference. One that has the same sign in every run is bounded by zero, as in `interval`."""
    if gap.seeds < _FEWEST_FOR_SKEWNESS:
        return 0.0
    seen = gap.skewness() / math.sqrt(gap.seeds)
    count = len(gap.without)
    parts = [count * gap.value - (count - 1) * without for without in gap.without.values()]
    rounding = _ROUNDING * count * abs(gap.value)
    if gap.value > 0 and min(parts) >= -rounding:
        return max(seen, tail * gap.standard_error() / gap.value)
    if gap.value < 0 and max(parts) <= rounding:
        return min(seen, tail * gap.standard_error() / gap.value)
    return seen


def p_value(found: IntervalEstimate) -> float:
    """The two-sided chance of so large a difference if there is none. It is under 5% where the interval is clear of 0.

    The standard error is read from the arm that faces zero, so a skewed difference is judged by its interval's shape.
    """
    from scipy.special import stdtr

    arm = found.mean - found.low if found.mean > 0 else found.high - found.mean
    if found.mean == 0 or math.isnan(arm):
        return 1.0
    if arm == 0:
        return 0.0
    return 2 * float(stdtr(found.seeds - 1, -_student(found.seeds - 1) * abs(found.mean) / arm))


def binomial_interval(successes: float, trials: float) -> tuple[float, float]:
    """Clopper and Pearson's exact 95% interval, which holds if the trials are independent."""
    from scipy.special import betaincinv

    failures = trials - successes
    low = float(betaincinv(successes, failures + 1, 0.025)) if successes else 0.0
    return low, float(betaincinv(successes + 1, failures, 0.975)) if failures else 1.0


def mean(values: Iterable[float]) -> IntervalEstimate:
    """The plain mean, with Student's interval.

    >>> [round(x, 3) for x in mean([1, 2, 3])]
    [3, 2.0, -0.484, 4.484]
    """
    return interval(ratio({seed: (value, 1) for seed, value in enumerate(values)}))


def _others(values: list[float]) -> list[float]:
    """The sum of all but each one. Taking it from the whole sum would lose small values beside a large one."""
    before, after = ([0.0, *accumulate(order)][:-1] for order in (values, values[::-1]))
    return [first + second for first, second in zip(before, reversed(after), strict=True)]


def _johnson(student: float) -> float:
    """The standard errors by which an interval grows for each unit of the pooled figure's skewness."""
    return (2 * student**2 + 1) / 6


@cache
def _student(degrees: int) -> float:
    from scipy.special import stdtrit

    return float(stdtrit(degrees, 0.975))
