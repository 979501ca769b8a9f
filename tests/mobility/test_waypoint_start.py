import pytest

from uavnet import InputError, Scenario
from uavnet.simulation.world import place


def start_m(first_m):
    mobility = {"model": "waypoint", "points_m": [first_m, [9, 0, 50]], "times_s": [0, 1]}
    scenario = Scenario.parse({"duration_s": 1, "nodes": {"a": {"position_m": [0.1, 0, 50], "mobility": mobility}}})
    return place(scenario, 1)[0][0].trajectory.positions_m[0].tolist()


def test_a_timetable_that_starts_at_the_nodes_place_but_for_rounding_is_flown_as_given():
    assert start_m([0.1 + 3e-8, 0, 50]) == [0.1 + 3e-8, 0, 50]
    with pytest.raises(InputError, match="cannot be reached from position_m"):
        start_m([0.2, 0, 50])
