"""How often the 95% intervals of the headline columns hold the exact value.

    python benchmarks/intervals.py [--pool 1000] [--trials 1500]

Each case is simulated once under a pool of seeds. Campaigns of 5, 10 and 50 seeds, and ones that follow `--precision`,
are then drawn from that pool. A cell gives the share of campaigns whose interval holds the exact value and, in
brackets, the share that carry the warning of too few events. It fails if more than 10% miss without that warning.
"""

import argparse
import math
import random
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

from scipy.optimize import brentq

import uavnet
from uavnet.campaign.precision import DEFAULT_CAP, FEWEST_SEEDS, Precision, next_count
from uavnet.campaign.samples import POOLED_TABLES, Samples
from uavnet.simulation.result import RunResult

SELECTION = ("outage", "net_capacity_bps_hz", "mean_snr_db", "ber", "fades_per_s", "fade_duration_s")
RATE_PPS, SIZE_BYTES = 100, 500


class Case(NamedTuple):
    name: str
    scenario: uavnet.Scenario
    exact: dict[str, float]
    precision: str


def hovering(name: str, duration_s: float, threshold_db: float, precision: str) -> Case:
    """The best of three hovering UAVs, whose shadowing changes only a few times in a run.

    The exact values are the `theory_` columns. The switch rate has no formula, and is held to that of the whole pool.
    """
    places = {"a": [300, 0, 200], "b": [-300, 0, 200], "c": [0, 300, 200]}
    channel = {"model": "ds-ds", "m1": 1.5, "m2": 1.8, "alpha1": 2, "alpha2": 2.5}
    scenario = uavnet.Scenario.parse(
        {
            "duration_s": duration_s,
            "radio": {"frequency_hz": 1.9986e9, "tx_power_dbm": 17},
            "link": {"path_loss": "free-space", "channel": channel},
            "nodes": {uav: {"position_m": place} for uav, place in places.items()}
            | {"user": {"kind": "ground", "position_m": [0, 0, 1.7]}},
            "selection": {"terminals": "user", "outage_snr_db": threshold_db, "policy": "genie"},
        }
    )
    metrics = uavnet.Simulation(scenario).run().metrics
    exact = {column: metrics[f"theory_{column}"] for column in SELECTION}
    return Case(name, scenario, exact | {"switches_per_s": math.nan}, precision)


def queue(name: str, margin_db: float, precision: str) -> Case:
    """Poisson packets over one slowly fading Rayleigh link: an M/D/1 queue that loses those below the sensitivity."""
    frequency_hz, distance_m, power_dbm = 2.4e9, 10, 20
    received_dbm = power_dbm - 20 * math.log10(4 * math.pi * distance_m * frequency_hz / 299_792_458)
    radio = {"frequency_hz": frequency_hz, "tx_power_dbm": power_dbm, "sensitivity_dbm": received_dbm - margin_db}
    flow = {"from": "a", "to": "b", "model": "poisson", "rate_pps": RATE_PPS, "size_bytes": SIZE_BYTES}
    scenario = uavnet.Scenario.parse(
        {
            "duration_s": 5,
            "radio": radio | {"phy": {"model": "bpsk", "bit_rate_bps": 1e6}},
            "link": {"path_loss": "free-space", "channel": {"model": "rayleigh", "doppler_hz": 2}},
            "mac": "aloha",
            "nodes": {"a": {"position_m": [0, 0, 50]}, "b": {"position_m": [distance_m, 0, 50]}},
            "flows": {"data": flow | {"stop_s": 4.9}},
        }
    )
    frame_s = scenario.radio.phy.duration_s(SIZE_BYTES + scenario.mac.header_bytes)
    load, delivery = RATE_PPS * frame_s, math.exp(-(10 ** (-margin_db / 10)))

    def waits_less(wait_s: float) -> float:
        """Erlang's distribution of the wait."""
        lags = [RATE_PPS * (k * frame_s - wait_s) for k in range(int(wait_s / frame_s) + 1)]
        return (1 - load) * sum(lag**k * math.exp(-lag) / math.factorial(k) for k, lag in enumerate(lags))

    exact = {
        "delivery_ratio": delivery,
        "goodput_bps": 8 * SIZE_BYTES * RATE_PPS * delivery * 4.9 / 5,
        "delay_mean_ms": 1e3 * frame_s * (1 + load / (2 * (1 - load))),
        "delay_p95_ms": 1e3 * (frame_s + brentq(lambda wait_s: waits_less(wait_s) - 0.95, 0, 10 * frame_s)),
    }
    return Case(name, scenario, exact, precision)


def cases() -> Iterator[Case]:
    yield hovering("common outage", 20, 18, "outage=0.05")
    yield hovering("rare outage", 60, 8.5, "outage=0.002")
    yield queue("common loss", 8, "delivery_ratio=0.01")
    yield queue("rare loss", 30, "delivery_ratio=0.0005")


def add(samples: Samples, runs: list[RunResult], first_seed: int = 0) -> Samples:
    for seed, run in enumerate(runs, first_seed):
        samples.add_run(0, seed, run.metrics)
        for table in POOLED_TABLES:
            if rows := run.tables.get(table):
                samples.add_rows(0, seed, table, rows)
    return samples


def to_precision(pool: list[RunResult], precision: Precision, chance: random.Random) -> Samples:
    samples, count = add(Samples(), chance.choices(pool, k=FEWEST_SEEDS)), FEWEST_SEEDS
    while count < DEFAULT_CAP and (shortfall := precision.shortfall(samples)) > 1:
        before, count = count, next_count(count, shortfall, DEFAULT_CAP)
        add(samples, chance.choices(pool, k=count - before), before)
    return samples


def measure(case: Case, pool: list[RunResult], trials: int) -> float:
    """Prints the case's rows, and returns its largest share of misses without a warning."""
    chance, whole, worst = random.Random(1), add(Samples(), pool), 0.0
    exact = {name: whole.estimate(name, 0).mean if math.isnan(value) else value for name, value in case.exact.items()}
    cells: dict[str, list[str]] = {name: [] for name in exact}
    for seeds in (5, 10, 50, None):
        found: dict[str, list[Any]] = {name: [] for name in exact}
        for _ in range(trials):
            if seeds:
                samples = add(Samples(), chance.choices(pool, k=seeds))
            else:
                samples = to_precision(pool, Precision.parse(case.precision), chance)
            for name, value in exact.items():
                estimate = samples.estimate(name, 0)
                found[name].append((estimate.low <= value <= estimate.high, estimate.few_events or estimate.seeds < 2))
        for name, outcomes in found.items():
            covered, warned = (sum(each) / trials for each in zip(*outcomes, strict=True))
            silent = sum(not any(outcome) for outcome in outcomes) / trials
            cells[name].append(
                f"{covered:.0%}" + (f" ({warned:.0%})" if warned >= 0.005 else "") + " FAILS" * (silent > 0.1)
            )
            worst = max(worst, silent)
    for name, value in exact.items():
        row = [case.name, f"`{name}`", f"{value:.4g}", f"{whole.estimate(name, 0).mean:.4g}", *cells[name]]
        print(f"| {' | '.join(row)} |", flush=True)
    return worst


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--pool", type=int, default=1000, help="runs of each case")
    parser.add_argument("--trials", type=int, default=1500, help="campaigns drawn for each cell")
    options, worst = parser.parse_args(), 0.0
    print("| Case | Column | Exact | Whole pool | 5 seeds | 10 seeds | 50 seeds | `--precision` |\n" + "|---" * 8 + "|")
    for case in cases():
        pool = [uavnet.Simulation(case.scenario, seed).run() for seed in range(1, options.pool + 1)]
        worst = max(worst, measure(case, pool, options.trials))
    print(f"\nAt worst, {worst:.1%} of campaigns missed the exact value without a warning.")
    sys.exit(worst > 0.1)


if __name__ == "__main__":
    main()
