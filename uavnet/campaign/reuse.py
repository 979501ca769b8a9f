"""Puts a run together from two finished ones, where selection and routing cannot act on each other.

A campaign of 3 routing choices × 2 policies then needs 3 runs under each seed, and not 6. The records are the same to
the byte as those of the runs that were spared.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from uavnet.campaign import fingerprints
from uavnet.campaign.columns import WITH_SELECTION
from uavnet.campaign.plan import Plan
from uavnet.campaign.plugins import models_in
from uavnet.campaign.records import Finished, Task, encode, read_result
from uavnet.campaign.store import Store
from uavnet.simulation.scenario import Scenario

_SELECTION_TABLES = ("terminals", "handovers", "served")


@dataclass(frozen=True)
class Spared:
    """A run that need not be simulated."""

    task: Task
    packets: int
    """A variant that differs from it only in the selection policy."""
    selection: int
    """One that differs from it only in the routing."""

    def put_together(self, store: Store) -> Finished | None:
        """None if one of the two has failed."""
        seed = self.task.seed
        heads = [head for variant in (self.packets, self.selection) if (head := store.head(variant, seed))]
        if [head["recorded"] for head in heads] != [self.task.record] * 2:
            return None
        result, chosen = (read_result(store.path(variant, seed)) for variant in (self.packets, self.selection))
        result.metrics = {name: value for name, value in result.metrics.items() if name not in WITH_SELECTION}
        result.metrics |= {name: value for name, value in chosen.metrics.items() if name in WITH_SELECTION}
        result.tables |= {name: rows for name, rows in chosen.tables.items() if name in _SELECTION_TABLES}
        result.details["selection"] = chosen.details["selection"]
        if self.task.record:
            for frame, theirs in zip(*(run.details["replay"]["frames"] for run in (result, chosen)), strict=True):
                frame["serving"] = theirs["serving"]
        warnings = list(dict.fromkeys(warning for head in heads for warning in head["warnings"]))
        return Finished(self.task, encode(result, self.task, store.plan.fingerprint, warnings), {}, warnings)


def spare(plan: Plan, tasks: list[Task]) -> Iterator[Spared]:
    """Those of the tasks that can be put together from the others."""
    halves = {
        variant.index: (
            fingerprints.digest(variant.scenario | {"selection": variant.scenario["selection"] | {"policy": None}}),
            fingerprints.digest(variant.scenario | {"routing": None}),
        )
        for variant, scenario in zip(plan.variants, plan.scenarios, strict=True)
        if _is_separable(scenario)
    }
    makers: dict[tuple[int, bool, str], int] = {}
    left = [task for task in tasks if task.variant in halves]
    for is_needed in (all, any):  # first the runs of which both halves are new
        for task in left:
            own = [(task.seed, task.record, half) for half in halves[task.variant]]
            if is_needed(half not in makers for half in own):
                for half in own:
                    makers.setdefault(half, task.variant)
    for task in left:
        packets, selection = (makers[task.seed, task.record, half] for half in halves[task.variant])
        if task.variant not in (packets, selection):
            yield Spared(task, packets, selection)


def _is_separable(scenario: Scenario) -> bool:
    """Whether no frame, battery or controller joins selection to the rest, and no user's model could."""
    selection, roster = scenario.selection, scenario.roster
    if not selection or selection.signalling != "timed" or scenario.trace.topology_s:
        return False
    ends = {
        node for flow in scenario.flows.values() for to in (flow.sources, flow.destinations) for node in roster.find(to)
    }
    return not (
        ends & set(selection.members(roster)[0])
        or any(node.battery_wh for node in scenario.nodes.values())
        or any(model.kind == "controller" or fingerprints.own_modules(type(model)) for _, model in models_in(scenario))
    )
