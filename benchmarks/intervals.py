"""How often 95% intervals hold the true value, and how often a lead is named among equal variants.

    python benchmarks/intervals.py [--pool 600] [--trials 1000]

Each case is simulated once under a pool of seeds, and campaigns are then drawn from that pool with replacement. So the
true value of a drawn campaign is that of the whole pool, which must in turn agree with theory where there is a formula.
It fails if the interval of a value misses in over 10% of campaigns without the warning of too few events, if that of a
difference misses in over 10% with or without it, or if a lead is named in over 7%.
"""

import argparse
import math
import random
import sys
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

from scipy.optimize import brentq

import uavnet
from uavnet.campaign.precision import DEFAULT_CAP, FEWEST_SEEDS, Precision, next_count
from uavnet.campaign.ranking import Ranking
from uavnet.campaign.samples import Samples
from uavnet.simulation.result import RunResult

SELECTION = ("outage", "net_capacity_bps_hz", "mean_snr_db", "ber", "fades_per_s", "fade_duration_s")
DS_DS = {"model": "ds-ds", "m1": 1.5, "m2": 1.8, "alpha1": 2, "alpha2": 2.5}
LOO = {"model": "loo", "k_db": 8, "sigma_db": 6}
DOUBLE_GK = {"model": "double-gk", "m1": 2, "m2": 2.5, "k1": 1.5, "k2": 3}
RATE_PPS = 100
SIZE_BYTES = 500
SEEDS = (5, 10, 50)
MOST_MISSES = 0.1
MOST_LEADS = 0.07
POOL_TOLERANCE = 1.7
"""The whole pool may be off theory by this many arms of its 95% interval, which is about a 99.9% interval."""

Pool = list[RunResult]


def hovering(duration_s: float, threshold_db: float, policy: str, channel: dict[str, Any] = DS_DS) -> uavnet.Scenario:
    """A terminal and three hovering UAVs, whose shadowing changes only a few times in a run."""
    places = {"a": [300, 0, 200], "b": [-300, 0, 200], "c": [0, 300, 200]}
    return uavnet.Scenario.parse(
        {
            "duration_s": duration_s,
            "radio": {"frequency_hz": 1.9986e9, "tx_power_dbm": 17},
            "link": {"path_loss": "free-space", "channel": channel},
            "nodes": {uav: {"position_m": place} for uav, place in places.items()}
            | {"user": {"kind": "ground", "position_m": [0, 0, 1.7]}},
            "selection": {"terminals": "user", "outage_snr_db": threshold_db, "policy": policy},
        }
    )


def queue(margin_db: float) -> uavnet.Scenario:
    """Poisson packets over one slowly fading Rayleigh link: an M/D/1 queue that loses those below the sensitivity."""
    frequency_hz = 2.4e9
    distance_m = 10
    received_dbm = 20 - 20 * math.log10(4 * math.pi * distance_m * frequency_hz / 299_792_458)
    radio = {"frequency_hz": frequency_hz, "tx_power_dbm": 20, "sensitivity_dbm": received_dbm - margin_db}
    flow = {"from": "a", "to": "b", "model": "poisson", "rate_pps": RATE_PPS, "size_bytes": SIZE_BYTES}
    return uavnet.Scenario.parse(
        {
            "duration_s": 5,
            "radio": radio | {"phy": {"model": "bpsk", "bit_rate_bps": 1e6}},
            "link": {"path_loss": "free-space", "channel": {"model": "rayleigh", "doppler_hz": 2}},
            "mac": "aloha",
            "nodes": {"a": {"position_m": [0, 0, 50]}, "b": {"position_m": [distance_m, 0, 50]}},
            "flows": {"data": flow | {"stop_s": 4.9}},
        }
    )


def hovering_theory(run: RunResult) -> dict[str, float]:
    """The `theory_` columns. The switch rate has no formula."""
    return {column: run.metrics[f"theory_{column}"] for column in SELECTION} | {"switches_per_s": math.nan}


def queue_theory(margin_db: float) -> dict[str, float]:
    """Rayleigh's outage, and the delays of an M/D/1 queue."""
    scenario = queue(margin_db)
    frame_s = scenario.radio.phy.duration_s(SIZE_BYTES + scenario.mac.header_bytes)
    load = RATE_PPS * frame_s
    delivery = math.exp(-(10 ** (-margin_db / 10)))

    def waits_less(wait_s: float) -> float:
        """Erlang's distribution of the wait."""
        lags = [RATE_PPS * (k * frame_s - wait_s) for k in range(int(wait_s / frame_s) + 1)]
        return (1 - load) * sum(lag**k * math.exp(-lag) / math.factorial(k) for k, lag in enumerate(lags))

    return {
        "delivery_ratio": delivery,
        "goodput_bps": 8 * SIZE_BYTES * RATE_PPS * delivery * 4.9 / 5,
        "delay_mean_ms": 1e3 * frame_s * (1 + load / (2 * (1 - load))),
        "delay_p95_ms": 1e3 * (frame_s + brentq(lambda wait_s: waits_less(wait_s) - 0.95, 0, 10 * frame_s)),
    }


class Value(NamedTuple):
    """A variant whose columns are known from theory, and the `--precision` to try on it."""

    name: str
    variant: str
    theory: dict[str, float]
    precision: str


class Pair(NamedTuple):
    """A column of one variant minus that of another."""

    name: str
    column: str
    variant: str
    baseline: str
    is_judged: bool = True


POLICIES = ("instantaneous", "shadowing", "fixed")
VARIANTS = {
    "common genie": hovering(20, 18, "genie"),
    "rare genie": hovering(60, 8.5, "genie"),
    **{f"common {policy}": hovering(20, 18, policy) for policy in POLICIES},
    **{f"rare {policy}": hovering(20, 0, policy) for policy in POLICIES},
    **{f"rarer {policy}": hovering(20, -2, policy) for policy in ("instantaneous", "fixed")},
    **{f"loo {policy}": hovering(20, 8, policy, LOO) for policy in POLICIES},
    **{f"gk {policy}": hovering(10, 6, policy, DOUBLE_GK) for policy in (*POLICIES, "hysteresis")},
    **{f"{margin_db} dB": queue(margin_db) for margin_db in (8, 10, 24, 30)},
}
PAIRS = (
    Pair("Common outage", "outage", "common instantaneous", "common fixed"),
    Pair("Common outage", "outage", "common instantaneous", "common shadowing"),
    Pair("Rare outage", "outage", "rare instantaneous", "rare fixed"),
    Pair("Rare outage", "outage", "rare instantaneous", "rare shadowing"),
    Pair("Loo channel", "outage", "loo instantaneous", "loo shadowing"),
    Pair("Gamma shadowing", "outage", "gk instantaneous", "gk fixed"),
    Pair("Gamma shadowing", "outage", "gk instantaneous", "gk shadowing"),
    Pair("Gamma shadowing", "outage", "gk hysteresis", "gk shadowing"),
    # This shadowing has an infinite variance, so one run in hundreds can hold a sixth of the mean SNR.
    Pair("Common outage", "mean_snr_db", "common shadowing", "common fixed", is_judged=False),
    # The method was not chosen on those below.
    Pair("Common outage", "outage", "common shadowing", "common fixed"),
    Pair("Rare outage", "outage", "rare shadowing", "rare fixed"),
    Pair("Rarer outage", "outage", "rarer instantaneous", "rarer fixed"),
    Pair("Loo channel", "outage", "loo shadowing", "loo fixed"),
    Pair("Gamma shadowing", "outage", "gk hysteresis", "gk instantaneous"),
    Pair("Gamma shadowing", "outage", "gk shadowing", "gk fixed"),
    Pair("Gamma shadowing", "mean_snr_db", "gk shadowing", "gk fixed"),
    Pair("Common outage", "net_capacity_bps_hz", "common shadowing", "common fixed"),
    Pair("Common loss", "delivery_ratio", "10 dB", "8 dB"),
    Pair("Rare loss", "delivery_ratio", "30 dB", "24 dB"),
)
EQUALS = (("common fixed", "outage"), ("rare fixed", "outage"), ("8 dB", "delivery_ratio"), ("8 dB", "delay_mean_ms"))


def simulate(seeds: int) -> dict[str, Pool]:
    """Seed by seed, since the variants of one seed share the channel's tables, which are most of the cost."""
    pools: dict[str, Pool] = {name: [] for name in VARIANTS}
    for seed in range(1, seeds + 1):
        for name, scenario in VARIANTS.items():
            pools[name].append(uavnet.Simulation(scenario, seed).run())
    return pools


def campaign(*variants: Iterable[RunResult]) -> Samples:
    """From each variant's runs, in order of seed."""
    samples = Samples()
    for variant, runs in enumerate(variants):
        add(samples, variant, runs)
    return samples


def add(samples: Samples, variant: int, runs: Iterable[RunResult], first_seed: int = 0) -> None:
    for seed, run in enumerate(runs, first_seed):
        samples.add_run(variant, seed, run.metrics, run.tables)


def only(column: str, pool: Pool) -> Pool:
    """The runs with no more than it takes to pool this column, which makes a campaign quick to draw."""
    rule = Samples().columns[column]
    return [
        RunResult(
            {name: value for name, value in run.metrics.items() if name in (column, rule.weight)},
            {name: rows for name, rows in run.tables.items() if name == rule.table},
        )
        for run in pool
    ]


def to_precision(pool: Pool, precision: Precision, chance: random.Random) -> Samples:
    count = FEWEST_SEEDS
    samples = campaign(chance.choices(pool, k=count))
    while count < DEFAULT_CAP and (shortfall := precision.shortfall(samples)) > 1:
        more = next_count(count, shortfall, DEFAULT_CAP) - count
        add(samples, 0, chance.choices(pool, k=more), count)
        count += more
    return samples


def values(case: Value, pool: Pool, trials: int) -> list[list[str]]:
    """A row for each column. A cell has the share of intervals that hold the truth, and the share with a warning."""
    chance = random.Random(1)
    whole = campaign(pool)
    rows = {}
    for column, theory in case.theory.items():
        found = whole.estimate(column, 0)
        arm = found.high - found.mean if theory > found.mean else found.mean - found.low
        is_off = abs(theory - found.mean) > POOL_TOLERANCE * arm
        rows[column] = [
            case.name,
            f"`{column}`",
            f"{theory:.4g}".replace("nan", "–"),
            cell(f"{found.mean:.4g}", is_off),
        ]
    draws: list[Callable[[], Samples]] = [lambda k=seeds: campaign(chance.choices(pool, k=k)) for seeds in SEEDS]
    for draw in [*draws, partial(to_precision, pool, Precision.parse(case.precision), chance)]:
        campaigns = (draw() for _ in range(trials))
        estimates = [{column: samples.estimate(column, 0) for column in rows} for samples in campaigns]
        for column, row in rows.items():
            truth = whole.estimate(column, 0).mean
            held = [each[column].low <= truth <= each[column].high for each in estimates]
            warned = [each[column].few_events or each[column].seeds < 2 for each in estimates]
            silent = sum(not any(outcome) for outcome in zip(held, warned, strict=True))
            text = f"{sum(held) / trials:.0%}" + (
                f" ({sum(warned) / trials:.0%})" if sum(warned) > trials / 200 else ""
            )
            row.append(cell(text, silent > MOST_MISSES * trials))
    return list(rows.values())


def differences(pair: Pair, pools: dict[str, Pool], trials: int) -> list[str]:
    """The share of intervals that hold the true difference, and the share that are clear of zero."""
    chance = random.Random(1)
    sides = [only(pair.column, pools[name]) for name in (pair.variant, pair.baseline)]
    truth = campaign(*sides).difference(pair.column, 0, 1).mean
    row = [pair.name, f"`{pair.column}`", f"{pair.variant} − {pair.baseline}", f"{truth:.3g}"]
    for seeds in SEEDS:
        held = 0
        clear = 0
        for _ in range(trials):
            drawn = chance.choices(range(len(sides[0])), k=seeds)
            found = campaign(*([side[seed] for seed in drawn] for side in sides)).difference(pair.column, 0, 1)
            held += found.low <= truth <= found.high
            clear += found.verdict in ("higher", "lower")
        row.append(
            cell(f"{held / trials:.0%} ({clear / trials:.0%})", pair.is_judged and trials - held > MOST_MISSES * trials)
        )
    return row


def leads(variant: str, column: str, pool: Pool, trials: int) -> list[str]:
    """The share of campaigns in which any of several equal variants is called clearly behind, at 8 seeds."""
    chance = random.Random(1)
    pool = only(column, pool)
    row = [variant, f"`{column}`"]
    for count in (3, 6, 10):
        named = 0
        group = range(count)
        for _ in range(trials):
            samples = campaign(*(chance.choices(pool, k=8) for _ in group))
            named += len(Ranking(partial(samples.difference, column), [group]).best(group, "higher")) < count
        row.append(cell(f"{named / trials:.1%}", named > MOST_LEADS * trials))
    return row


def cell(text: str, fails: bool) -> str:
    return f"{text} FAILS" if fails else text


def show(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> int:
    """Prints a table as its rows come, and returns the number of cells that fail."""
    print(f"\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    failures = 0
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
        failures += sum(text.endswith("FAILS") for text in row)
    return failures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--pool", type=int, default=600, help="runs of each variant")
    parser.add_argument("--trials", type=int, default=1000, help="campaigns drawn for each cell")
    options = parser.parse_args()
    trials = options.trials
    pools = simulate(options.pool)
    cases = [
        Value("Common outage", "common genie", hovering_theory(pools["common genie"][0]), "outage=0.05"),
        Value("Rare outage", "rare genie", hovering_theory(pools["rare genie"][0]), "outage=0.002"),
        Value("Common loss", "8 dB", queue_theory(8), "delivery_ratio=0.01"),
        Value("Rare loss", "30 dB", queue_theory(30), "delivery_ratio=0.0005"),
    ]
    counts = [f"{seeds} seeds" for seeds in SEEDS]
    failures = show(
        ["Case", "Column", "Theory", "Whole pool", *counts, "`--precision`"],
        (row for case in cases for row in values(case, pools[case.variant], trials)),
    )
    failures += show(
        ["Case", "Column", "Difference", "Whole pool", *counts], (differences(pair, pools, trials) for pair in PAIRS)
    )
    failures += show(
        ["Equal variants", "Column", "3 of them", "6", "10"],
        (leads(variant, column, pools[variant], trials) for variant, column in EQUALS),
    )
    print(f"\n{failures} cells fail.")
    sys.exit(failures > 0)


if __name__ == "__main__":
    main()
