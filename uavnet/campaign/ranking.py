"""Which variants are clearly apart, allowing for all the comparisons that are made among them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import combinations
from typing import Generic, TypeVar

from uavnet.campaign.statistics import IntervalEstimate, p_value

RISK = 0.05
UNCLEAR = "no clear difference"
_MOST_STEPPED = 2000
"""More pairs than this are tested only when asked for, each at the level of the first step (Bonferroni's test)."""
_Key = TypeVar("_Key")


def holm(differences: Mapping[_Key, IntervalEstimate], risk: float = RISK) -> dict[_Key, str]:
    """Each difference's verdict by Holm's step-down test, which calls any nil one clear with at most this chance."""
    verdicts = {key: found.verdict for key, found in differences.items()}
    chances = {key: p_value(found) for key, found in differences.items() if found.verdict != "no interval"}
    ordered = sorted(chances, key=chances.__getitem__)
    for place, key in enumerate(ordered):
        if chances[key] >= risk / (len(ordered) - place):
            return verdicts | dict.fromkeys(ordered[place:], UNCLEAR)
    return verdicts


class Ranking(Generic[_Key]):
    """Holm's test of every pair within each group. Variants are given as `difference` takes them.

    The leader is picked after the fact, so all pairs count as comparisons, and not only those with the leader. The
    chance that any pair of equal variants is called apart is then at most `risk`, however the pairs are correlated.

    Args:
        difference: Gives one variant minus another, with its 95% interval.
        groups: The variants that are set against each other, such as those at each point of a sweep.
        risk: At most 5%.
    """

    def __init__(
        self, difference: Callable[[_Key, _Key], IntervalEstimate], groups: Iterable[Sequence[_Key]], risk: float = RISK
    ) -> None:
        self._difference = difference
        groups = list(groups)
        count = sum(math.comb(len(group), 2) for group in groups)
        self._least_risk = risk / max(1, count)
        self._verdicts: dict[tuple[_Key, _Key], str] | None = None
        if count <= _MOST_STEPPED:
            pairs = (pair for group in groups for pair in combinations(group, 2))
            self._verdicts = holm({pair: difference(*pair) for pair in pairs}, risk)

    def verdict(self, variant: _Key, other: _Key) -> str:
        """For two of one group: `higher`, `lower`, `no clear difference`, or `no interval` for too few seeds."""
        if variant == other:
            return "no interval"
        if self._verdicts is None:
            return holm({other: self._difference(variant, other)}, self._least_risk)[other]
        if (variant, other) in self._verdicts:
            return self._verdicts[variant, other]
        turned = self._verdicts.get((other, variant), "no interval")
        return {"higher": "lower", "lower": "higher"}.get(turned, turned)

    def best(self, group: Sequence[_Key], better: str) -> list[_Key]:
        """Those that no other of the group is clearly ahead of. `better` is `higher` or `lower`."""
        return [own for own in group if not any(self.verdict(other, own) == better for other in group)]
