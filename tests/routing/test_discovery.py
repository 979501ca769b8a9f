"""The neighbour table that protocols and controllers read."""

import math

import pytest
from scenario_tools import SHORT_RANGE, at

from uavnet import Scenario, Simulation

NODES = {
    "a": at(0),
    "flier": at(100, mobility={"model": "waypoint", "points_m": [[100, 500, 50]], "speed_mps": 5}),
    "loud": at(-500, tx_power_dbm=30),
}


def neighbours(metric, share_motion=False):
    table = {"duration_s": 20, "link": SHORT_RANGE, "routing": {"metric": metric}, "nodes": NODES}
    simulation = Simulation(Scenario.parse(table))
    if share_motion:
        simulation.network.router.neighbours.share_motion()
    simulation.env.run(19)
    return simulation.network.router.neighbours


def test_a_row_holds_what_the_latest_beacon_told():
    row = neighbours("snr").table(0)[1]
    assert 17 <= row.heard_s < 19
    assert row.position_m == pytest.approx((100, 95, 50)) and row.velocity_mps == pytest.approx((0, 5, 0))
    assert row.snr_db == pytest.approx(20 - 40.05 - 25 * math.log10(math.hypot(100, 5 * row.heard_s)) + 93.96, abs=0.02)
    assert row.link.distance_m == pytest.approx(math.hypot(100, 95))
    assert row.link.forward.mean_snr_db == pytest.approx(row.snr_db, abs=2)
    assert -10 * math.log10(row.cost) == pytest.approx(row.snr_db, abs=2)


def test_a_one_way_link_is_heard_but_not_usable():
    found = neighbours("hops")
    assert {other: row.cost for other, row in found.table(0, usable=False).items()} == {1: 1, 2: math.inf}
    assert list(found.table(0)) == [1]


def test_positions_are_known_only_where_beacons_carry_them():
    assert math.isnan(neighbours("hops").table(0)[1].position_m[0])
    assert neighbours("hops", share_motion=True).table(0)[1].position_m == pytest.approx((100, 95, 50))
