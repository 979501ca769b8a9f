"""The files in examples/, run as the docs say."""

import json
import math
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from scenario_tools import binomial_error

import uavnet

EXAMPLES = Path(__file__).parents[2] / "examples"
SMALL_SWARM = {"duration_s": 15, "nodes.uav.count": 20, "area.size_m": [600, 600], "flows.data.count": 5}


def run_swarm(plugin, **overrides):
    results = uavnet.run("swarm", overrides=SMALL_SWARM | overrides, plugins=[EXAMPLES / "plugins" / plugin], jobs=1)
    return results.runs.iloc[0]


def test_channel_plugin_fades_the_link():
    # The mean power is right at the sensitivity, and the beat is above its mean half of the time.
    nodes = {"a": {"position_m": [0, 0, 50]}, "b": {"position_m": [10 ** ((102 - 40.052) / 25), 0, 50]}}
    flows = {"data": {"from": "a", "to": "b", "model": "poisson", "rate_pps": 50}}
    table = {"duration_s": 40, "mac": {"attempts": 1}, "nodes": nodes, "flows": flows}
    table["link"] = {"channel": "two-wave", "path_loss": {"model": "log-distance", "exponent": 2.5}}
    row = uavnet.run(table, plugins=[EXAMPLES / "plugins/two_wave.py"], jobs=1).runs.iloc[0]
    assert row.delivery_ratio == pytest.approx(0.5, abs=4 * binomial_error(0.5, 2000))


def test_mobility_plugin_carries_a_node_out_of_range():
    nodes = {"a": {"position_m": [0, 0, 50]}, "b": {"position_m": [0, 0, 50], "mobility": "balloon"}}
    table = {"duration_s": 200, "nodes": nodes, "flows": {"data": {"from": "a", "to": "b", "rate_pps": 1}}}
    table["link"] = {"path_loss": {"model": "log-distance", "exponent": 2.5}}
    row = uavnet.run(table, plugins=[EXAMPLES / "plugins/balloon.py"], jobs=1).runs.iloc[0]
    assert row.delivered == pytest.approx(300 / 3, abs=1)


def test_protocol_plugin_delivers_over_several_hops():
    row = run_swarm("sink_tree.py", **{"routing": "sink-tree", "flows.data.to": "uav0", "flows.data.count": 19})
    assert row.delivery_ratio > 0.8 and row.hops_mean > 1.2 and row.control_bytes > 0


def test_an_installed_package_offers_its_model(tmp_path):
    install = [sys.executable, "-m", "pip", "install", "-q", "--no-index", "--no-build-isolation", "--no-deps"]
    subprocess.run([*install, "--target", tmp_path / "site", EXAMPLES / "package"], check=True)
    flow = '{from="uav0", to="uav1", model="on-off", burst_packets=7, gap_s=1e-6}'
    settings = ["--set", "duration_s=20", "--set", "routing=direct", "--set", f"flows.data={flow}"]
    command = [Path(sys.executable).with_name("uavnet"), "run", "swarm", "--no-report", "--out", tmp_path / "out"]
    subprocess.run([*command, *settings], check=True, env=os.environ | {"PYTHONPATH": str(tmp_path / "site")})
    sent = uavnet.load(tmp_path / "out").runs.sent[0]
    assert sent > 0 and sent % 7 == 0


def test_a_channel_in_ones_own_simpy_model(capsys):
    runpy.run_path(EXAMPLES / "own_simpy_model.py")
    simulated, theory = map(float, re.findall(r"0\.\d+", capsys.readouterr().out))
    assert theory == round(1 - math.exp(-0.1), 3)
    assert simulated == pytest.approx(theory, abs=4 * binomial_error(theory, 4000))


def test_a_network_in_ones_own_environment(capsys):
    runpy.run_path(EXAMPLES / "shared_environment.py")
    links, delivered = capsys.readouterr().out.splitlines()
    assert links == "links before: [('scout', 'relay'), ('relay', 'base')]"
    assert float(delivered.split()[1]) == pytest.approx(0.5, abs=0.011)


def test_the_notebook_draws_a_simulation_that_meets_the_theory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    notebook, names = json.loads((EXAMPLES / "from_scenario_to_figure.ipynb").read_text(encoding="utf-8")), {}
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert (tmp_path / "outage.pdf").read_bytes().startswith(b"%PDF") and len(names["outage"]) == 12
    for _, row in names["outage"].iterrows():
        due = names["theory"](int(row["nodes.uav.count"]), row["selection.outage_snr_db"])
        assert row["mean"] == pytest.approx(due, abs=row["high"] - row["low"])  # about 4.7 standard errors


def test_the_trained_agent_beats_instantaneous_selection_when_switches_cost():
    example = runpy.run_path(EXAMPLES / "learn_selection.py")
    results = example["compare"](example["train"](generations=2, population=8, episode_s=6), seeds=4, duration_s=12)
    assert results.difference("outage", 0, "instantaneous").verdict == "lower"
