"""Holds the figures in the routing studies' READMEs to the tables beside them."""

from pathlib import Path

import pandas as pd
import pytest

RESULTS = Path(__file__).parents[2] / "results"
pytestmark = pytest.mark.skipif(not RESULTS.is_dir(), reason="a source distribution has no results/")

TUNED = "predictive"
UNTUNED = "predictive, untuned"
MEASURED = "measured fading"
FORMS = {
    "gap_closed": (100, "{:.0f}% ({:.0f} to {:.0f})"),
    "delivery_lead": (100, "{:.1f} ({:.1f} to {:.1f})"),
    "delay_p95_ratio": (1, "{:.2f} ({:.2f} to {:.2f})"),
}


def page(study):
    return " ".join((RESULTS / study / "README.md").read_text(encoding="utf-8").replace("−", "-").split())


def table(study, name, *index):
    return pd.read_csv(RESULTS / study / f"{name}.csv").set_index(list(index)).sort_index()


@pytest.mark.parametrize(
    ("study", "conditions"),
    [("routing-load", [MEASURED, "DS-DS"]), ("routing-scale", ["100 UAVs", "200 UAVs", "500 UAVs"])],
)
def test_the_table_of_delivery_and_delay(study, conditions):
    means = table(study, "summary", "condition", "case", "metric")["mean"]
    assert f"| Protocol | {' | '.join(conditions)} |" in page(study)
    for case in means[conditions[-1]].index.unique("case"):
        found = [means[condition, case] for condition in conditions]
        cells = [f"{each['delivery_ratio']:.1%}, {each['delay_p95_ms']:.0f} ms" for each in found]
        assert f"| {case} | {' | '.join(cells)} |" in page(study)


@pytest.mark.parametrize(
    ("study", "condition", "cases", "columns"),
    [
        ("routing-load", MEASURED, [TUNED, UNTUNED], ["gap_closed", "delay_p95_ratio"]),
        ("routing-load", "DS-DS", [TUNED, UNTUNED], ["gap_closed"]),
        ("routing-load", "default backlog", ["predictive, backlog 6"], ["gap_closed", "delay_p95_ratio"]),
        ("routing-load", "4 × sensor errors", [UNTUNED], ["delivery_lead", "delay_p95_ratio"]),
        ("routing-scale", "100 UAVs", [TUNED, "predictive, no waiting"], ["delivery_lead", "delay_p95_ratio"]),
    ],
)
def test_quoted_intervals(study, condition, cases, columns):
    for _, row in table(study, "leads", "condition", "case").loc[condition].loc[cases].iterrows():
        for column in columns:
            scale, form = FORMS[column]
            assert form.format(*(scale * row[column + end] for end in ("", "_low", "_high"))) in page(study)


def test_where_no_lead_is_clear():
    loaded = table("routing-load", "leads", "condition")
    assert (loaded.loc["4 × sensor errors"].delivery_lead_low < 0).all()
    assert loaded.loc["no shadowing"].best_delivery.str.contains("AODV").all()
    assert (table("routing-scale", "leads", "condition").drop("100 UAVs").delivery_lead_low < 0).all()


def test_mixed_links():
    leads = table("mixed-links", "differences", "metric", "case", "against").loc["delivery_ratio"]
    for rival in ("OLSR SNR", "OLSR ETX"):
        lead = leads.loc["OLSR BER", rival]
        assert f" {100 * lead.difference:.1f} ± {50 * (lead.high - lead.low):.1f} points" in page("mixed-links")
    assert leads.loc["OLSR model-BER", "OLSR BER"].verdict == "no clear difference"
    varied = table("mixed-links", "variations", "variation", "against")
    assert (varied.xs("OLSR SNR", level="against").low < 0).all()
    less = -100 * varied.loc["every link clear", "OLSR SNR"][["delivery_lead", "high", "low"]]
    assert "`ber` delivers {:.1f} ({:.2f} to {:.1f}) points less than `snr`".format(*less) in page("mixed-links")
    retried = varied.loc["7 attempts"]
    assert min(*retried.delivery_against, *(retried.delivery_against + retried.delivery_lead)) >= 0.99
