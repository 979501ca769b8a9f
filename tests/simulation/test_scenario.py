import math
import random

import pytest
from scenario_tools import at, flow, simulate

from uavnet import InputError, Scenario
from uavnet_channels.toolkit.errors import InputWarning

BASE = {"duration_s": 10, "nodes": {"uav": {"count": 6}, "base": at(0, up=2, kind="ground")}}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"duraton_s": 1}, "duraton_s.*Did you mean 'duration_s'"),
        ({"duration_s": -1}, "duration_s: should be greater than 0"),
        ({"duration_s": math.nan}, "duration_s: should be a finite number"),
        ({"duration_s": True}, "duration_s: cannot be true"),
        ({"duration_s": 1e9}, "duration_s: should be less than or equal to 1000000"),
        ({"warmup_s": 10}, "warmup_s"),
        ({"mac": "csmaa"}, "mac: unknown mac 'csmaa'. Did you mean 'csma'"),
        ({"mac": {"cw_min": 64, "cw_max": 8}}, "cw_max"),
        ({"link": {"channel": {"model": "ds-ds", "m1": 1, "m2": 1, "alpha1": 1, "alpha2": 2}}}, "link.channel.*alpha1"),
        ({"radio": {"carrier_sense_dbm": -60}}, "carrier_sense_dbm"),
        ({"nodes": {"a": {"count": 3000}, "b": {"count": 3000}}}, "6,000 nodes.*5,000"),
        ({"nodes": {"a": {"count": 2}, "a1": {}}}, "a1"),
        ({"nodes": {"a1": {}, "a": {"count": 2}}}, "a1"),
        ({"nodes": {"a": {"position_m": [1, 2]}}}, "nodes.a.position_m"),
        ({"nodes": {"a": {"down_s": [[5, 2]]}}}, r"nodes.a.down_s\[0\]"),
        ({"nodes": {"a": {"mobility": {"model": "file", "path": "nowhere.plan"}}}}, "nowhere.plan"),
        ({"interferers": {"uav1": at(0, tx_power_dbm=0)}}, "interferers.uav1"),
        ({"flows": {"f": flow("uav0", "bass")}}, "flows.f.to: unknown node 'bass'. Did you mean 'base'"),
        ({"flows": {"f": flow("base", "base")}}, "same node"),
        ({"flows": {"f": flow("uav", "uav")}}, "give `count`"),
        ({"flows": {"f": flow("uav", "uav", count=4)}}, "flows.f.count: 4 is more than the 3 pairs"),
        ({"flows": {"f": flow("uav0", "base", start_s=10)}}, "flows.f: start_s"),
        ({"duration_s": 1e4, "flows": {"f": flow("uav", "base", rate_pps=1e5)}}, "flows.f: brings the packets"),
        ({"trace": {"topology_s": [11]}}, "trace.topology_s"),
    ],
)
def test_a_mistake_is_named(change, message):
    with pytest.raises(InputError, match=message):
        Scenario.parse(BASE | change)


def test_the_resolved_scenario_parses_to_itself():
    scenario = Scenario.parse(BASE | {"routing": "OLSR", "flows": {"f": flow("uav", "base")}})
    assert Scenario.parse(scenario.describe()).describe() == scenario.describe()


def test_random_pairs_use_no_node_twice():
    scenario = Scenario.parse(BASE | {"flows": {"f": flow("uav", ["uav", "base"], count=3)}})
    drawn = [scenario.flows["f"].pairs(scenario.roster, "f", random.Random(seed)) for seed in range(50)]
    assert all(len({node for pair in pairs for node in pair}) == 6 for pairs in drawn)
    assert {source for pairs in drawn for source, _ in pairs} == set(range(6))


def test_a_group_sends_one_flow_from_each_member():
    rows = simulate(BASE | {"duration_s": 1, "flows": {"f": flow("uav", "base")}}).tables["flows"]
    assert [(row["flow"], row["from"], row["to"]) for row in rows] == [(f"f[{k}]", f"uav{k}", "base") for k in range(6)]


def test_poisson_counts_have_the_mean_and_variance_of_the_rate():
    table = {"duration_s": 10, "nodes": {"uav": at(0, count=300, down_s=[[0]]), "base": at(1)}}
    counts = [row["sent"] for row in simulate(table | {"flows": {"f": flow("uav", "base", "poisson")}}).tables["flows"]]
    assert sum(counts) / 300 == pytest.approx(100, abs=4 * 10 / math.sqrt(300))
    assert sum((n - 100) ** 2 for n in counts) / 300 == pytest.approx(100, rel=4 * math.sqrt(2 / 300))


def test_direct_stands_in_for_another_protocol_and_says_what_it_ignores():
    routing = {"model": "direct", "metric": "ber", "hello_interval_s": 0.5, "hop_limit": 9}
    with pytest.warns(InputWarning, match="ignores metric, hello_interval_s$"):
        assert Scenario.parse(BASE | {"routing": routing}).routing.describe() == {"model": "direct", "hop_limit": 9}
    with pytest.raises(InputError, match="hop_limt"):
        Scenario.parse(BASE | {"routing": {"model": "direct", "hop_limt": 9}})


def test_a_failure_or_an_interferer_that_comes_after_the_run_is_warned_of():
    nodes = {"a": {"down_s": [[1, 2], [600]]}, "b": {"down_s": [[59, 70]]}}
    jammer = {"position_m": [0, 0, 0], "tx_power_dbm": 0, "active_s": [[60, 80]]}
    with pytest.warns(InputWarning) as caught:
        Scenario.parse({"duration_s": 60, "nodes": nodes, "interferers": {"jammer": jammer}})
    assert [str(warning.message).partition(",")[0] for warning in caught] == [
        "nodes.a.down_s: a span starts at 600 s",
        "interferers.jammer.active_s: a span starts at 60 s",
    ]


def test_a_frame_past_the_phys_limit_is_warned_of():
    flows = {"f": {"from": "uav0", "to": "uav1", "model": "saturated", "size_bytes": 65535}}
    with pytest.warns(InputWarning, match="4,095"):
        Scenario.parse({"duration_s": 10, "nodes": {"uav": {"count": 2}}, "flows": flows})
