"""Files in a scenario: one frame, tracks for members, and endless missions."""

import pytest
from autopilot_samples import kml, kml_line
from flight_samples import HOME, gpx, item, lat_lon, plan, wpl
from numpy.testing import assert_allclose, assert_array_equal

from uavnet.mobility.base import Area, Mobility
from uavnet.mobility.fleet import Group, fly
from uavnet_channels.toolkit.errors import InputError, InputWarning

SHUTTLE = plan(item(22, up=20), item(16, at=(100, 0)), item(16, at=(100, 200)), item(177, 2, -1))
PAIR = gpx([(100, 0, 0, 0), (110, 50, 0, 10)], [(104, 0, 80, 0), (114, 0, 80, 30)])


def group(text, members=("n",), ground=False, position=None, **options):
    model = Mobility.parse({"model": "file", "path": "f", **options}, {"files": {"f": text.encode()}})
    return Group(members[0], list(members), ground, position, model)


def test_an_endless_mission_fills_the_run():
    path = fly([group(SHUTTLE)], Area(), 9000, 1)["n"]
    later = 8000 * (1 + 20 / 6.373e6)  # 100 laps, each a little longer 20 m up than on the ground
    times = [24, 44, 24 + later, 64 + later]
    assert_allclose(path.position_m(times), [[100, y, 20] for y in (0, 100, 0, 200)], atol=0.02)
    with pytest.raises(InputError, match=r"nodes.n: .*over the limit"):
        fly([group(SHUTTLE)], Area(), 1e9, 1)


def test_files_share_the_first_home_or_the_origin():
    other = wpl(item(178, 1, 5), item(22, up=40), home=(*lat_lon(200, -100), HOME[2] + 12))
    groups = [group(SHUTTLE), group(other, ["b"])]
    assert_allclose(fly(groups, Area(), 60, 1)["b"].position_m(60), [200, -100, 52], atol=0.02)
    flown = fly(groups, Area(origin=(*lat_lon(0, 100), HOME[2] - 5)), 60, 1)
    assert_allclose(flown["n"].position_m(24), [100, -100, 25], atol=0.02)
    with pytest.warns(InputWarning, match="nodes.n: f: its home is 300 m above the origin"):
        fly(groups[:1], Area(origin=(50, 10, 0)), 60, 1)


def test_members_take_the_tracks_on_one_clock():
    flown = fly([group(PAIR, ["a", "b"])], Area(), 60, 1)
    assert_allclose([flown["a"].position_m(5), flown["b"].position_m(5)], [[25, 0, 5], [0, 80, 3]], atol=0.02)
    assert_allclose(fly([group(PAIR, tracks=1)], Area(), 60, 1)["n"].position_m(5), [0, 80, 15], atol=0.02)
    with pytest.warns(InputWarning, match="skipped track 1"):
        fly([group(PAIR)], Area(), 60, 1)
    with pytest.raises(InputError, match=r"nodes.a: there are 2 track.* for 3 node"):
        fly([group(PAIR, ["a", "b", "c"])], Area(), 60, 1)
    with pytest.raises(InputError, match="unknown track '7'"):
        fly([group(PAIR, tracks=[7])], Area(), 60, 1)


def test_a_flight_is_moved_in_time_and_space():
    flown = fly([group(SHUTTLE, ["a", "b"], start_s=-14, stagger_s=20, offset_m=[0, 5, 1])], Area(), 60, 1)
    assert flown["a"].times_s[0] == 0
    assert_allclose(flown["a"].position_m([0, 10]), [[50, 5, 21], [100, 5, 21]], atol=0.02)
    assert_allclose(flown["b"].position_m([6, 30]), [[0, 5, 1], [100, 5, 21]], atol=0.02)


def test_heights_of_ground_nodes_and_of_flat_traces():
    assert set(fly([group(SHUTTLE, ground=True)], Area(), 60, 1)["n"].positions_m[:, 2]) == {1.5}
    flat = "$node_(0) set X_ 1\n$node_(0) set Y_ 2\n$node_(0) set Z_ 0"
    assert fly([group(flat, position=[0, 0, 70])], Area(), 60, 1)["n"].positions_m.tolist() == [[1, 2, 70]]
    with pytest.warns(InputWarning, match="no heights.* 100 m"):
        assert fly([group(flat)], Area(), 60, 1)["n"].positions_m.tolist() == [[1, 2, 100]]


def test_a_formation_lines_up_before_its_leader_sets_off():
    north = plan(item(22, up=50), item(16, at=(0, 100)))
    groups = [group(north), Group("w", ["w"], False, None, Mobility.parse({"model": "formation", "leader": "n"}))]
    short, long = (fly(groups, Area(), duration, 1)["w"].position_m(2) for duration in (3, 60))
    assert_array_equal(short, long)
    assert_allclose(short, [-30 / 2**0.5, -30 / 2**0.5, 10], atol=0.02)


def hill(*groups, origin=HOME):
    """Flights over a ridge that runs north: the ground is at 300 m at home, and 40 m higher 100 m east of it."""
    cell = lat_lon(20, 0)[1] - HOME[1]
    row = " ".join(str(300 + max(0, 40 - 8 * abs(column - 15))) for column in range(41))
    head = f"ncols 41\nnrows 41\nxllcenter {HOME[1] - 10 * cell}\nyllcenter {HOME[0] - 20 * cell}\ncellsize {cell}\n"
    files = {"hill.asc": (head + "\n".join([row] * 41)).encode()}
    return fly(groups, Area.parse({"terrain": "hill.asc", "origin": origin}, {"files": files}), 300, 1)["n"]


def heights_m(path, *times_s):
    return path.position_m(list(times_s))[:, 2].tolist()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("frame", "expected"), [(10, [50, 70, 90, 70, 50]), (3, [50] * 5)])
def test_only_heights_above_terrain_follow_it_also_on_later_laps(frame, expected):
    there, back = (item(16, at=(east, 0), up=50, frame=frame) for east in (200, 0))
    path = hill(group(plan(item(22, up=50, frame=frame), there, back, item(177, 2, -1))))
    for start_s in (10, 170):  # at 5 m/s, a lap takes 80 s
        assert heights_m(path, *(start_s + 10 * n for n in range(5))) == pytest.approx(expected, abs=0.3)


def test_a_landing_ends_on_the_terrain():
    path = hill(group(plan(item(22, up=50), item(21, at=(100, 0)))))
    assert heights_m(path, 20, 30, 299) == pytest.approx([50, 50, 40], abs=0.3)


def test_a_line_relative_to_the_ground_follows_it_wherever_it_starts_and_is_moved():
    line = kml(kml_line("relativeToGround", (50, 0, 10), (150, 0, 10)))
    assert heights_m(hill(group(line, speed_mps=5)), 0, 10, 20) == pytest.approx([30, 50, 30], abs=0.3)
    moved = hill(group(line, speed_mps=5, offset_m=(50, 0, 1)))
    assert heights_m(moved, 0, 10, 20) == pytest.approx([51, 31, 11], abs=0.3)


def test_a_home_without_an_altitude_stands_on_the_terrain_and_a_buried_one_is_pointed_out():
    top = lat_lon(100, 0)
    assert heights_m(hill(group(wpl(item(22, up=20), home=(*top, 0)), speed_mps=5)), 0, 9) == pytest.approx(
        [40, 60], abs=0.3
    )
    with pytest.warns(InputWarning, match="30 m below the terrain"):
        hill(group(wpl(item(22, up=20), home=(*top, 310)), speed_mps=5))


def test_level_flight_keeps_its_height_over_a_curved_earth():
    far = group(plan(item(22, up=50), item(16, at=(0, 10_000), up=50), hoverSpeed=50))
    ends = [heights_m(fly([far], Area(earth=earth), 300, 1)["n"], 300)[0] for earth in ("flat", "curved")]
    assert ends == pytest.approx([50 - 7.85, 50], abs=0.05)
