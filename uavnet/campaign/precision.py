"""`--precision`: how many seeds a metric's interval needs."""

import contextlib
import difflib
import math
from collections.abc import Iterable
from dataclasses import dataclass

from uavnet.campaign.columns import ALWAYS, BUILT_IN, DROPPED, WITH_FRAMES, WITH_SELECTION, built_in
from uavnet.campaign.notices import collected
from uavnet.campaign.plan import Plan
from uavnet.campaign.samples import Samples
from uavnet.campaign.statistics import IntervalEstimate
from uavnet.network.packets import DROP_REASONS
from uavnet.simulation.run import Simulation
from uavnet.simulation.scenario import Scenario
from uavnet_channels.toolkit.errors import InputError, unknown

FEWEST_SEEDS = 5
"""With fewer, an interval is too often narrow by luck."""
DEFAULT_CAP = 100
_CLUSTERING = 10
"""Losses come in bursts. With few of them, the binomial interval must be this many times narrower than was asked."""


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

    def check(self, plan: Plan) -> None:
        """Refuse a metric that no run will have.

        A user's router is asked for its columns. It may add more as it runs, so with one only a near miss is refused.
        """
        known = {*ALWAYS, *(DROPPED + reason for reason in DROP_REASONS)}
        known |= {column["name"] for column in plan.columns}
        if any(scenario.selection for scenario in plan.scenarios):
            known |= {*WITH_SELECTION}
        if any(scenario.selection and scenario.selection.signalling == "frames" for scenario in plan.scenarios):
            known |= {*WITH_FRAMES}
        if self.metric not in known and (plan.plugins or plan.models):
            for scenario in {repr(each.routing): each for each in plan.scenarios}.values():
                known |= _router_columns(scenario) or {self.metric}
            if not difflib.get_close_matches(self.metric, known, cutoff=0.8):
                return
        if self.metric not in known:
            needed = 'selection.signalling = "frames"' if self.metric in WITH_FRAMES else "[selection]"
            cause = f"{self.metric} needs {needed}" if self.metric in BUILT_IN else self._unknown(known)
            raise InputError(f"--precision: {cause}")

    def shortfall(self, samples: Samples) -> float:
        """The widest variant's interval over the one asked for; infinite while a variant has too few events.

        A variant that never has a value is left out.
        """
        if self.metric not in samples.values:
            raise InputError(f"--precision: {self._unknown(samples.values)}")
        found = [samples.estimate(self.metric, variant) for variant in samples.values[self.metric]]
        if not any(estimate.seeds for estimate in found):
            raise InputError(f"--precision: no run has a value for {self.metric}")
        return max(self._shortfall(estimate) for estimate in found if estimate.seeds)

    def _shortfall(self, found: IntervalEstimate) -> float:
        reach = max(found.high - found.mean, found.mean - found.low)
        wanted = self.half_width * (abs(found.mean) if self.relative else 1)
        if found.few_events and not (built_in(self.metric).is_binomial and _CLUSTERING * reach <= wanted):
            return math.inf
        return 0 if reach == 0 else reach / wanted if wanted and reach > 0 else math.inf

    def _unknown(self, known: Iterable[str]) -> InputError:
        return unknown("metric", self.metric, known)


def _router_columns(scenario: Scenario) -> set[str]:
    """With the built-in ones; none if the router cannot say before it has run."""
    with contextlib.suppress(Exception), collected():
        return {*ALWAYS, *Simulation(scenario).network.router.metrics()}
    return set()


def next_count(count: int, shortfall: float, cap: int) -> int:
    """An interval narrows with the root of the count. That is a guess, so the count at most doubles."""
    return min(cap, max(count + 2, math.ceil(count * min(shortfall, math.sqrt(2)) ** 2 - 1e-9)))
