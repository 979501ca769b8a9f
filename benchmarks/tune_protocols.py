"""Finds each protocol's settings for the studies `protocols` and `relay-loss`, on seeds that the studies do not use.

    python benchmarks/tune_protocols.py STUDY [PROTOCOL ...]

Every protocol gets the same search: three metrics and three beacon intervals, and then its own options one at a time.
The best mean delivery wins. A later candidate must win by a tenth of a point, so ties go to less control traffic.
"""

import argparse
import statistics
from typing import Any

import uavnet

SEEDS = (101, 102, 103)
MARGIN = 0.001
MIDDLE = {"protocols": {"nodes.uav.count": 30}, "relay-loss": {}}
"""Where each study is tuned."""
OPTIONS: dict[str, list[dict[str, Any]]] = {
    "olsr": [{"salvage": False}, {"hold_intervals": 5}, {"feedback_attempts": 14}],
    "aodv": [{"node_traversal_s": 0.01}, {"hold_intervals": 5}, {"destination_only": True}],
    "dsdv": [{"link_feedback": True}, {"hold_intervals": 5}, {"settling_s": 0}],
    "gpsr": [{"max_reroutes": 6}, {"hold_intervals": 3}, {"missed_beacon_penalty": 0}],
    "q-routing": [{"learning_rate": 0.9}, {"hold_intervals": 5}, {"echo_interval_s": 0.1}],
}


def with_timers(protocol: str, hello_s: float) -> dict[str, Any]:
    """A protocol's other timers follow its beacon interval."""
    timers: dict[str, dict[str, Any]] = {
        "olsr": {"tc_interval_s": 2 * hello_s, "salvage": True},
        "dsdv": {"update_interval_s": 2 * hello_s, "trigger_interval_s": hello_s / 4, "settling_s": hello_s},
    }
    return {"model": protocol, "hello_interval_s": hello_s, **timers.get(protocol, {})}


def tune(study: str, protocol: str) -> tuple[float, dict[str, Any]]:
    def better(best: tuple[float, dict[str, Any]], routing: dict[str, Any]) -> tuple[float, dict[str, Any]]:
        scenario = uavnet.Scenario.load(study, overrides={"routing": routing, **MIDDLE[study]})
        delivery = statistics.mean(uavnet.Simulation(scenario, seed).run().metrics["delivery_ratio"] for seed in SEEDS)
        return (delivery, routing) if delivery > best[0] + MARGIN else best

    best: tuple[float, dict[str, Any]] = (-1.0, {})
    for hello_s in (1, 0.5, 0.25):
        for metric in ("hops", "etx", "ber-etx"):
            best = better(best, with_timers(protocol, hello_s) | {"metric": metric})
    for option in OPTIONS[protocol]:
        best = better(best, best[1] | option)
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", choices=MIDDLE)
    parser.add_argument("protocols", nargs="*", default=list(OPTIONS))
    arguments = parser.parse_args()
    for protocol in arguments.protocols:
        delivery, routing = tune(arguments.study, protocol)
        print(f"{delivery:.4f} {routing}", flush=True)


if __name__ == "__main__":
    main()
