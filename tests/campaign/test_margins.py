"""`uavnet check`: each flow's margin along its flights, and the files that show it."""

import itertools
import json
import math
from xml.etree import ElementTree

import numpy as np
import pytest
from campaign_tools import uavnet
from pymap3d import geodetic2enu
from scenario_tools import at, flow

from uavnet import Scenario, Simulation
from uavnet.campaign.assumptions import assumptions
from uavnet.campaign.margins import Forecast

# 20 dBm reach the sensitivity of −82 dBm where free space loses 102 dB.
RANGE_M = 10 ** ((102 - 40.052) / 20)
OUT_AND_BACK = {"model": "waypoint", "points_m": [[0, 0, 100], [2000, 0, 100], [0, 0, 100]], "speed_mps": 20}


def mission(**tables):
    nodes = {"base": at(0, 0, 100), "uav": {"mobility": OUT_AND_BACK}} | tables.pop("nodes", {})
    flows = {"data": flow("uav", "base", model="cbr", rate_pps=2)}
    return Scenario.parse({"duration_s": 200, "nodes": nodes, "flows": flows} | tables)


def stretches(scenario):
    (margins,) = Forecast(scenario, 1).flows()
    return [(round(one.start_s, 1), round(one.end_s, 1), one.cause) for one in margins.stretches]


def test_the_stretch_is_where_friis_falls_short_and_where_a_run_has_its_blackout():
    ((stretch,),) = (margins.stretches for margins in Forecast(mission(), 1).flows())
    assert (stretch.start_s, stretch.end_s) == pytest.approx((RANGE_M / 20, 200 - RANGE_M / 20), abs=0.01)
    assert stretch.start_m == pytest.approx([RANGE_M, 0, 100], abs=0.2)
    blackout_s = Simulation(mission(), 1).run().metrics["blackout_max_s"]
    assert blackout_s == pytest.approx(stretch.end_s - stretch.start_s, abs=0.5)


def test_a_relay_counts_only_under_a_protocol_that_uses_it_and_while_it_is_up():
    relay = {"relay": at(1000, 0, 100, down_s=[[10, 20], [90, 95]])}
    assert stretches(mission(nodes=relay)) == [(62.6, 137.4, "too weak from uav to base")]
    assert stretches(mission(nodes=relay, routing="olsr")) == [(90, 95, "too weak from base to uav")]


def test_interferers_failures_and_the_flows_own_times_count():
    jammer = {"jammer": at(0, 10, 100, tx_power_dbm=20, active_s=[[20, 30]])}
    nodes = {"base": at(0, 0, 100, down_s=[[40, 41]])}
    flows = {"data": flow("uav", "base", start_s=25, stop_s=70)}
    assert stretches(mission(nodes=nodes, interferers=jammer, flows=flows)) == [
        (25, 30, "interference at base"),
        (40, 41, "base is down"),
        (62.6, 70, "too weak from uav to base"),
    ]


@pytest.mark.parametrize(
    ("tables", "edge_s"), [({}, 62.6), ({"routing": "aodv"}, 6.3), ({"mac": {"model": "csma", "rts_cts": True}}, 6.3)]
)
def test_the_way_back_counts_where_a_hop_needs_an_answer(tables, edge_s):
    assert stretches(mission(nodes={"base": at(0, 0, 100, tx_power_dbm=0)}, **tables))[0][0] == edge_s


@pytest.mark.parametrize("routing", ["direct", "olsr"])
def test_routing_falls_back_on_a_second_radio_and_a_direct_flow_does_not(routing):
    both = {"radios": ["main", "far"]}
    nodes = {"base": at(0, 0, 100, **both), "uav": {"mobility": OUT_AND_BACK} | both}
    scenario = mission(nodes=nodes, radios={"far": {"frequency_hz": 2.4e9 / 1.5}}, routing=routing)
    edge_s, radio = (RANGE_M / 20, "main") if routing == "direct" else (1.5 * RANGE_M / 20, "far")
    ((start_s, end_s, cause),) = stretches(scenario)
    assert (start_s, end_s) == pytest.approx((edge_s, 200 - edge_s), abs=0.1) and cause.endswith(f"on {radio}")
    assert Simulation(scenario, 1).run().metrics["blackout_max_s"] == pytest.approx(end_s - start_s, abs=6)


@pytest.mark.parametrize(
    ("band", "is_jammed", "remark"),
    [
        ({"frequency_hz": 5.18e9}, False, "cover 1 of the 4 channels"),
        ({"frequency_hz": 5.2e9, "bandwidth_hz": 60e6}, True, "cover 3 of the 4 channels"),
        ({"frequency_hz": 5.18e9, "follow_after_s": 0.001}, True, "on every channel"),
    ],
)
def test_a_hopping_link_is_taken_on_its_median_channel(band, is_jammed, remark):
    radio = {"channels_hz": [5.18e9, 5.2e9, 5.22e9, 5.24e9], "hop_interval_s": 0.05}
    scenario = mission(nodes={"uav": at(300)}, radio=radio, interferers={"j": at(0, 100, tx_power_dbm=20, **band)})
    assert stretches(scenario) == [(0, 200, "interference at base")] * is_jammed
    assert remark in next(assumptions(scenario))


def test_margins_say_that_they_leave_out_batteries():
    assert "battery" in next(assumptions(mission(nodes={"uav": at(300, battery_wh=0.1)})))


def test_a_terminal_is_reached_through_its_candidates_alone():
    nodes = {"base": at(0), "user": at(100, kind="ground"), "cell": at(1100)}
    table = {"selection": {"terminals": "user", "candidates": "cell"}, "flows": {"data": flow("user", "base")}}
    (margins,) = Forecast(Scenario.parse({"duration_s": 1, "nodes": nodes} | table), 1).flows()
    assert margins.margins_db == pytest.approx(20 * math.log10(RANGE_M / 1100), abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_the_best_route_is_the_best_of_all_routes(seed):
    places_m = np.random.default_rng(seed).uniform(0, 3000, (7, 3))
    nodes = {f"n{k}": at(*place_m) for k, place_m in enumerate(places_m.tolist())}
    routing = {"model": "olsr", "hop_limit": 2 + seed}
    scenario = Scenario.parse({"duration_s": 1, "nodes": nodes, "routing": routing, "flows": {"f": flow("n0", "n6")}})
    routes = ([0, *via, 6] for hops in range(2 + seed) for via in itertools.permutations(range(1, 6), hops))
    longest_hop_m = min(np.linalg.norm(np.diff(places_m[route], axis=0), axis=1).max() for route in routes)
    (margins,) = Forecast(scenario, 1).flows()
    assert margins.margins_db == pytest.approx(20 * math.log10(RANGE_M / longest_hop_m), abs=0.01)


@pytest.mark.parametrize(("channel", "allowance_db"), [("none", 0), ("rayleigh", -10 * math.log10(-math.log(0.9)))])
def test_the_allowance_is_the_fade_that_a_tenth_of_the_frames_meet(channel, allowance_db):
    (margins,) = Forecast(mission(link={"channel": channel}, radio={"sensitivity_dbm": -60}), 1).flows()
    assert margins.allowances_db == pytest.approx(allowance_db, abs=0.2)


@pytest.fixture
def file(tmp_path):
    (tmp_path / "mission.toml").write_text(
        "duration_s = 200\narea.origin = [47, 8, 400]\nnodes.base.position_m = [0, 0, 100]\n"
        'nodes.uav.mobility = { model = "waypoint", points_m = [[0, 0, 100], [2000, 0, 100]], speed_mps = 20 }\n'
        'flows."<b>&" = { from = "uav", to = "base", rate_pps = 2 }\n'
    )
    return tmp_path / "mission.toml"


def test_check_lists_the_stretch_and_draws_it(file):
    done = uavnet("check", file, "--plot", file.with_suffix(".svg"))
    assert "62.6 to 200.0" in done.stdout and "uav [1251, 0, 100]" in done.stdout
    assert "no link" in file.with_suffix(".svg").read_text(encoding="utf-8")
    assert "need a flow" in uavnet("check", file, "--set", "flows={}", "--plot", file.with_suffix(".png")).stderr
    assert "cannot be written" in uavnet("check", file, "--path", file.parent / "absent" / "path.kml").stderr


def test_the_saved_path_turns_red_at_the_range(file):
    for suffix in ".geojson", ".kml":
        assert uavnet("check", file, "--path", file.with_suffix(suffix)).exit_code == 0
    features = json.loads(file.with_suffix(".geojson").read_text(encoding="utf-8"))["features"]
    assert [one["properties"]["link"] for one in features] == [
        "10 dB or more to spare",
        "under 10 dB to spare",
        "no link",
    ]
    longitude, latitude, altitude_m = features[-1]["geometry"]["coordinates"][0]
    assert geodetic2enu(latitude, longitude, altitude_m, 47, 8, 400) == pytest.approx((RANGE_M, 0, 100), abs=1.5)

    kml = ElementTree.parse(file.with_suffix(".kml"))
    assert kml.find(".//{*}Folder/{*}name").text == "<b>&: uav → base"
    last = kml.findall(".//{*}Placemark")[-1]
    assert last.find(".//{*}color").text == "ff1c19d7"
    assert [*map(float, last.find(".//{*}coordinates").text.split()[0].split(","))] == [longitude, latitude, altitude_m]


def test_a_path_needs_a_place_on_the_earth(file):
    assert "Set area.origin" in uavnet("check", file, "--set", "area={}", "--path", file.with_suffix(".kml")).stderr


def test_a_node_that_is_down_has_no_margin_in_the_saved_path(file):
    for suffix in ".geojson", ".kml":
        uavnet("check", file, "--set", "nodes.base.down_s=[[10, 20]]", "--path", file.with_suffix(suffix))
    features = json.loads(file.with_suffix(".geojson").read_text(encoding="utf-8"))["features"]
    assert [one["properties"]["start_s"] for one in features if one["properties"]["least_margin_db"] is None] == [10]
    assert "-1000" not in file.with_suffix(".kml").read_text(encoding="utf-8")


def test_check_says_when_it_has_not_looked_for_stretches(file):
    printed = uavnet("check", file, "--set", "compare.nodes.base.count=[1, 30]").stdout
    assert "add --plot FILE" in printed and "Variants whose flows are not shown: 1." in printed
    assert "--plot" not in uavnet("check", file, "--set", "flows={}").stdout


def test_a_cases_name_does_not_steer_the_terminal(file):
    file.write_text(file.read_text() + '[cases."a\\u001b[2J"]\n[cases.b]\nradio.tx_power_dbm = 10\n')
    assert 'Link budgets for "a?[2J"' in uavnet("check", file).stdout
