"""`--precision`: how many seeds a metric's interval needs."""

import math
from dataclasses import dataclass

from uavnet.campaign.statistics import estimate
from uavnet.campaign.store import Store
from uavnet_channels.toolkit.errors import InputError, unknown

FEWEST_SEEDS = 5
"""With fewer, an interval is too often narrow by luck."""
DEFAULT_CAP = 100


@dataclass(frozen=True)
class Precision:
    metric: str
    half_width: float
    relative: bool

    @classmethod
    def parse(cls, text: str) -> "Precision":
        metric, _, width = (part.strip() for part in str(text).rpartition("="))
        try:
            number = float(width.removesuffix("%"))
        except ValueError:
            number = math.nan
        if not metric or not 0 < number < math.inf:
            raise InputError(
                f"--precision {text}: give a metric and the half-width of its 95% interval, "
                "as in delivery_ratio=0.01 or delay_mean_ms=5%"
            )
        return cls(metric, number / 100 if width.endswith("%") else number, width.endswith("%"))

    def shortfall(self, store: Store, seeds: range) -> float:
        """The widest variant's half-width over the one asked for. A variant that never has a value is left out."""
        ratios = []
        known: set[str] = set()
        for variant in store.plan.variants:
            values = []
            for seed in seeds:
                metrics = (store.head(variant.index, seed) or {}).get("metrics", {})
                numbers = {name: value for name, value in metrics.items() if isinstance(value, int | float)}
                known.update(numbers)
                values.append(numbers.get(self.metric, math.nan))
            if (found := estimate(values)).seeds:
                wanted = self.half_width * (abs(found.mean) if self.relative else 1)
                ratio = found.half_width / wanted if wanted else math.inf if found.half_width else 0
                ratios.append(math.inf if math.isnan(ratio) else ratio)
        if self.metric not in known:
            raise InputError(f"--precision: {unknown('metric', self.metric, known)}")
        if not ratios:
            raise InputError(f"--precision: no run has a value for {self.metric}")
        return max(ratios)


def next_count(count: int, shortfall: float, cap: int) -> int:
    """An interval narrows with the root of the count. That is a guess, so the count at most doubles."""
    return min(cap, max(count + 2, math.ceil(count * min(shortfall, math.sqrt(2)) ** 2 - 1e-9)))
