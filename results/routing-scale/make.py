"""Runs `predictive` and GPSR in swarms of 100 to 500 UAVs with the settings in tuned.json. --tune searches again."""

import math
import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))

from routing_contest import Table, draw_leads, run, search, swarm, tuned_settings, write_tables  # noqa: E402

SEEDS = {100: 8, 200: 4, 500: 2}
"""By the number of UAVs."""
TUNED_AT = 100
BY_HAND = {
    "predictive, untuned": {"model": "predictive"},
    "predictive, no waiting": {"model": "predictive", "max_wait_s": 0, "max_reroutes": 2},
}
GPSR_BY_HAND = {
    "model": "gpsr",
    "metric": "etx",
    "hello_interval_s": 0.15,
    "hold_intervals": 2.5,
    "feedback_attempts": 7,
    "max_reroutes": 1,
}


def world(count: int) -> Table:
    """This many UAVs, as densely as in routing-load, with ten light flows."""
    side_m = round(286 * math.sqrt(count))
    traffic = {"flows.data.count": 10, "flows.data.rate_pps": 10, "duration_s": 11, "warmup_s": 6}
    return swarm({"nodes.uav.count": count, "area.size_m": [side_m, side_m]} | traffic)


def contenders(count: int, tuned: Table) -> Table:
    """GPSR has a second setting at the size where it was tuned."""
    second = {"GPSR by hand": GPSR_BY_HAND} if count == TUNED_AT else {}
    return {"GPSR": tuned["GPSR"]} | second | {"predictive": tuned["predictive"]} | BY_HAND


def main() -> None:
    searches = {"100 UAVs": search(world(TUNED_AT), ["GPSR", "predictive"], trials=20, seeds=2)}
    tuned = tuned_settings(searches, HERE)["100 UAVs"]
    swarms = {f"{count} UAVs": run(world(count), contenders(count, tuned), seeds) for count, seeds in SEEDS.items()}
    draw_leads(write_tables(swarms, HERE), HERE)


if __name__ == "__main__":
    main()
