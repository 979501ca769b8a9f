"""MAVLink missions against paths worked out on paper."""

import math

import numpy as np
import pytest
from flight_samples import HOME, item, lat_lon, plan, read, rows, said, simple, wpl
from numpy.testing import assert_allclose

from uavnet_channels.toolkit.errors import InputError

TAKEOFF, A, B = item(22, up=20), item(16, at=(100, 0), up=20), item(16, at=(100, 200), up=20)
START = [[0, 0, 0, 0], [2, 0, 0, 20]]
TO_A = [*START, [12, 100, 0, 20]]


def close(flight, expected):
    assert_allclose(rows(flight), expected, atol=0.02)


@pytest.mark.parametrize(
    ("items", "expected"),
    [
        ([TAKEOFF, A, item(20), B], [*TO_A, [22, 0, 0, 20], [24, 0, 0, 0]]),
        ([A], TO_A),
        ([item(22, 15, at=(100, 0), up=20)], TO_A),
        ([TAKEOFF, item(16, 7, at=(100, 0))], [*TO_A, [19, 100, 0, 20]]),
        ([TAKEOFF, A, item(16, up=50)], [*TO_A, [15, 100, 0, 50]]),
        ([TAKEOFF, item(82, at=(100, 0), up=320, frame=0)], TO_A),
        ([TAKEOFF, item(16, at=(100, 0), up=20, frame=10)], TO_A),
        ([TAKEOFF, (1, 16, [0, 0, 0, 0, 0, 100, -20])], TO_A),
        ([TAKEOFF, (6, 16, [0, 0, 0, 0, *(round(x * 1e7) for x in lat_lon(100, 0)), 20])], TO_A),
        ([TAKEOFF, item(19, 30, 0, 50, at=(100, 0), up=20)], [*TO_A, [42, 100, 0, 20]]),
        ([TAKEOFF, item(17, at=(100, 0), up=20), B], TO_A),
        ([TAKEOFF, A, item(93, 4)], [*TO_A, [16, 100, 0, 20]]),
        ([TAKEOFF, item(21, at=(100, 0), up=100), B], [*TO_A, [14, 100, 0, 0]]),
        ([TAKEOFF, item(21), item(93, 5), TAKEOFF], [*START, [4, 0, 0, 0], [9, 0, 0, 0], [11, 0, 0, 20]]),
        (
            [TAKEOFF, item(178, 1, 4), item(178, 1, -1), A, item(178, 1, -2), B],
            [*START, [27, 100, 0, 20], [47, 100, 200, 20]],
        ),
        ([item(178, 2, 2), item(178, 3, 1), TAKEOFF, item(21)], [[0, 0, 0, 0], [10, 0, 0, 20], [30, 0, 0, 0]]),
    ],
)
def test_both_formats_fly_each_command(items, expected):
    close(read(wpl(*items)), expected)
    close(read(plan(*items, hoverSpeed=10)), expected)


@pytest.mark.parametrize("jump", [item(177, 3, 2), item(601, 77, 2)])
def test_a_jump_repeats_so_many_times(jump):
    flight = read(wpl(TAKEOFF, item(600, 77), A, B, jump, item(21)))
    assert rows(flight)[-1][0] == pytest.approx(2 + 10 + 5 * 20 + 2, abs=0.01)
    assert flight.tracks[0].lap is None


def test_a_speed_set_after_take_off_is_not_called_missing():
    assert "where the file sets no speed, 10 m/s" in said(read(wpl(TAKEOFF, item(178, 1, 20), A)))
    assert "no speed" not in said(read(wpl(item(178, 1, 20), TAKEOFF, A)))


def test_an_endless_jump_is_a_closed_lap_at_the_speed_it_settles_on():
    flight = read(wpl(TAKEOFF, A, item(178, 1, 20), B, item(177, 2, -1), item(21)))
    (track,) = flight.tracks
    assert track.times_s[-1] - track.times_s[track.lap] == pytest.approx(20, abs=0.01)
    assert (track.positions_m[-1] == track.positions_m[track.lap]).all()
    assert "item 6: never reached" in said(flight)
    close(read(wpl(TAKEOFF, item(177, 2, -1))), START)


@pytest.mark.parametrize("radius", [50, -50])
def test_loiter_turns_go_clockwise_for_a_positive_radius(radius):
    flight = read(wpl(TAKEOFF, item(18, 2.25, 0, radius, at=(100, 0), up=20)))
    assert_allclose(rows(flight)[-1], [2 + 5 + 2.25 * math.tau * 5, 100, radius, 20], atol=0.03)


def test_a_fixed_wing_climbs_ahead_circles_to_wait_and_glides_down():
    items = item(22, at=(40, 0), up=30), item(19, 60, 0, 100, at=(300, 0), up=30), item(21, at=(0, 1))
    (track,) = read(plan(*items, vehicleType=1)).tracks
    assert_allclose(track.leg_lengths_m() / np.diff(track.times_s), 20)
    assert_allclose(track.times_s[[1, 2, -2]], [2.5, 10.5, 70.5], atol=0.01)
    assert_allclose(np.hypot(*(track.positions_m[2:-1, :2] - [300, 0]).T), 100, atol=0.1)
    (endless,) = read(wpl(items[0], item(17, 0, 0, 100)), vehicle="Fixed-Wing").tracks
    assert endless.times_s[-1] - endless.times_s[endless.lap] == pytest.approx(math.tau * 10)


def test_a_vtol_hovers_up_and_down_and_cruises_between():
    flight = read(plan(item(84, at=(100, 0), up=20), item(85, at=(100, 200)), vehicleType=22))
    close(flight, [[0, 0, 0, 0], [4, 0, 0, 20], [9, 100, 0, 20], [19, 100, 200, 20], [23, 100, 200, 0]])


def test_surveys_and_landing_patterns_are_expanded_and_the_rest_reported():
    survey = {"complexItemType": "survey", "TransectStyleComplexItem": {"Items": [simple(*A), simple(*item(206))]}}
    landing = {"landCoordinate": [*HOME[:2], 0], "loiterCoordinate": [*lat_lon(100, 200), 20], "useLoiterToAlt": False}
    flight = read(plan(survey, {"complexItemType": "StructureScan"}, item(94), landing), speed_mps=10)
    home_s = 32 + math.hypot(10, 20)
    close(flight, [*TO_A, [32, 100, 200, 20], [home_s, 0, 0, 20], [home_s + 2, 0, 0, 0]])
    assert all(word in "".join(flight.warnings) for word in ("StructureScan", "MAV_CMD 206", "MAV_CMD 94"))


def test_altitudes_below_home_are_flown_with_a_warning_or_read_as_heights():
    text = wpl(item(16, at=(100, 0), up=20, frame=0))
    assert rows(read(text))[-1][3] == pytest.approx(-280, abs=0.01)
    assert "280 m below home" in read(text).warnings[0]
    close(read(text, above_home=True), TO_A)


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\t", "   ").lower(),
        lambda text: text.replace("\t", ","),
        lambda text: text.replace("\t", ", "),
        lambda text: text.replace(".", ","),
        lambda text: text.replace(".", ",").replace("\t", ";").replace("110\n", "110;;;;\n;;;;\n"),
        lambda text: "My mission\n\n" + text.replace("\n", "\r\n\r\n# note\r\n"),
        lambda text: text.replace("\n2\t", "\n1\t").encode("utf-16"),
    ],
)
def test_a_resaved_mission_is_the_same(resave):
    close(read(resave(wpl(TAKEOFF, A))), TO_A)


@pytest.mark.parametrize("resave", [str.upper, lambda text: f"My plan\n```json\n{text}\n```\n"])
def test_a_resaved_plan_is_the_same(resave):
    close(read(resave(plan(TAKEOFF, A, hoverSpeed=10))), TO_A)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("  \n", "is empty"),
        (wpl(), "no waypoints"),
        (wpl(TAKEOFF, A)[:-5], "line 4: a mission item is 12 numbers"),
        (wpl(A, item(177, 9, 1)), "jumps to 9, but no items"),
        (wpl((3, 16, [0, 0, 0, 0, 95, 10, 20])), "line 3: item 1 is not on Earth"),
        (wpl((8, 16, [0, 0, 0, 0, 5, 5, 5])), "frame 8"),
        (wpl(item(18, 1e9, 0, 50, up=20)), "over the limit"),
        (wpl(A, item(177, 2, 1e9)), "over the limit"),
        ("QGC WPL 110" + "\n0" * 300_000, "over the limit"),
        (plan(A)[:-20], "not valid JSON"),
        ('{"mission": 3}', "not a QGroundControl plan"),
        ('{"a": ' + "[" * 100_000, "nested deeper"),
        (plan({"command": 16, "frame": 3, "params": [1, "x"]}), r"items\[0\]: params must be 7"),
        (plan(A, hoverSpeed=-1), "hoverSpeed"),
        (plan({"complexItemType": "StructureScan"}), "no expanded waypoints"),
    ],
    ids=lambda value: value[:20],
)
def test_a_broken_mission_is_refused_with_its_reason(text, message):
    with pytest.raises(InputError, match=f"^f: .*{message}"):
        read(text)
