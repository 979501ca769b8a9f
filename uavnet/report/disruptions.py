"""When nodes were down and interferers were on, as the result files tell."""

import math
from typing import Literal, NamedTuple

from uavnet.campaign.results import Results, Variant
from uavnet.report.quantities import printable


class Disruption(NamedTuple):
    """A span of time in which a group of nodes is `down`, or an interferer is `on`."""

    name: str
    state: Literal["down", "on"]
    start_s: float
    end_s: float


def scheduled(variant: Variant) -> list[Disruption]:
    """Those that the scenario gives, cut at the end of the run."""
    scenario = variant.scenario
    duration_s = scenario["duration_s"]
    found = []

    def add(name: str, state: Literal["down", "on"], spans: list[list[float]]) -> None:
        for start_s, *end_s in spans:
            if start_s < duration_s:
                found.append(Disruption(printable(name), state, start_s, min([*end_s, duration_s])))

    for name, group in (scenario.get("nodes") or {}).items():
        add(name, "down", group.get("down_s", []))
    for name, interferer in (scenario.get("interferers") or {}).items():
        add(name, "on", interferer.get("active_s", [[0]]))
    return found


def empty_batteries(results: Results) -> dict[tuple[int, int], list[Disruption]]:
    """The nodes that were down because their battery ran out, by variant and seed."""
    groups = (group for variant in results.variants for group in (variant.scenario.get("nodes") or {}).values())
    if "nodes" not in results.tables or not any(group.get("battery_wh") for group in groups):
        return {}
    found: dict[tuple[int, int], list[Disruption]] = {}
    for row in results.rows("nodes"):
        if not math.isnan(row["battery_empty_s"]):
            variant = results.variants[int(row["variant"])]
            down = Disruption(printable(row["node"]), "down", row["battery_empty_s"], variant.scenario["duration_s"])
            found.setdefault((variant.index, int(row["seed"])), []).append(down)
    return found
