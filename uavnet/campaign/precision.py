"""`--precision`: how many seeds a metric's interval needs."""

import contextlib
import difflib
import math
from dataclasses import dataclass

from uavnet.campaign.columns import ALWAYS, BUILT_IN, DROPPED, WITH_FRAMES, WITH_SELECTION, built_in
from uavnet.campaign.fingerprints import own_modules
from uavnet.campaign.notices import collected
from uavnet.campaign.plan import Plan
from uavnet.campaign.samples import Samples
from uavnet.campaign.statistics import IntervalEstimate
from uavnet.network.packets import DROP_REASONS
from uavnet.simulation.run import Simulation
from uavnet.simulation.scenario import Scenario
from uavnet_channels.toolkit.errors import InputError, blaming, unknown

FEWEST_SEEDS = 5
"""With fewer, an interval is too often narrow by luck."""
DEFAULT_CAP = 100
_CLUSTERING = 10
"""Losses come in bursts. With few of them, the binomial interval must be this many times narrower than was asked."""


@dataclass(frozen=True)
class Precision:
    """The half-width that a metric's interval may have, in its own unit or `relative` to its value."""

    metric: str
    half_width: float
    relative: bool

    @classmethod
    def parse(cls, text: str) -> "Precision":
        """From `METRIC=WIDTH`."""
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
        """Refuse a metric that no run will have. A user's router may add columns as it runs, and is given that room."""
        with blaming("--precision"):
            check_metric(self.metric, plan.scenarios, only_near_misses=True)

    def shortfall(self, samples: Samples) -> float:
        """The widest variant's interval over the one asked for; infinite while a variant has too few events.

        A variant that never has a value is left out.
        """
        if self.metric not in samples.values:
            raise InputError(f"--precision: {unknown('metric', self.metric, samples.values)}")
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


def check_metric(metric: str, scenarios: list[Scenario], *, only_near_misses: bool = False) -> None:
    """Refuse a column that none of these scenarios has. A user's router is asked for its own."""
    known = {*ALWAYS, *(DROPPED + reason for reason in DROP_REASONS)}
    known |= {column.name for scenario in scenarios for column in scenario.routing.result_columns}
    if any(scenario.selection for scenario in scenarios):
        known |= {*WITH_SELECTION}
    if any(scenario.selection and scenario.selection.signalling == "frames" for scenario in scenarios):
        known |= {*WITH_FRAMES}
    users = {repr(scenario.routing): scenario for scenario in scenarios if own_modules(type(scenario.routing))}
    if metric not in known and users:
        for scenario in users.values():
            known |= _router_columns(scenario) or {metric}
        if only_near_misses and not difflib.get_close_matches(metric, known, cutoff=0.8):
            return
    if metric not in known:
        needed = 'selection.signalling = "frames"' if metric in WITH_FRAMES else "[selection]"
        raise InputError(f"{metric} needs {needed}") if metric in BUILT_IN else unknown("metric", metric, known)


def _router_columns(scenario: Scenario) -> set[str]:
    """With the built-in ones; none if the router cannot say before it has run."""
    with contextlib.suppress(Exception), collected():
        return {*ALWAYS, *Simulation(scenario).network.router.metrics()}
    return set()


def next_count(count: int, shortfall: float, cap: int) -> int:
    """An interval narrows with the root of the count. That is a guess, so the count at most doubles."""
    return min(cap, max(count + 2, math.ceil(count * min(shortfall, math.sqrt(2)) ** 2 - 1e-9)))
