"""Diffraction over buildings, against the Fresnel integrals and plain geometry."""

import json

import numpy as np
import pytest
from place_tools import box, feature, fresnel_loss_db, links_in, local_buildings, local_terrain, real_file
from pymap3d import geodetic2enu
from scenario_tools import at, binomial_error

from uavnet import InputError
from uavnet.simulation.world import surface_m

shapely = pytest.importorskip("shapely")


def obstacles_of(folder, *features, **keys):
    return links_in({"buildings": local_buildings(folder, *features, **keys)})[0].obstacles


@pytest.mark.parametrize("above_m", [-10, -2, -1e-6, 1e-6, 5, 20])
def test_a_thin_wall_is_a_knife_edge(tmp_path, above_m):
    wall = feature(box(300, -50, 300.01, 50), height=30 + above_m)
    loss_db, blocked = obstacles_of(tmp_path, wall).between([0, 0, 30], [1000, 0, 30])
    assert blocked == (above_m > 0)
    # The fit of ITU-R P.526 leaves out the ripple of up to 1.4 dB on a clear link.
    assert loss_db == pytest.approx(fresnel_loss_db(above_m, 300, 700), abs=0.15 if above_m > -5 else 1.4)


def test_a_steep_link_measures_the_edge_at_right_angles_to_itself(tmp_path):
    # On a link at 45°, a roof 1 m above the line is 0.71 m from it.
    wall = feature(box(50, -50, 50.001, 50), height=51)
    loss_db, _ = obstacles_of(tmp_path, wall).between([0, 0, 0], [200, 0, 200])
    assert loss_db == pytest.approx(fresnel_loss_db(*np.array([1, 101, 299]) / np.sqrt(2)), abs=0.15)


def test_two_buildings_act_as_one_edge_where_the_lines_over_them_meet(tmp_path):
    walls = feature(box(200, -50, 200.01, 50), height=34), feature(box(899.99, -50, 900, 50), height=33)
    loss_db, _ = obstacles_of(tmp_path, *walls).between([0, 0, 30], [1000, 0, 30])
    assert loss_db == pytest.approx(fresnel_loss_db(12, 600, 400), abs=0.15)  # slopes of 4/200 and 3/100


@pytest.mark.parametrize(("keys", "cap_db"), [({}, 30), ({"max_loss_db": 12}, 12), ({"max_loss_db": 0}, 0)])
def test_the_loss_is_capped(tmp_path, keys, cap_db):
    tower = feature(box(300, -50, 350, 50), height=200)
    assert obstacles_of(tmp_path, tower, **keys).between([0, 0, 30], [1000, 0, 30]) == (cap_db, True)


def test_indoors_is_blocked_even_straight_up_but_a_courtyard_and_a_roof_are_not(tmp_path):
    block = local_buildings(tmp_path, feature(box(0, 0, 100, 100), box(40, 40, 60, 60), height=20))
    nodes = {"indoors": at(20, 50, 1.5), "yard": at(50, 50, 1.5), "roof": at(20, 50, 25)}
    links, warned = links_in({"buildings": block}, nodes)
    ends = np.array([node["position_m"] for node in nodes.values()])
    losses_db, blocked = links.obstacles.between(ends, ends + [0, 0, 100])
    assert (losses_db.tolist(), blocked.tolist()) == ([30, 0, 0], [True, False, False])
    assert [name for name in nodes if f"nodes.{name}: is inside a building" in warned] == ["indoors"]
    assert surface_m(links, [20, 50, 120], 50).tolist() == [20, 0, 0]
    assert surface_m(links, [], []).size == 0


def test_a_building_stands_on_the_terrain(tmp_path):
    slope = local_terrain(tmp_path, [[100, 200], [100, 200]], 1000)
    links, _ = links_in(
        {"terrain": slope, "buildings": local_buildings(tmp_path, feature(box(490, 0, 510, 20), height=9))}
    )
    assert surface_m(links, 500, 10) == pytest.approx(159)


def test_blocked_or_clear_agrees_with_shapely_among_real_buildings():
    path, origin = real_file("buildings_hamburg.geojson"), (53.5840, 9.9247, 0)
    polygons, heights_m = [], []
    for found in json.loads(path.read_text(encoding="utf-8"))["features"]:
        if "building" in (tags := found["properties"]):
            outline = shapely.geometry.shape(found["geometry"])
            polygons.append(shapely.transform(outline, lambda c: np.array(geodetic2enu(*c.T[::-1], 0, *origin)[:2]).T))
            heights_m.append(float(tags.get("height", 3 * float(tags.get("building:levels", 10 / 3)))))
    links, warned = links_in({"buildings": str(path), "origin": origin})
    assert len(polygons) == links.obstacles.roofs_m.size == 351
    assert "neither a height nor levels" in warned

    rng = np.random.default_rng(1)
    a, b = rng.uniform(0, [640, 660, 15], (10_000, 3)), rng.uniform(0, [640, 660, 80], (10_000, 3))
    lines = shapely.linestrings(np.stack([a[:, :2], b[:, :2]], axis=1))
    link, building = shapely.STRtree(polygons).query(lines, "intersects")
    points, pair = shapely.get_coordinates(
        shapely.intersection(lines[link], np.array(polygons)[building]), return_index=True
    )
    link, building = link[pair], building[pair]
    shares = np.hypot(*(points - a[link, :2]).T) / shapely.length(lines[link])
    expected = np.isin(np.arange(len(a)), link[a[link, 2] + shares * (b - a)[link, 2] < np.array(heights_m)[building]])
    losses_db, blocked = links.obstacles.between(a, b)
    assert 0.3 < expected.mean() < 0.7
    assert (blocked == expected).all()
    assert (losses_db == links.obstacles.between(b, a)[0]).all()


@pytest.mark.parametrize(
    ("environment", "alpha", "beta", "gamma"), [("suburban", 0.1, 750, 8), ("High rise", 0.5, 300, 50)]
)
def test_the_synthetic_city_has_its_three_parameters(environment, alpha, beta, gamma):
    obstacles = links_in({"size_m": 3000, "buildings": {"model": "itu", "environment": environment}})[0].obstacles
    heights_m = obstacles.footprints.heights_m
    assert heights_m.size == pytest.approx(9 * beta, rel=0.025)
    assert np.mean(heights_m > gamma) == pytest.approx(np.exp(-0.5), abs=3 * binomial_error(0.6, heights_m.size))
    is_built = obstacles.roof_m(*np.random.default_rng(1).uniform(0, 3000, (2, 20_000))) > 0
    assert is_built.mean() == pytest.approx(alpha, abs=3 * binomial_error(alpha, 20_000))


def test_along_a_row_of_the_synthetic_city_the_line_of_sight_has_the_chance_of_p1410():
    """It is the product, over the buildings crossed, of the Rayleigh chance that each is below the line."""
    obstacles = links_in({"size_m": 5000, "buildings": "itu"})[0].obstacles
    pitch_m, setback = 1000 / np.sqrt(500), (1 - np.sqrt(0.3)) / 2
    east, north = np.meshgrid(np.arange(0, 105, 5), np.arange(110) + 0.5)
    a = np.stack([east * pitch_m, north * pitch_m, np.full(east.shape, 10)], axis=-1)
    _, blocked = obstacles.between(a, a + [5 * pitch_m, 0, 150])
    line_m = 10 + 150 * (np.arange(5) + setback) / 5
    chance = np.prod(1 - np.exp(-(line_m**2) / (2 * 15**2)))
    assert 1 - blocked.mean() == pytest.approx(chance, abs=3 * binomial_error(chance, blocked.size))


def test_the_synthetic_city_follows_the_seed_unless_it_has_its_own():
    def heights(run_seed, **keys):
        return links_in({"buildings": {"model": "itu", **keys}}, seed=run_seed)[0].obstacles.roofs_m.tolist()

    assert heights(1) != heights(2)
    assert heights(1, seed=7) == heights(2, seed=7)


def test_a_node_inside_the_synthetic_city_is_told_where_the_streets_are():
    assert "streets lie at multiples of 44.72 m" in links_in({"buildings": "itu"}, {"a": at(250, 250, 0)})[1]
    assert not links_in({"buildings": "itu"}, {"a": at(5 * 44.72, 250, 0)})[1]


def test_too_large_a_city_is_refused():
    with pytest.raises(InputError, match="the limit is 200,000"):
        links_in({"size_m": 1e8, "buildings": "itu"})


def test_keys_that_count_the_city_twice_or_not_at_all_are_warned_of():
    assert "includes the blocking" in links_in({"buildings": "itu"}, link={"path_loss": "al-hourani"})[1]
    assert "link.blocked does not act" in links_in({}, link={"blocked": {"channel": "rayleigh"}})[1]
