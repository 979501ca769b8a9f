"""The law of the gain on the best of several independent links."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from uavnet_channels.laws.base import Fixed, Function, Law, Shadowed
from uavnet_channels.toolkit.records import Floats


class Group(NamedTuple):
    """`number` equal links, whose gain is that of `law` times exp(shift)."""

    law: Law
    shift: float
    number: int


class _Best(Law):
    by_shadowing = False

    def __init__(self, groups: Sequence[Group]) -> None:
        self.groups = groups
        first = max(groups, key=lambda group: group.law.centre + group.shift)
        self.centre, self.spread = first.law.centre + first.shift, first.law.spread

    def log_pdf_at_zero(self) -> float:
        """Read off the power law that the density follows far down, where that is not exactly flat."""
        y = self.centre - np.array([150.0, 200.0])
        near, far = self.exact_log_density(y) - y
        if abs(far - near) < 1e-6:
            return float(far)
        return math.inf if far > near else -math.inf

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        best = np.zeros(count)
        record = np.full(count, -np.inf)
        for law, shift, number in self.groups:
            for _ in range(number):
                gains, local_means = law.draw(rng, count)
                score = (local_means if self.by_shadowing else gains) * math.exp(shift)
                best = np.where(score > record, gains * math.exp(shift), best)
                record = np.maximum(score, record)
        return best, np.full(count, math.nan)


class BestBySnr(_Best):
    """CDF = ∏ F_i."""

    def __init__(self, groups: Sequence[Group]) -> None:
        # Of the links that do not fade, only the strongest can ever be chosen.
        steady = [Group(law, shift, 1) for law, shift, _ in groups if isinstance(law, Fixed)]
        self._steady = sorted(steady, key=lambda group: group.law.centre + group.shift)[-1:]
        super().__init__([group for group in groups if not isinstance(group.law, Fixed)] + self._steady)

    def log_cdf(self, y: Floats) -> Floats:
        return np.sum([number * law.log_cdf(y - shift) for law, shift, number in self.groups], axis=0)

    def log_sf(self, y: Floats) -> Floats:
        below = [number * np.log1p(-np.exp(law.log_sf(y - shift))) for law, shift, number in self.groups]
        return np.log(-np.expm1(np.sum(below, axis=0)))

    def exact_log_density(self, y: Floats) -> Floats:
        below = [law.log_cdf(y - shift) for law, shift, _ in self.groups]
        parts = [
            math.log(number) + law.log_density(y - shift) + self._log_others_below(below, k)
            for k, (law, shift, number) in enumerate(self.groups)
        ]
        return np.logaddexp.reduce(parts)

    def _log_others_below(self, log_cdfs: Sequence[Floats], own: int) -> Floats:
        """ln P(every link but one of group `own` is below), from each group's ln CDF."""
        counts = [group.number - (k == own) for k, group in enumerate(self.groups)]
        return sum((n * logs for n, logs in zip(counts, log_cdfs, strict=True) if n), np.zeros(log_cdfs[own].shape))

    def log_quantile(self, p: Floats) -> Floats:
        if self._steady:
            level = self._steady[0].law.centre + self._steady[0].shift
            rest = BestBySnr(self.groups[:-1]).log_quantile(p) if self.groups[:-1] else np.full(p.size, level)
            return np.maximum(rest, level)
        return super().log_quantile(p)

    def _log_wins(self, own: int, g: Floats) -> Floats:
        y = np.log(g) + self.groups[own].shift
        return self._log_others_below([law.tabled_log_cdf(y - shift) for law, shift, _ in self.groups], own)

    def expect(self, func: Function) -> Floats:
        def when_best(own: int, g: Floats) -> Floats:
            return func(g * math.exp(self.groups[own].shift)) * np.exp(self._log_wins(own, g))

        with np.errstate(all="ignore"):
            return np.sum([n * law.expect(partial(when_best, k)) for k, (law, _, n) in enumerate(self.groups)], axis=0)

    def mean(self) -> float:
        with np.errstate(all="ignore"):
            return sum(
                number * math.exp(shift) * _mean_when(law, 0.0, partial(self._log_wins, k))
                for k, (law, shift, number) in enumerate(self.groups)
            )


class BestByShadowing(_Best):
    """The link with the highest local mean is chosen, and then fades by its own multipath.

    At most one link is without shadowing, and that one fades.
    """

    by_shadowing = True
    floor = -230.0  # above the floor of the tables it is made from

    def _log_wins(self, own: int, log_shadow: Floats) -> Floats:
        """ln P(a link of group `own` is chosen), given its shadowing."""
        chosen = self.groups[own]
        total = np.zeros(log_shadow.shape)
        for k, (law, shift, number) in enumerate(self.groups):
            if rivals := number - (k == own):
                rival = cast(Shadowed, law)
                gap = chosen.shift - shift
                offset = cast(Shadowed, chosen.law).local_floor * math.exp(gap) - rival.local_floor
                level = log_shadow + gap
                if offset:
                    level = np.log(np.maximum(np.exp(np.minimum(level, 700)) + offset, 0.0))
                below = rival.shadow.tabled_log_cdf(np.maximum(level, -1e6))
                total += rivals * np.where(level == -np.inf, -np.inf, below)
        return total

    def exact_log_density(self, y: Floats) -> Floats:
        parts = []
        for k, (law, shift, number) in enumerate(self.groups):
            link = cast(Shadowed, law)
            wins = partial(self._log_wins, k)
            if link.has_shadowing:
                parts.append(math.log(number) + link.weighted_log_density(y - shift, wins))
            else:
                parts.append(link.log_density(y - shift) + wins(np.array([link.shadow.centre])))
        return np.logaddexp.reduce(parts)

    def mean(self) -> float:
        total = 0.0
        with np.errstate(all="ignore"):
            for k, (law, shift, number) in enumerate(self.groups):
                link = cast(Shadowed, law)
                share = _mean_when(link.shadow, link.local_floor, partial(self._log_wins_at, k))
                total += number * math.exp(shift) * link.local_ratio * share
        return total

    def _log_wins_at(self, own: int, shadow: Floats) -> Floats:
        return self._log_wins(own, np.log(shadow))


def _mean_when(law: Law, offset: float, log_chance: Function) -> float:
    """E[(g + offset)·chance(g)]. The part lost is what gets integrated, as a heavy tail leaves that one finite."""
    mean = law.mean() + offset
    if mean == math.inf:
        return mean
    return max(0.0, mean - float(law.expect(lambda g: (g + offset) * -np.expm1(log_chance(g)))))
