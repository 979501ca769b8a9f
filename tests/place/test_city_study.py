"""The findings of docs/city-study.md, held to results/city."""

from itertools import product
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]
if not (ROOT / "results" / "city").is_dir():
    pytest.skip("results/ is not part of a source distribution", allow_module_level=True)

CASES = list(product(("none", "itu"), (0, 0.5, 0.9)))
MEASURING = ("instantaneous", "shadowing", "hysteresis", "threshold", "adaptive")


def read(name, *more):
    rows = pd.read_csv(ROOT / "results" / "city" / name)
    for column in ("selection.policy", *more):
        rows[column] = rows[column].str.split().str[0]
    return rows.set_index(["metric", "area.buildings", "link.shadowing.shared", "selection.policy", *more]).sort_index()


SUMMARY, DIFFERENCES = read("summary.csv"), read("differences.csv", "against")


def excess(metric, case, policy, other):
    """The interval of the first policy's value minus the other's."""
    if (metric, *case, policy, other) not in DIFFERENCES.index:
        row = DIFFERENCES.loc[metric, *case, other, policy]
        return -row.high, -row.low
    row = DIFFERENCES.loc[metric, *case, policy, other]
    return row.low, row.high


def gain(case):
    return -DIFFERENCES.loc["outage", *case, "hysteresis", "nearest"].difference


def table():
    lines = [
        "| Buildings | `shared` | Outage of `nearest`, % | Outage of `hysteresis`, % | "
        "Reduction in outage, percentage points |",
        "|---|---|---|---|---|",
    ]
    for case in CASES:
        outages = (
            SUMMARY.loc["outage", *case, policy][["mean", "low", "high"]] for policy in ("nearest", "hysteresis")
        )
        figures = [*outages, (gain(case), *excess("outage", case, "nearest", "hysteresis"))]
        cells = [f"{100 * mean:.1f} ({100 * low:.1f} to {100 * high:.1f})" for mean, low, high in figures]
        lines.append(f"| {'no' if case[0] == 'none' else 'yes'} | {case[1]} | {' | '.join(cells)} |")
    return "\n".join(lines)


def test_the_pages_table_is_that_of_the_results():
    assert table() in (ROOT / "docs" / "city-study.md").read_text(encoding="utf-8")


def test_in_the_open_shared_shadowing_removes_most_of_the_gain():
    assert gain(("none", 0.9)) < gain(("none", 0)) / 3
    assert all(excess("outage", ("none", 0.9), policy, "nearest")[0] > 0 for policy in ("instantaneous", "threshold"))


def test_among_buildings_most_of_the_gain_remains():
    assert gain(("itu", 0.9)) > gain(("itu", 0)) * 2 / 3
    for case, policy in product(CASES[3:], MEASURING):
        assert excess("outage", case, "nearest", policy)[0] > 0.05


def test_hysteresis_has_the_least_outage_by_a_little():
    for case, policy in product(CASES, {"nearest", *MEASURING} - {"hysteresis"}):
        assert excess("outage", case, policy, "hysteresis")[0] > 0
    for case in CASES[3:]:
        outages = SUMMARY.loc["outage", *case]["mean"][list(MEASURING)]
        assert outages.max() - outages.min() < 0.025


def test_adaptive_has_the_highest_net_capacity_by_a_little():
    for case in CASES:
        for policy in {"nearest", *MEASURING} - {"adaptive"}:
            assert excess("net_capacity_bps_hz", case, "adaptive", policy)[0] > 0
        second, first = SUMMARY.loc["net_capacity_bps_hz", *case]["mean"].sort_values().iloc[-2:]
        assert first < 1.02 * second
