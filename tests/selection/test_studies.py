"""Holds the tables and the findings of docs/selection-studies.md to results/."""

from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]
FAST = "instantaneous interval_wavelengths=0.25"
EVERY_20_MS = "instantaneous interval_s=0.02"


def read(study, table):
    frame = pd.read_csv(ROOT / "results" / study / f"{table}.csv")
    return frame.rename(columns=lambda name: name.rpartition(".")[2])


def means(study, metric, *index):
    return read(study, "summary").query("metric == @metric").set_index(list(index))["mean"]


def verdicts(study, metric, policy, against, *index):
    """`higher`, `lower` or `no clear difference` in each setting, whichever of the two was taken as the baseline."""
    rows = read(study, "differences").query("key == 'selection.policy' and metric == @metric")
    turned = rows.query("policy == @against and against == @policy").replace({"higher": "lower", "lower": "higher"})
    rows = pd.concat([rows.query("policy == @policy and against == @against"), turned])
    assert len(rows)
    return rows.set_index(list(index)).verdict.sort_index() if index else rows.verdict.item()


def table(study, rows, columns):
    """The figures of a table, a line for each row. A row or a column is a query; a column has a factor and digits."""
    summary = read(study, "summary")

    def cell(row, column, factor, digits):
        found = summary.query(f"{row} and {column}")
        if found.empty:
            return "–"
        form = ".2g" if digits is None else f".{digits}f"
        mean, low, high = (f"{factor * found[end].item():{form}}" for end in ("mean", "low", "high"))
        return f"{mean} ({low}–{high})" if column.endswith("metric == 'outage'") else mean

    return [" | ".join(cell(row, *column) for column in columns) + " |" for row in rows]


def policies(study):
    return [f"policy == {label!r}" for label in read(study, "summary").policy.unique()]


def metrics(**formats):
    return [(f"metric == {metric!r}", *form) for metric, form in formats.items()]


def by_policy(study, metric, factor, digits):
    return [(f"{policy} and metric == {metric!r}", factor, digits) for policy in policies(study)]


TABLES = {
    "selection": lambda study: table(
        study,
        policies(study),
        metrics(
            outage=(100, 1),
            theory_outage=(100, 1),
            net_capacity_bps_hz=(1, 2),
            comparisons_per_s=(1, 0),
            probes_per_s=(1, 0),
            switches_per_s=(1, 1),
        ),
    ),
    "selection-interval": lambda study: table(
        study,
        [f"interval_wavelengths == {interval}" for interval in (0.25, 0.7, 3, 10, 40, 160)],
        by_policy(study, "outage", 100, 1) + by_policy(study, "switches_per_s", 1, 2),
    ),
    "crossover": lambda study: table(
        study,
        [
            f"switch_time_s == {s} and speed_mps == {v} and feedback_delay_s == 0"
            for s in (0, 0.002, 0.02)
            for v in (2, 20)
        ],
        by_policy(study, "net_capacity_bps_hz", 1, 2),
    ),
    "selection-interference": lambda study: table(
        study,
        [f"count == {count}" for count in range(1, 6)],
        [
            *by_policy(study, "outage", 100, 1)[:2],
            *(by_policy(study, m, 100, None)[2] for m in ("outage", "theory_outage")),
        ],
    ),
    "convoy": lambda study: table(
        study,
        policies(study),
        metrics(
            switches_per_s=(1, 2),
            outage=(100, 1),
            handover_loss=(100, 1),
            delivery_ratio=(100, 1),
            delay_mean_ms=(1, 1),
        ),
    ),
    "handover": lambda study: table(
        study,
        [
            f"speed_mps == {v} and rate_pps == {r} and count == {n}"
            for v, r in ((0.5, 1), (0.5, 200), (5, 1))
            for n in (1, 3, 10, 30)
        ],
        by_policy(study, "outage", 100, 1),
    ),
}


@pytest.mark.parametrize("study", TABLES)
def test_the_page_shows_the_figures_of_the_results(study):
    page = (ROOT / "docs" / "selection-studies.md").read_text(encoding="utf-8")
    assert [line for line in TABLES[study](study) if line not in page] == []


def test_with_free_switches_the_pace_decides():
    outage, probes = (means("selection", metric, "policy") for metric in ("outage", "probes_per_s"))
    assert verdicts("selection", "outage", "shadowing", "instantaneous") == "no clear difference"
    assert probes["shadowing"] == pytest.approx(probes["instantaneous"], rel=0.01)
    assert [outage[FAST], outage["adaptive"]] == pytest.approx([outage["instantaneous"] / 2] * 2, rel=0.1)
    found = verdicts("selection-interval", "outage", "instantaneous", "shadowing", "interval_wavelengths")
    assert found.loc[:40.0].tolist() == ["lower", "higher", "higher", "higher", "higher"]


def test_tuned_baselines_leave_adaptive_a_small_lead():
    capacity = means(
        "crossover", "net_capacity_bps_hz", "speed_mps", "feedback_delay_s", "switch_time_s", "policy"
    ).unstack()
    baselines = capacity.drop(columns="adaptive")
    lead = capacity.adaptive / baselines.max(axis=1) - 1
    assert -0.01 < lead.min() < lead.max() < 0.02
    found = pd.concat(
        [
            verdicts(
                "crossover", "net_capacity_bps_hz", "adaptive", b, "speed_mps", "feedback_delay_s", "switch_time_s"
            )
            for b in baselines
        ],
        axis=1,
    )
    assert not (found == "lower").any(axis=None)
    assert (found == "higher").all(axis=1).sum() == 7
    fast_wins = baselines.idxmax(axis=1).str.startswith("instantaneous")
    assert fast_wins[fast_wins].index.tolist() == [(2, 0, 0), (2, 0, 0.002), (2, 0.005, 0), (6.2, 0, 0)]


def test_under_interference_the_genie_meets_its_theory():
    genie = (
        read("selection-interference", "summary").query("policy == 'genie'").set_index(["metric", "count"]).sort_index()
    )
    assert genie["mean"]["theory_outage"].between(genie.low["outage"], genie.high["outage"]).all()


def test_in_the_convoy_nearest_has_the_least_outage():
    rivals = set(read("convoy", "summary").policy) - {"nearest"}
    assert {verdicts("convoy", "outage", "nearest", rival) for rival in rivals} == {"lower"}
    assert verdicts("convoy", "outage", "adaptive", "hysteresis") == "no clear difference"


def test_with_frames_instantaneous_selection_pays_only_for_a_few_slow_terminals_on_an_idle_channel():
    setting = "speed_mps", "rate_pps", "count"
    found = pd.concat(
        [verdicts("handover", "outage", fast, "shadowing", *setting) for fast in (EVERY_20_MS, FAST)], axis=1
    )
    few_and_slow = [(0.5, 1, 1), (0.5, 1, 3)]
    assert (found.drop(few_and_slow) == "higher").all(axis=None)
    assert found.loc[few_and_slow].iloc[:, 0].tolist() == ["no clear difference", "lower"]
    delivery = means("handover", "delivery_ratio", "count", "policy").sort_index()[30]
    assert max(delivery[EVERY_20_MS].max(), delivery[FAST].max()) < 0.1
    assert delivery["shadowing"].min() > 0.9
    for policy in "hysteresis", "adaptive", "load-aware":
        assert "lower" not in set(verdicts("handover", "outage", policy, "shadowing", *setting))
