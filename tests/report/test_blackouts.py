"""The finding and the figure that say when a link failed."""

import math

import numpy as np
import pytest
from report.folders import make_folder, packets
from report.test_terminal import printed

import uavnet
from uavnet.report import style, timeline
from uavnet.report.blackouts import blackout_findings
from uavnet.report.sentences import pieces
from uavnet.report.study import Study

RANGE_M = 500
FLIGHT = {"model": "waypoint", "points_m": [[100, 0, 50], [700, 0, 50], [100, 0, 50]], "speed_mps": 20}
MISSION = {
    "duration_s": 60,
    "radio": {
        "frequency_hz": 2.4e9,
        "tx_power_dbm": 20,
        "sensitivity_dbm": 20 - 20 * math.log10(4 * math.pi * RANGE_M * 2.4e9 / 299_792_458),
    },
    "link": {"path_loss": "free-space", "channel": "none"},
    "routing": "direct",
    "nodes": {"base": {"position_m": [0, 0, 50]}, "plane": {"position_m": [100, 0, 50]}},
    "flows": {"telemetry": {"from": "plane", "to": "base", "rate_pps": 5, "size_bytes": 60}},
    "cases": {
        "far <b>": {"nodes.plane": {"mobility": FLIGHT}},
        "jammed": {"interferers.jammer": {"position_m": [0, 10, 50], "tx_power_dbm": 30, "active_s": [[5, 10]]}},
        "failed": {"nodes.base.down_s": [[50]]},
        "sound": {},
    },
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return uavnet.run(MISSION, out=tmp_path_factory.mktemp("mission"), seeds=2, jobs=1)


def said(results):
    return ["".join(text for text, _ in pieces(finding.text)) for finding in blackout_findings(Study(results))]


def numbers(text, before, after):
    return [
        float(word.replace(",", ""))
        for word in text.partition(before)[2].partition(after)[0].split()
        if word[0].isdigit()
    ]


def test_it_says_when_how_long_where_and_why(results):
    """The plane passes the range of 500 m at 20 s, and is back within it at 40 s. A packet leaves every 0.2 s."""
    flight, jammed, others = said(results)
    assert flight.startswith("For far <b>, the flow telemetry had a blackout of")
    assert numbers(flight, "blackout of", ", which") == pytest.approx([20, 20, 40], abs=0.3)
    assert numbers(flight, "began and ended with plane at", "up") == pytest.approx([RANGE_M, 0, 50], abs=5)
    assert "no chain of links in range joined the two;" in flight and "under every seed" in flight
    assert "jammer was on from 5 to 10 s" in jammed and "interference" in jammed and "no chain" not in jammed
    assert "failed" in others and "sound" not in others


def test_the_blackout_comes_before_anything_else(results):
    assert printed(results).splitlines()[4].startswith("For far <b>, the flow telemetry had a blackout")
    page = (results.folder / "report.html").read_text("utf-8")
    assert page.partition("<li>")[2].startswith("For <code>far &lt;b&gt;</code>, the flow")


def test_the_timeline_drops_to_nothing_in_a_blackout_and_marks_interferers_and_failures(results):
    with style.paper_style():
        (chart,) = timeline.charts(Study(results))
    (axes,) = chart.figure.axes
    delivery = [np.interp([7, 15, 30, 55], *line.get_data()).tolist() for line in axes.lines]
    assert delivery == [[100, 100, 0, 100], [0, 100, 100, 100], [100, 100, 100, 0], [100] * 4]
    spans = [shade.get_paths()[0].get_extents().intervalx.tolist() for shade in axes.collections]
    assert spans == [[5, 10], [50, 60]]
    legend = [text.get_text() for text in chart.figure.legends[0].texts]
    assert legend == [*MISSION["cases"], "jammer on (jammed)", "base down (failed)"]


@pytest.mark.parametrize(("delivery", "is_blackout"), [(0.3, False), (0.98, True)])
def test_a_run_of_losses_that_chance_explains_is_no_blackout(tmp_path, delivery, is_blackout):
    """Among 1,000 packets, 15 losses in a row are to be expected if 70% are lost, and not if 2% are.

    What other flows deliver has no bearing on that.
    """
    places = {
        f"{end}_{when}_{axis}_m": 0
        for end in ("from", "to")
        for when in ("start", "end")
        for axis in ("east", "north", "up")
    }
    row = {"flow": "data", "from": "a", "to": "b", "start_s": 20, "end_s": 23, "lost": 15, "cause": "fading"}
    row |= {"cause_share": 1, "blocked_share": 0, **places}
    flows = [{"flow": "data", **packets(delivery)}, *({"flow": name, **packets(1)} for name in "abc")]
    run = packets((delivery + 3) / 4)
    results = make_folder(tmp_path, {}, lambda _: run, tables=lambda _: {"blackouts": [row], "flows": flows})
    assert bool(said(results)) == is_blackout


@pytest.mark.parametrize("down_s", [[20, 40], [0]])
def test_a_blackout_of_several_flows_at_once_is_a_headline_and_no_idle_interferer_is_blamed(down_s):
    nodes = {"base": {"position_m": [0, 0, 50], "down_s": [down_s]}, "plane": {"position_m": [100, 0, 50], "count": 3}}
    far = {"mast": {"position_m": [9000, 0, 0], "tx_power_dbm": -20}}
    results = uavnet.run(MISSION | {"cases": {}, "nodes": nodes, "interferers": far}, jobs=1, report=False)
    (finding,) = blackout_findings(Study(results))
    assert finding.headline
    assert "At least 2 other flows had one at the same time" in finding.text
    assert "was down" in finding.text and "mast" not in finding.text


@pytest.mark.parametrize("name", ["timeline", "blackouts"])
def test_a_plugins_table_may_have_the_name_of_either(tmp_path, name):
    flows = [{"flow": "data", **packets(0.5)}]
    results = make_folder(tmp_path, {}, lambda _: packets(0.5), tables=lambda _: {name: [{"x": 1}], "flows": flows})
    assert said(results) == []
    assert list(timeline.charts(Study(results))) == []
