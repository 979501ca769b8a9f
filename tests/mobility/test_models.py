"""Mobility models against geometry and theory."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from uavnet.mobility.base import Area, Mobility
from uavnet.mobility.fleet import Group, fly
from uavnet.mobility.trajectory import Trajectory
from uavnet_channels.toolkit.errors import InputError

SQUARE = [[0, 0, 50], [300, 0, 50], [300, 300, 50], [0, 300, 50]]
MOVING = {
    "waypoint": {"model": "waypoint", "points_m": SQUARE, "speed_mps": 15, "loop": True},
    "orbit": {"model": "orbit", "radius_m": 80, "speed_mps": 15},
    "random-waypoint": {"model": "random-waypoint", "speed_mps": 15},
    "gauss-markov": {"model": "gauss-markov", "speed_mps": 15, "speed_std_mps": 0, "pitch_std_deg": 20},
}


def group(model, count=1, name="n", position=None, ground=False):
    members = [f"{name}{i}" for i in range(count)] if count > 1 else [name]
    return Group(name, members, ground, position, model and Mobility.parse(model))


def paths(model, count=1, duration=300, seed=1, area=None, **more):
    return list(fly([group(model, count, **more)], Area.parse(area or {}), duration, seed).values())


def speeds(path):
    return np.linalg.norm(path.leg_velocities_mps(), axis=1)


@pytest.mark.parametrize("name", MOVING)
def test_speed_is_as_stated_to_the_end(name):
    for path in paths(MOVING[name], 3, area={"size_m": 200}):
        assert_allclose(speeds(path), 15, rtol=1e-6)
        assert path.times_s[0] == 0 and path.times_s[-2] < 300 <= path.times_s[-1]


@pytest.mark.parametrize("formation", [False, True])
@pytest.mark.parametrize("name", MOVING)
def test_a_longer_run_extends_the_path(name, formation):
    model = {"model": "formation", "path": MOVING[name]} if formation else MOVING[name]
    times = np.linspace(0, 77.7, 500)
    for short, long in zip(paths(model, 3, 77.7), paths(model, 3, 5000), strict=True):
        assert_array_equal(short.position_m(times), long.position_m(times))


def test_a_node_has_a_stream_of_its_own():
    alone = paths("random-waypoint", 2)
    crowd = fly([group("gauss-markov", 4, "other"), group("random-waypoint", 5)], Area(), 300, 1)
    assert_array_equal(alone[1].positions_m, crowd["n1"].positions_m)
    assert (alone[0].positions_m[0] != alone[1].positions_m[0]).all()
    assert (paths("random-waypoint", 2, seed=2)[1].positions_m[0] != alone[1].positions_m[0]).all()


def test_static_nodes():
    assert [p.positions_m.tolist() for p in paths(None, 2, position=[1, 2, 3])] == [[[1, 2, 3]]] * 2
    assert {p.positions_m[0, 2] for p in paths("static", 5, ground=True)} == {1.5}
    places = np.vstack([p.positions_m for p in paths(None, 1000, area={"size_m": [100, 400]})])
    sides = np.array([100, 400, 100])
    assert (abs(places.mean(axis=0) - [50, 200, 100]) < 4 * sides / math.sqrt(12 * 1000)).all()
    assert_allclose(places.std(axis=0), sides / math.sqrt(12), rtol=0.06)


@pytest.mark.parametrize("name", ["random-waypoint", "gauss-markov"])
def test_random_motion_fills_the_box_and_ground_nodes_keep_their_height(name):
    area = {"size_m": [10, 300], "altitude_m": [20, 30]}
    points = paths(MOVING[name], duration=20_000, area=area)[0].positions_m
    assert (points >= [0, 0, 20]).all() and (points <= [10, 300, 30]).all()
    assert_allclose(np.ptp(points, axis=0), [10, 300, 10], rtol=0.02)
    (car,) = paths(MOVING[name], area=area, ground=True, position=[5, 5, 2])
    assert set(car.positions_m[:, 2]) == {2}
    assert_allclose(speeds(car), 15, rtol=1e-6)


def test_random_waypoint_has_the_known_mean_leg_and_speed():
    model = {"model": "random-waypoint", "speed_mps": [5, 20], "pause_s": 3}
    (path,) = paths(model, duration=200_000, area={"size_m": 100, "altitude_m": [0, 100]})
    spans, speed = np.diff(path.times_s), speeds(path)
    assert_allclose(spans[1::2], 3)
    assert not speed[1::2].any()
    lengths = (spans * speed)[::2]
    assert lengths.mean() == pytest.approx(66.1707, rel=0.012)  # Robbins' constant: two points in a cube
    assert lengths.sum() / spans[::2].sum() == pytest.approx(15 / math.log(4), rel=0.012)  # the harmonic mean


def test_gauss_markov_has_its_moments_and_memory():
    model = {"model": "gauss-markov", "speed_mps": 20, "speed_std_mps": 3, "alpha": 0.7, "heading_std_deg": 10}
    area = {"size_m": 1e7, "altitude_m": [0, 1e7]}
    (path,) = paths(model, duration=40_000, area=area, position=[5e6] * 3)
    east, north, up = path.leg_velocities_mps().T
    speed = speeds(path)
    heading, pitch = np.degrees(np.unwrap(np.arctan2(north, east))), np.degrees(np.arcsin(up / speed))
    assert speed.mean() == pytest.approx(20, abs=0.15)
    for series, spread in ((speed, 3), (heading, 10), (pitch, 5)):
        assert series.std() == pytest.approx(spread, rel=0.025)
        for lag in (1, 3):
            assert np.corrcoef(series[lag:], series[:-lag])[0, 1] == pytest.approx(0.7**lag, abs=0.025)


@pytest.mark.parametrize(("clockwise", "sense"), [(False, 1), (True, -1)])
def test_orbit_keeps_to_the_circle_for_a_hundred_laps(clockwise, sense):
    model = {**MOVING["orbit"], "center_m": [10, 20, 30], "clockwise": clockwise, "phase_deg": 90}
    times = np.linspace(0, 3400, 999)
    for index, path in enumerate(paths(model, 4, 3400)):
        angle = math.pi / 2 * (1 + index) + sense * 15 / 80 * times
        exact = np.column_stack([10 + 80 * np.cos(angle), 20 + 80 * np.sin(angle), np.full(999, 30)])
        assert_allclose(path.position_m(times), exact, atol=80 * 7e-4)


def test_waypoints_with_pauses_and_a_stagger():
    model = {**MOVING["waypoint"], "pause_s": 5, "start_s": 2, "stagger_s": 10}
    first, second = paths(model, 2)
    times = np.array([0, 2, 12, 22, 27, 37, 97, 102, 112, 212])
    east_north = [[0, 0], [0, 0], [150, 0], [300, 0], [300, 0], [300, 150], [0, 0], [0, 0], [150, 0], [150, 0]]
    assert_allclose(first.position_m(times)[:, :2], east_north, atol=1e-9)
    assert_allclose(second.position_m(times + 10), first.position_m(times), atol=1e-9)


def test_waypoints_on_a_timetable_start_from_the_position():
    model = {"model": "waypoint", "points_m": [[10, 0], [30, 0], [10, 0]], "times_s": [5, 6, 10], "loop": True}
    (path,) = paths(model, position=[0, 0, 2], ground=True)
    assert_allclose(path.position_m([2.5, 6, 8, 11, 106]), [[x, 0, 2] for x in (5, 30, 20, 30, 30)])


def test_a_formation_turns_with_its_leader_without_a_jump():
    wing = {"model": "formation", "leader": "boss", "offsets_m": [[-20, 10, 5], [0, -30, 0]], "turn_rate_dps": 30}
    flown = fly([group(wing, 2), group(MOVING["waypoint"], name="boss")], Area(), 200, 1)
    assert list(flown) == ["n0", "n1", "boss"]
    offsets = flown["n0"].position_m([10, 21.5, 30, 50]) - flown["boss"].position_m([10, 21.5, 30, 50])
    half = math.sqrt(0.5)  # east, halfway through a left turn, north, west
    assert_allclose(offsets, [[-20, 10, 5], [-30 * half, -10 * half, 5], [-10, -20, 5], [20, -10, 5]], atol=1e-9)
    assert speeds(flown["n1"]).max() <= 15 + 30 * math.radians(30)


def test_a_formation_on_an_orbit_flies_concentric_circles():
    inner, outer = paths({"model": "formation", "path": MOVING["orbit"], "offsets_m": [[0, 20, 0], [0, -20, 0]]}, 2)
    assert_allclose(speeds(inner)[1:], 15 * 60 / 80, rtol=0.003)
    assert_allclose(speeds(outer)[1:], 15 * 100 / 80, rtol=0.003)


@pytest.mark.parametrize("shape", ["v", "line", "column", "grid", "Circle"])
def test_every_shape_keeps_its_spacing(shape):
    flown = paths({"model": "formation", "path": "gauss-markov", "shape": shape, "spacing_m": 25}, 7)
    places = np.array([path.position_m(123.4) for path in flown])
    apart = np.linalg.norm(places[:, None] - places, axis=-1) + 1e9 * np.eye(7)
    assert_allclose(apart.min(axis=1), 25, rtol=2e-3)


def test_ground_nodes_follow_a_uav_on_the_ground():
    groups = [group("gauss-markov", name="boss"), group({"model": "formation", "leader": "boss"}, ground=True)]
    assert set(fly(groups, Area(), 60, 1)["n"].positions_m[:, 2]) == {1.5}


def test_a_users_model_writes_one_method():
    class Drift(Mobility):
        def trajectory(self, node):
            return Trajectory([0, node.duration_s], [node.start_m, node.start_m + node.index])

    flown = fly([Group("n", ["a", "b"], False, [1, 1, 1], Drift())], Area(), 10, 1)
    assert flown["b"].position_m(5).tolist() == [1.5] * 3


@pytest.mark.parametrize("model", MOVING.values(), ids=MOVING)
def test_models_survive_describing_and_pickling(model):
    parsed = Mobility.parse({"model": "formation", "path": model})
    assert Mobility.parse(parsed.describe()) == parsed == pickle.loads(pickle.dumps(parsed))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"model": "random-waypoint", "speed_mps": [9, 1]}, "smaller first"),
        ({"model": "random-waypoint", "speed_mps": 0}, "speed_mps"),
        ({"model": "random-waypoint", "speed_mps": True}, "speed_mps"),
        ({"model": "waypoint", "points_m": SQUARE}, "either speed_mps or times_s"),
        ({"model": "waypoint", "points_m": SQUARE, "times_s": [0, 1]}, "2 times for 4 points"),
        ({"model": "waypoint", "points_m": SQUARE, "times_s": [0, 2, 1, 3]}, "must rise"),
        ({"model": "waypoint", "points_m": SQUARE, "times_s": [0, 1, 2, 3], "loop": True}, "last point"),
        ({"model": "waypoint", "points_m": SQUARE, "times_s": [0, 1, 2, 3]}, "nodes.n: .* from position_m"),
        ("gauss-markov", "nodes.n: position_m must lie in the area"),
        ("formation", "either leader"),
        ({"model": "formation", "leader": "n9"}, "nodes.n.mobility.leader: unknown node 'n9'"),
        ({"model": "formation", "leader": "n0"}, "nodes.n: a group cannot follow itself"),
        ({"model": "formation", "path": "static", "offsets_m": [[0, 0, 0]]}, "1 offsets for 2 nodes"),
    ],
)
def test_impossible_motion_is_refused(model, message):
    with pytest.raises(InputError, match=message):
        paths(model, 2, position=[-5, 0, 0])


@pytest.mark.parametrize("name", MOVING)
def test_too_many_points_are_refused(name):
    with pytest.raises(InputError, match=r"nodes.n: .*over the limit of 10,000"):
        paths(MOVING[name], 1000, 1e9)
