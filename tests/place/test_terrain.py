"""The ground, and diffraction over it."""

import numpy as np
import pytest
from place_tools import ascii_grid, fresnel_loss_db, links_in, local_terrain, real_file
from pymap3d import geodetic2enu
from scenario_tools import at


def bullington_db(edge_db, length_km):
    return edge_db + (1 - np.exp(-edge_db / 6)) * (10 + 0.02 * length_km)


def over_free_space_db(links):
    distance_m = np.linalg.norm(np.diff(links.positions_m(0), axis=0))
    return -10 * np.log10(links.gain(0, 1, 0.0)) - 20 * np.log10(4 * np.pi * distance_m / links.wavelength_m)


@pytest.mark.parametrize(
    ("profile", "frequency_hz", "antennas_m", "loss_db"),
    [
        ("b2iseac_rural_land_10km", 95.3e6, (60, 7), 28.496),
        ("rburg_rural_noclutter", 98.2e6, (12, 19), 60.539),
        ("rburg_rural_noclutter_los_subpath_diffraction", 98.2e6, (200, 200), 13.641),
    ],
)
def test_the_profiles_of_itu_study_group_3(tmp_path, profile, frequency_hz, antennas_m, loss_db):
    text = real_file(f"p1812_{profile}.csv").read_text().partition("{Begin of Profile}")[2].partition("{End")[0]
    km, ground_m, _, cover_m, _ = np.loadtxt(text.strip().splitlines()[1:], delimiter=",").T
    ground_m[1:-1] += cover_m[1:-1]
    row = np.interp(np.arange(round(km[-1] * 10) + 1) / 10, km, ground_m)
    nodes = {"a": at(0, 50, antennas_m[0], kind="ground"), "b": at(km[-1] * 1e3, 50, antennas_m[1], kind="ground")}
    area = {"terrain": local_terrain(tmp_path, [row, row], 100), "earth": "curved", "k_factor": 8930.8 / 6371}
    links, _ = links_in(area, nodes, radio={"frequency_hz": frequency_hz})
    assert over_free_space_db(links) == pytest.approx(loss_db, abs=0.05)


SMOOTH_EARTH = [(433e6, 100, 20e3, 19.0), (915e6, 30, 10e3, 15.9), (2.4e9, 100, 40e3, 17.9), (2.4e9, 1.5, 3e3, 21.2)]


def low_link_db(frequency_hz, up_m, length_m, area, **link):
    nodes = {"a": at(0, 50, 1.5, kind="ground"), "b": at(length_m, 50, up_m)}
    return over_free_space_db(links_in(area, nodes, radio={"frequency_hz": frequency_hz}, link=link)[0])


@pytest.mark.parametrize(("frequency_hz", "up_m", "length_m", "loss_db"), SMOOTH_EARTH)
def test_a_smooth_earth_with_no_map_or_a_level_or_sloping_one(tmp_path, frequency_hz, up_m, length_m, loss_db):
    assert low_link_db(frequency_hz, up_m, length_m, {"earth": "curved"}) == pytest.approx(loss_db, abs=0.1)
    for rise_m in 0, 40:
        row = 300 + np.linspace(0, rise_m, 11)
        area = {"earth": "curved", "terrain": local_terrain(tmp_path, [row, row], length_m / 10)}
        assert low_link_db(frequency_hz, row[-1] + up_m, length_m, area) == pytest.approx(loss_db, abs=0.1)


@pytest.mark.parametrize(("frequency_hz", "up_m", "length_m", "loss_db"), SMOOTH_EARTH)
def test_with_two_rays_the_ground_counts_once(frequency_hz, up_m, length_m, loss_db):
    phase = 2 * np.pi * 1.5 * up_m / length_m * frequency_hz / 299_792_458
    plane_db = -20 * np.log10(2 * np.sin(phase))
    both_db = low_link_db(frequency_hz, up_m, length_m, {"earth": "curved"}, path_loss="two-ray", extra_loss_db=2)
    assert both_db == pytest.approx(max(loss_db, plane_db) + 2, abs=0.1)


@pytest.mark.parametrize("path_loss", ["free-space", "two-ray"])
def test_the_loss_has_no_step_on_the_way_over_the_horizon(path_loss):
    away = {"model": "waypoint", "points_m": [[30e3, 0, 100], [90e3, 0, 100]], "times_s": [0, 100]}
    nodes = {"a": at(0, 0, 30), "b": {"mobility": away}}
    links, _ = links_in({"earth": "curved"}, nodes, radio={"frequency_hz": 433e6}, link={"path_loss": path_loss})
    assert np.abs(np.diff(10 * np.log10(links.gain(0, 1, np.linspace(0, 100, 3000))))).max() < 0.1


@pytest.mark.parametrize("above_m", [-2, 5, 20])
@pytest.mark.parametrize("far_end", [(1000, 0), (1000, 730), (1000, -2100)])
def test_a_ridge_is_found_from_any_direction(tmp_path, above_m, far_end):
    heights = np.zeros((51, 11))
    heights[:, 3] = 100 + above_m
    obstacles = links_in({"terrain": local_terrain(tmp_path, heights, 100, south=-2500)})[0].obstacles
    loss_db, blocked = obstacles.between([0, 0, 100], [*far_end, 100])
    length_m = np.hypot(*far_end)
    assert blocked == (above_m > 0)
    edge_db = fresnel_loss_db(above_m, 0.3 * length_m, 0.7 * length_m)
    assert loss_db == pytest.approx(bullington_db(edge_db, length_m / 1e3), abs=0.3)


def test_a_curved_earth_hides_what_is_beyond_the_radio_horizon():
    obstacles = links_in({"earth": "curved"})[0].obstacles
    horizon_m = np.sqrt(2 * 6371e3 * 4 / 3) * (np.sqrt(10) + np.sqrt(100))
    losses_db, blocked = obstacles.between([0, 0, 10], np.outer([0.1, 0.999, 1.001], [horizon_m, 0, 0]) + [0, 0, 100])
    assert blocked.tolist() == [False, False, True]
    assert losses_db[0] == 0
    assert (losses_db[1:] >= bullington_db(6.02, horizon_m / 1e3) - 0.1).all()


@pytest.mark.parametrize(
    ("name", "places", "within_m"),
    [
        ("terrain_colorado_srtm.asc", [(40.15, -105.50, 2754), (40.11, -105.55, 2949)], 0.5),
        ("terrain_olinda_utm25s.tif", [(-8.0133, -34.8497, 55.96), (-7.97, -34.90, 49.97)], 0.02),
    ],
)
def test_elevations_in_real_files(name, places, within_m):
    origin, other = places
    obstacles = links_in({"terrain": str(real_file(name)), "origin": origin[:2]})[0].obstacles
    assert obstacles.terrain.origin.altitude_m == pytest.approx(origin[2], abs=within_m)
    east_m, north_m, _ = geodetic2enu(*other[:2], origin[2], *origin)
    assert obstacles.ground_m(east_m, north_m) == pytest.approx(other[2] - origin[2], abs=within_m)


def test_a_wide_map_in_degrees_keeps_its_places_far_from_the_origin(tmp_path):
    # The ground rises by 1,000 m for each degree east, and by 2,000 m for each degree north.
    steps = np.arange(41) * 0.05
    area = {"terrain": ascii_grid(tmp_path, 1000 * steps + 2000 * steps[:, None], 0.05, 10, 60), "origin": [61, 11, 0]}
    east_m, north_m, _ = geodetic2enu(61.9, 10.2, 0, 61, 11, 0)
    assert links_in(area)[0].obstacles.ground_m(east_m, north_m) == pytest.approx(200 + 3800, abs=0.05)


def test_ground_nodes_stand_and_drive_on_the_terrain_and_uavs_keep_their_height(tmp_path):
    from scipy.interpolate import RegularGridInterpolator

    heights = np.random.default_rng(1).uniform(100, 130, (21, 21))
    ground_m = RegularGridInterpolator((np.arange(21) * 50.0,) * 2, heights.T)
    nodes = {
        "car": {"kind": "ground", "mobility": {"model": "random-waypoint", "speed_mps": 20}},
        "mast": at(130, 420, 25, kind="ground"),
        "uav": at(500, 500, 200),
    }
    links, warned = links_in({"terrain": local_terrain(tmp_path, heights, 50)}, nodes)
    driven_m = links.stations[0].trajectory.position_m(np.linspace(0, 100, 5000))
    assert driven_m[:, 2] - ground_m(driven_m[:, :2]) == pytest.approx(1.5, abs=0.1)
    assert links.positions_m(0)[1:, 2] == pytest.approx([25 + ground_m([130, 420])[0], 200])
    assert not warned


def test_flights_under_the_ground_off_the_map_and_over_holes_are_warned_of(tmp_path):
    pytest.importorskip("rasterio")
    heights = np.full((11, 11), 800.0)
    heights[5, 5], heights[9, 9] = -9999, -32768
    nodes = {"low": at(100, 100, 50), "away": at(2000, 100, 900), "over": at(500, 500, 900)}
    links, warned = links_in({"terrain": local_terrain(tmp_path, heights, 100)}, nodes)
    assert "2 of its 121 cells hold no elevation" in warned
    assert links.obstacles.ground_m([500, 900, 2000], [500, 900, 100]) == pytest.approx(800)
    found = [line.split(",")[0][:27] for line in warned.splitlines() if line.startswith("nodes")]
    assert found == ["nodes.low: is under the gro", "nodes.away: leaves area.ter", "nodes.over: is over a hole "]
    assert "the ground at the origin is at up = 800 m" in warned
