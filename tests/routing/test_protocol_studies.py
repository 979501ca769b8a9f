"""What the studies `protocols` and `relay-loss` show, held to the stored results."""

from pathlib import Path

import pandas as pd
import pytest

RESULTS = Path(__file__).parents[2] / "results"
BASELINES = ["olsr", "aodv", "dsdv", "gpsr", "q-routing"]
LEADERS = ["olsr", "gpsr", "q-routing", "predictive"]


def read(study, table, metric, uavs):
    rows = pd.read_csv(RESULTS / study / f"{table}.csv").query("metric == @metric")
    rows = rows if uavs is None else rows[rows["nodes.uav.count"] == uavs]
    return rows.assign(routing=rows.routing.str.split().str[0])


def means(study, metric, uavs=None):
    return read(study, "summary", metric, uavs).set_index("routing")["mean"].drop("oracle")


def clearly_ahead(study, uavs=None):
    """Pairs of protocols of which the first delivers clearly more."""
    rows = read(study, "differences", "delivery_ratio", uavs).query("key == 'routing'")
    pairs = list(zip(rows.routing, rows.against.str.split().str[0], rows.verdict, strict=True))
    return {(a, b) if verdict == "higher" else (b, a) for a, b, verdict in pairs if verdict in ("higher", "lower")}


@pytest.mark.parametrize("uavs", [15, 30])
def test_predictive_leads_in_sparse_swarms(uavs):
    assert clearly_ahead("protocols", uavs) >= {("predictive", baseline) for baseline in BASELINES}
    assert round(means("protocols", "delay_mean_ms", 15)["predictive"], -1) == 80


def test_four_protocols_lead_in_the_dense_swarm():
    assert means("protocols", "delivery_ratio", 50)[LEADERS].min() > 0.98
    assert clearly_ahead("protocols", 50) >= {(leader, other) for leader in LEADERS for other in ("aodv", "dsdv")}
    assert means("protocols", "control_bytes", 50)[LEADERS].idxmin() == "gpsr"


@pytest.mark.parametrize("uavs", [15, 30, 50])
def test_aodv_is_frugal_and_slow(uavs):
    assert means("protocols", "control_bytes", uavs).idxmin() == "aodv"
    assert means("protocols", "delay_mean_ms", uavs).idxmax() == "aodv"
    assert (means("protocols", "in_flight", 15) / means("protocols", "sent", 15)).round(1)["aodv"] == 0.2


def test_the_loss_of_a_relay():
    lost, ahead = 100 * (1 - means("relay-loss", "delivery_ratio")), clearly_ahead("relay-loss")
    quick = ["aodv", "gpsr", "q-routing", "predictive"]
    assert lost[quick].max() < 0.5 and (round(lost["dsdv"]), round(lost["olsr"])) == (3, 2)
    assert ahead >= {(protocol, "dsdv") for protocol in quick} and not any("olsr" in pair for pair in ahead)
