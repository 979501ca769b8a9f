"""The findings of docs/routing-studies.md, held to results/."""

import re
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]
if not (ROOT / "results" / "routing-load").is_dir():
    pytest.skip("results/ is not part of a source distribution", allow_module_level=True)

PAGE = " ".join((ROOT / "docs" / "routing-studies.md").read_text(encoding="utf-8").split())
LOADS = (10, 30, 60)
BASELINES = {
    "aodv": "`aodv`",
    "gpsr": "`gpsr` with `etx`",
    "hops": "`olsr` with `hops`",
    "ber-etx": "`olsr` with `ber-etx`",
}
LIGHT = [("routing", 1), ("routing", 4), ("routing", 8), ("routing-speed", 2), ("routing-speed", 40)]


@cache
def read(study, table):
    """OLSR's variants are named by their metric, and the column `case` holds the study's other key."""
    rows = pd.read_csv(ROOT / "results" / study / table)
    rows["case"] = rows.iloc[:, 1] if "." in rows.columns[1] else 0
    for column in {"routing", "against"} & set(rows):
        rows[column] = [re.sub(r"^olsr .*?metric=", "", str(label)).split()[0] for label in rows[column]]
    return rows


def mean(study, case, routing, metric="delivery_ratio"):
    rows = read(study, "summary.csv")
    return rows[(rows.case == case) & (rows.routing == routing) & (rows.metric == metric)]["mean"].item()


def lead(study, case, first, second, metric="delivery_ratio"):
    """The first's value less the second's, and the ends of its interval."""
    rows = read(study, "differences.csv")
    rows = rows[(rows.case == case) & (rows.metric == metric)].set_index(["routing", "against"]).sort_index()
    if (first, second) in rows.index:
        return tuple(rows.loc[[(first, second)], ["difference", "low", "high"]].iloc[0])
    return tuple(-rows.loc[[(second, first)], ["difference", "high", "low"]].iloc[0])


def is_level(*comparison):
    _, low, high = lead(*comparison)
    return low <= 0 <= high


@pytest.mark.parametrize(
    "comparison",
    [
        ("routing-load", 60, "predictive", "aodv"),
        ("routing-load", 10, "ber-etx", "hops"),
        ("routing-load", 60, "hops", "ber-etx"),
        ("mixed-links", 0, "ber", "snr"),
        ("mixed-links", 0, "ber", "etx"),
        ("mixed-links", 0, "predictive", "ber"),
        ("interferer", 20, "ber-etx", "hops"),
        ("interferer", 20, "predictive", "ber-etx"),
    ],
)
def test_quoted_leads(comparison):
    difference, low, high = lead(*comparison)
    assert low > 0 and f" {100 * difference:.1f} ± {50 * (high - low):.1f} points" in PAGE


def test_the_table_of_loads():
    for name, label in (BASELINES | {"predictive": "`predictive`", "oracle": "`oracle` (true values)"}).items():
        cells = [
            f"{mean('routing-load', load, name):.1%}, {mean('routing-load', load, name, 'delay_p95_ms'):.0f} ms"
            for load in LOADS
        ]
        assert f"| {label} | {' | '.join(cells)} |" in PAGE


def test_under_load():
    def value(load, routing, metric="delivery_ratio"):
        return mean("routing-load", load, routing, metric)

    assert all(lead("routing-load", load, "predictive", other)[1] > 0 for load in LOADS for other in BASELINES)
    assert max(BASELINES, key=lambda name: value(60, name)) == "aodv"
    share = (value(60, "predictive") - value(60, "aodv")) / (value(60, "oracle") - value(60, "aodv"))
    assert f"{share:.0%} of the gap" in PAGE
    assert all(2 * value(30, "predictive", "delay_p95_ms") < value(30, other, "delay_p95_ms") for other in BASELINES)
    gap_ms, low_ms = lead("routing-load", 60, "aodv", "predictive", "delay_p95_ms")[:2]
    assert f"only {gap_ms:.0f} ± {gap_ms - low_ms:.0f} ms below" in PAGE
    assert all(value(load, "predictive", "control_bytes") > 4 * value(load, "aodv", "control_bytes") for load in LOADS)
    assert round(value(60, "ber-etx", "hops_mean") - value(60, "hops", "hops_mean")) == 1


def test_what_makes_no_clear_difference():
    for first, second in (("model-ber", "ber"), ("ber-etx", "etx"), ("oracle", "predictive")):
        assert is_level("mixed-links", 0, first, second)
    assert is_level("interferer", 20, "ber-etx", "etx")


@pytest.mark.parametrize(("study", "case"), LIGHT)
def test_under_a_light_load_hop_count_is_enough(study, case):
    others = set(read(study, "summary.csv").routing) - {"hops"}
    assert mean(study, case, "hops") > 0.995 and all(lead(study, case, other, "hops")[1] <= 0 for other in others)
    assert 1.15 <= mean(study, case, "hops", "hops_mean") < 1.85 and mean(study, case, "ber", "hops_mean") > 3
    assert (lead(study, case, "hops", "ber")[1] > 0) == (case != 1)


def test_under_the_strong_interferer():
    olsr = [100 * mean("interferer", 20, metric) for metric in ("hops", "etx", "ber-etx")]
    assert f"OLSR delivers {min(olsr):.0f} to {max(olsr):.0f}%" in PAGE
    delays_ms = [mean("interferer", 20, name, "delay_p95_ms") for name in ("predictive", "ber-etx")]
    assert delays_ms[0] > 10 * delays_ms[1]


@pytest.mark.parametrize("study", ["routing", "routing-speed", "routing-load", "mixed-links", "interferer"])
def test_routes_are_short(study):
    assert read(study, "summary.csv").query("metric == 'hops_mean'")["mean"].max() <= 4
