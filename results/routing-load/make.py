"""Runs the loaded swarm and its variations with the settings in tuned.json. --tune searches again first."""

import sys
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent))

from routing_contest import ORACLE, Table, draw_leads, run, search, swarm, tuned_settings, write_tables  # noqa: E402

PROTOCOLS = ["AODV", "GPSR", "OLSR", "predictive", ORACLE]
UNTUNED = {"predictive, untuned": {"model": "predictive"}}
MEASURED = "measured fading"
CHANNELS = {
    MEASURED: {},
    "DS-DS": {"link.channel": {"model": "ds-ds", "m1": 1.5, "m2": 1.8, "alpha1": 2, "alpha2": 2.5}},
}
SEEDS = {MEASURED: 20, "DS-DS": 10}
VARIATIONS = {
    "10 packets a second": {"flows.data.rate_pps": 10},
    "no shadowing": {"link.channel": {"model": "rician", "k_db": 18}},
    "4 × sensor errors": {
        "sensors": {"level_error_db": 4, "level_bias_db": 8, "level_step_db": 4, "position_error_m": 8}
    },
    "40 m/s": {"nodes.uav.mobility.speed_mps": 40},
    "90 packets a second": {"flows.data.rate_pps": 90},
}
"""Each changes the study on measured fading, and keeps the settings that were tuned there."""
VARIATION_SEEDS = 8
BACKLOG = "default backlog"
"""The check of why the tuned `predictive` is slow: it gets back its default `backlog_frames`, and nothing else."""


def campaigns(tuned: Table) -> dict[str, tuple[Table, Table, int]]:
    """The world, the protocols and the number of seeds of each condition."""
    main = {name: (swarm(changes), tuned[name] | UNTUNED, SEEDS[name]) for name, changes in CHANNELS.items()}
    rivals = {name: routing for name, routing in tuned[MEASURED].items() if name != ORACLE} | UNTUNED
    varied = {name: (swarm(changes), rivals, VARIATION_SEEDS) for name, changes in VARIATIONS.items()}
    shedding = {name: tuned[MEASURED][name] for name in ("AODV", ORACLE)}
    shedding["predictive, backlog 6"] = tuned[MEASURED]["predictive"] | {"backlog_frames": 6}
    return main | {BACKLOG: (swarm({}), shedding, SEEDS[MEASURED])} | varied


def main() -> None:
    searches = {name: search(swarm(changes), PROTOCOLS, trials=24, seeds=3) for name, changes in CHANNELS.items()}
    conditions = {name: run(*campaign) for name, campaign in campaigns(tuned_settings(searches, HERE)).items()}
    leads = write_tables(conditions, HERE)
    draw_leads(leads[leads.condition != BACKLOG], HERE)


if __name__ == "__main__":
    main()
