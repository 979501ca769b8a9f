"""The link metrics, alone and at work."""

import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scenario_tools import SHORT_RANGE, at, chain, flow, simulate

import uavnet
from uavnet.routing.metrics.base import checked_cost
from uavnet.routing.metrics.link import Link, LinkEstimate

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples/plugins/metric.py"


def cost(metric, link):
    return checked_cost(uavnet.Metric.parse(metric), link)


def test_costs_follow_their_formulas():
    forward = LinkEstimate(delivery=0.8, mean_snr_db=20, ber=0.01, frame_loss=0.2, range_m=300)
    reverse = LinkEstimate(delivery=0.5, mean_snr_db=10, ber=0.3, ack_loss=0.1, range_m=400)
    link = Link(forward, reverse, attempts=7, offset_m=(200, 0, 0), velocity_mps=(10, 0, 0))
    expected = {"hops": 1, "etx": 2.5, "snr": 0.1, "ber": 0.01005034, "model-ber": 0.01005034, "lifetime": 3.75}
    assert {name: cost(name, link) for name in expected} == pytest.approx(expected, rel=1e-6)
    assert cost({"model": "ber-etx", "tries_per_fade": 1}, link) == pytest.approx(1 / 0.8)
    # Of 100 frames, 80 take one try and 20 take all seven in vain.
    assert cost("ber-etx", link) == pytest.approx((80 + 20 * 7) / 80)


def test_a_dead_link_is_unusable():
    link = Link(LinkEstimate(delivery=0, frame_loss=1), LinkEstimate(delivery=1, ack_loss=0))
    assert cost("etx", link) == cost("ber-etx", link) == math.inf


def test_lifetime_is_when_the_ends_leave_range():
    ends, rng = LinkEstimate(range_m=300), np.random.default_rng(1)
    for offset_m, velocity_mps in zip(rng.uniform(-170, 170, (20, 3)), rng.normal(0, 10, (20, 3)), strict=True):
        lifetime_s = Link(ends, ends, 1, tuple(offset_m), tuple(velocity_mps)).lifetime_s
        assert lifetime_s > 0 and np.linalg.norm(offset_m + velocity_mps * lifetime_s) == pytest.approx(300)
    assert Link(ends, ends, 1, (100, 0, 0), (0, 0, 0)).lifetime_s == math.inf
    assert Link(ends, ends, 1, (301, 0, 0), (-5, 0, 0)).lifetime_s == 0


@pytest.mark.parametrize("value", [0, -1.0, math.nan, None, "1"])
def test_a_cost_that_is_not_positive_is_refused(value):
    class Faulty(uavnet.Metric):
        def cost(self, link):
            return value

    with pytest.raises(uavnet.InputError, match="a cost is a positive number"):
        checked_cost(Faulty(), Link(LinkEstimate(), LinkEstimate()))


def detour(**routing):
    """The near relay has the higher mean SNR, but under its shadowing 0.77 of the packets arrive against 0.998."""
    loo = {"model": "loo", "k_db": 10, "doppler_hz": 5, "shadow_doppler_hz": 1}
    pairs = [
        {"between": [["source", "near"], ["near", "sink"]], "channel": loo | {"sigma_db": 8}},
        {"between": [["source", "sink"]], "extra_loss_db": 60},
    ]
    path_loss = {"model": "log-distance", "exponent": 3.5}
    return {
        "duration_s": 160,
        "warmup_s": 40,
        "radio": {"phy": "bpsk", "sensitivity_dbm": -110},
        "link": {"path_loss": path_loss, "channel": loo | {"sigma_db": 1}, "pair": pairs},
        "mac": {"attempts": 1},
        "routing": {"model": "olsr", "hello_interval_s": 0.5} | routing,
        "nodes": {"source": at(0), "near": at(70, 20), "far": at(70, -42), "sink": at(140)},
        "flows": {"data": flow("source", "sink", "poisson", rate_pps=5, size_bytes=256)},
    }


@pytest.mark.parametrize("metric", ["ber", "ber-etx", "model-ber"])
def test_ber_metrics_take_the_detour(metric):
    metrics = simulate(detour(metric=metric)).metrics
    assert metrics["delivery_ratio"] >= 0.97 and metrics["route_changes"] == 0


def test_mean_snr_is_fooled_by_the_near_relay():
    metrics = simulate(detour(metric="snr", model="oracle", knows="mean")).metrics
    assert metrics["delivery_ratio"] == pytest.approx(0.77, abs=0.07)
    assert simulate(detour(metric="snr")).metrics["delivery_ratio"] < 0.9


def test_damping_steadies_the_routes():
    def changes(damping):
        table = detour(metric="ber", estimator={"damping": damping})
        table["link"]["pair"].pop(0)
        table["nodes"]["far"] = at(70, -20)  # as good as the near one
        return simulate(table).metrics["route_changes"]

    assert changes(3) < changes(0) / 2


def test_lifetime_leaves_a_relay_before_it_flies_away():
    leaving = at(200, mobility={"model": "waypoint", "points_m": [[200, 2000, 50]], "speed_mps": 10})
    nodes = {"a": at(0), "leaving": leaving, "staying": at(200, -150), "b": at(400)}
    table = {"duration_s": 30, "warmup_s": 10, "link": SHORT_RANGE, "nodes": nodes, "flows": {"f": flow("a", "b")}}
    delivery = {
        metric: simulate(table | {"routing": {"metric": metric, "link_feedback": False}}).metrics["delivery_ratio"]
        for metric in ("etx", "lifetime")
    }
    assert delivery["lifetime"] >= 0.99 and delivery["etx"] < 0.95


def test_the_documented_plugin_runs(tmp_path):
    source = EXAMPLE.read_text()
    assert len(source.splitlines()) < 25 and source in (ROOT / "docs/guides/plugins.md").read_text()
    command = [sys.executable, "-c", "from uavnet.cli.app import main; main()"]
    command += ["run", "routing", "--plugin", EXAMPLE, "--out", tmp_path / "out"]
    settings = ['routing={model="olsr", metric="margin"}', "link.channel.sigma_db=4", "nodes.uav.count=12"]
    options = ["--seeds", "1", "--jobs", "1", *(word for setting in settings for word in ("--set", setting))]
    done = subprocess.run(command + options, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    (run,) = uavnet.load(tmp_path / "out").runs.to_dict("records")
    assert "margin" in run["routing"] and run["delivery_ratio"] > 0.5


def test_hop_count_loads_no_estimator():
    table = {"duration_s": 9, "warmup_s": 8, "routing": "olsr", "nodes": chain(3), "flows": {"f": flow("n0", "n2")}}
    code = f"import sys, uavnet; uavnet.Simulation(uavnet.Scenario.parse({table})).run(); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "uavnet.routing.protocols.olsr" in modules
    assert {"uavnet.routing.estimation.estimator", "networkx", "scipy.special"}.isdisjoint(modules)


def test_airtime_follows_the_standard():
    link = Link(LinkEstimate(rate_bps=24e6, rate_loss=0.2), LinkEstimate(ack_loss=0.1))
    assert cost("airtime", link) == pytest.approx((0.185 + 8192 / 24e3) / 0.8)


@pytest.mark.parametrize("protocol", ["olsr", "oracle"])
def test_airtime_pays_for_a_hop_only_where_that_gives_a_faster_rate(protocol):
    # 5.4 dB end to end carries 12 Mbit/s at best; 17.4 dB to the relay carries 36 or 48.
    def run(phy, metric):
        table = {
            "duration_s": 13,
            "warmup_s": 12,
            "radio": {"phy": phy, "sensitivity_dbm": -90},
            "link": {"path_loss": {"model": "log-distance", "exponent": 4}},
            "routing": {"model": protocol, "metric": metric},
            "nodes": {"a": at(0), "relay": at(26), "b": at(52)},
            "flows": {"f": flow("a", "b", size_bytes=1000)},
        }
        return simulate(table).metrics["hops_mean"]

    several, long_frames = {"model": "ofdm", "rate_control": "snr"}, {"model": "airtime", "test_frame_bytes": 1500}
    assert (run(several, long_frames), run(several, "hops"), run("ofdm-6", long_frames)) == (2, 1, 1)
