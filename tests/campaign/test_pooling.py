"""How columns are pooled, and whole campaigns against theory."""

from pathlib import Path

import numpy as np
import pytest

import uavnet
from uavnet.campaign.samples import Samples
from uavnet.report.study import PLUGINS, Study
from uavnet_channels.toolkit.registry import REGISTERED

QUICK = {"jobs": 1, "report": False}


def test_the_mean_snr_and_fade_length_of_hovering_uavs_are_pooled():
    places = {"a": [300, 0, 200], "b": [-300, 0, 200], "c": [0, 300, 200]}
    scenario = {
        "duration_s": 2,
        "radio": {"frequency_hz": 1.9986e9, "tx_power_dbm": 17},
        "link": {
            "path_loss": "free-space",
            "channel": {"model": "ds-ds", "m1": 1.5, "m2": 1.8, "alpha1": 2, "alpha2": 2.5},
        },
        "nodes": {uav: {"position_m": place} for uav, place in places.items()}
        | {"user": {"kind": "ground", "position_m": [0, 0, 1.7]}},
        "selection": {"terminals": "user", "outage_snr_db": 18, "policy": "genie"},
    }
    results = uavnet.run(scenario, seeds=25, jobs=1)
    snr, terminals = results.estimate("mean_snr_db"), results.table("terminals")
    assert snr.mean == pytest.approx(10 * np.log10(np.mean(10 ** (results.runs["mean_snr_db"] / 10))))
    assert snr.low < results.estimate("theory_mean_snr_db").mean < snr.high
    assert results.estimate("fade_duration_s").mean == pytest.approx(
        terminals["faded_s"].sum() / terminals["fades"].sum()
    )


@pytest.mark.parametrize("column", ["jitter_ms", "delay_mean_ms", "hops_mean"])
def test_a_mean_over_packets_counts_each_run_by_its_deliveries(column):
    samples = Samples()
    samples.add_run(0, 1, {"delivered": 900, column: 1.0})
    samples.add_run(0, 2, {"delivered": 100, column: 11.0})
    assert samples.estimate(column, 0).mean == pytest.approx(2)


DECLARING = """\
import uavnet

@uavnet.register("declaring")
class Declaring(uavnet.Protocol.lookup("direct")):
    result_columns = [
        uavnet.Column("wait_s", "wait for a route", "ms", 1e3, "lower", least=0, weight="searches"),
        uavnet.Column("heard_db", average="power"),
    ]

    def start(self, network):
        router = super().start(network)
        wait_s = {1: 0.001, 2: 0.011}[network.seed] * 100 / 10 ** (network.radio.tx_power_dbm / 10)
        searches = {1: 9, 2: 1}[network.seed]
        router.metrics = lambda: {"wait_s": wait_s, "searches": searches, "heard_db": 10 * network.seed}
        return router
"""


def test_a_stored_folder_pools_and_shows_a_plugins_columns_as_declared(study):
    Path("declaring.py").write_text(DECLARING)
    summary = uavnet.run(study, out="out", plugins="declaring.py", overrides={"routing": "declaring"}, **QUICK).summary
    del REGISTERED["protocol"]["declaring"]
    results = uavnet.load("out")
    assert results.estimate("wait_s", 1).mean == pytest.approx(0.002)
    assert summary.query("metric == 'wait_s'")["mean"].tolist() == pytest.approx([0.02, 0.002])
    assert results.estimate("heard_db").mean == pytest.approx(10 * np.log10((10 + 100) / 2))
    shown = Study(results).comparison(PLUGINS).main
    assert (shown.heading, shown.scale, shown.better) == ("Wait for a route (ms)", 1e3, "lower")


@pytest.mark.parametrize(
    ("old", "new", "error", "message"),
    [
        ('"lower"', '"less"', uavnet.InputError, "better must be"),
        ('Column("heard_db"', 'Column("jitter_ms"', uavnet.InputError, "is a built-in column"),
        ('weight="searches"', 'weight="serches"', uavnet.RunsFailed, "Did you mean 'searches'"),
    ],
)
def test_a_wrong_declaration_is_refused(study, old, new, error, message):
    Path("declaring.py").write_text(DECLARING.replace(old, new))
    with pytest.raises(error, match=message):
        uavnet.run(study, plugins="declaring.py", overrides={"routing": "declaring"}, **QUICK)


def test_a_run_in_a_campaign_has_the_tables_of_that_run_made_singly():
    scenario = {
        "duration_s": 3,
        "link": {"air_ground": {"channel": "rayleigh"}},
        "nodes": {
            "a": {"position_m": [0, 0, 100]},
            "b": {"position_m": [200, 0, 100]},
            "car": {"kind": "ground", "position_m": [100, 0, 1.5]},
        },
        "flows": {"data": {"from": "a", "to": "b", "rate_pps": 5}},
        "selection": {"terminals": "car", "candidates": ["a", "b"], "trace": True},
        "compare": {"routing": ["direct", "aodv"], "selection.policy": ["instantaneous", "genie"]},
    }
    results = uavnet.run(scenario, jobs=1)
    for variant in results.variants:
        single = uavnet.Simulation(uavnet.Scenario.load(scenario, variant.values)).run()
        for name in set(results.tables) - {"runs", "summary", "differences"}:
            assert (results.table(name).variant == variant.index).sum() == len(single.tables.get(name, ()))
    assert set(results.table("handovers")["selection.policy"]) == {"instantaneous"}
