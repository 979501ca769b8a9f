"""Maps as users have them, and each way in which one can be wrong."""

import json
import sys

import numpy as np
import pytest
from place_tools import ascii_grid, box, feature, geojson, links_in, local_buildings
from scenario_tools import at

from uavnet import InputError, Scenario
from uavnet.formats.maps.raster import read_raster
from uavnet.formats.source import InputFile

rasterio = pytest.importorskip("rasterio")
pytest.importorskip("shapely")

SQUARE = box(0, 0, 10, 10)
HAMBURG = box(9.93, 53.585, 9.931, 53.586)
ORIGIN = [53.584, 9.9247, 0]


@pytest.mark.parametrize(
    ("tags", "height_m"),
    [
        ({"height": 12.5}, 12.5),
        ({"height": " 12,5 M"}, 12.5),
        ({"HEIGHT": "100 ft"}, 30.48),
        ({"height": "7'4\""}, 88 * 0.0254),
        ({"height": "20", "building__levels": "2"}, 20),
        ({"height": None, "building__levels": "4"}, 12),
        ({"height": "tall", "building__levels": "2;5"}, 15),
        ({"tags": {"height": "8"}}, 8),
        ({"other_tags": '"name"=>"A","building:levels"=>"6"'}, 18),
        ({"height": -1}, 10),
        ({}, 10),
    ],
)
def test_heights_as_openstreetmap_writes_them(tmp_path, tags, height_m):
    links, warned = links_in({"buildings": local_buildings(tmp_path, feature(SQUARE, **tags))})
    assert links.obstacles.roof_m(5, 5) == pytest.approx(height_m)
    assert ("cannot be read" in warned) == (tags.get("height") in ("tall", -1))
    assert ("are taken as 10 m tall" in warned) == (height_m == 10)


def test_only_buildings_are_read_and_broken_ones_are_repaired_or_named(tmp_path):
    buildings = local_buildings(
        tmp_path,
        feature([SQUARE], [box(20, 0, 30, 10), box(24, 4, 26, 6)], kind="MultiPolygon"),
        feature(box(40, 0, 50, 10), building=None, barrier="wall", height=3),
        feature(box(60, 0, 70, 10), building="no"),
        feature([[80, 0], [90, 10], [90, 0], [80, 10], [80, 0]]),
        feature([[100, 0], [110, 10]]),
        feature(box(120, 0, 130, 10)[:-1]),
        feature(140, 5, kind="Point"),
        {"type": "Feature", "properties": {"building": "yes"}, "geometry": None},
        default_height_m=7,
    )
    links, warned = links_in({"buildings": buildings})
    easts_m = np.array([5, 21, 25, 45, 65, 81, 89, 105, 125])
    assert easts_m[links.obstacles.roof_m(easts_m, 5) == 7].tolist() == [5, 21, 81, 89, 125]
    assert "were repaired (the first is feature 4)" in warned
    assert (
        "2 building(s) have a broken polygon that encloses no area, and were skipped (the first is feature 5)" in warned
    )
    assert "only a point or a line" in warned


def test_degrees_a_projected_export_and_a_feature_on_each_line_give_the_same_place(tmp_path):
    from rasterio.warp import transform

    def corners_m(path):
        return links_in({"buildings": path, "origin": ORIGIN})[0].obstacles.footprints.corners_m

    in_degrees = corners_m(geojson(tmp_path, feature(HAMBURG)))
    # At 53.6° north, a degree is 66.2 km wide and 111.3 km high.
    assert in_degrees[0] == pytest.approx([0.0053 * 66_230, 0.001 * 111_300], abs=0.3)
    projected = np.transpose(transform("EPSG:4326", "EPSG:25832", *np.transpose(HAMBURG))).tolist()
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::25832"}}
    assert corners_m(geojson(tmp_path, feature(projected), crs=crs)) == pytest.approx(in_degrees, abs=0.01)
    (tmp_path / "lines.geojsonl").write_text(f"{json.dumps(feature(HAMBURG))}\r\n" * 2, encoding="utf-16")
    assert corners_m(str(tmp_path / "lines.geojsonl"))[:5].tolist() == in_degrees.tolist()


@pytest.mark.parametrize(
    ("ring", "origin", "message"),
    [
        (HAMBURG, None, r"no place on the Earth.*area.origin = \[53.58500, 9.93000\]"),
        (HAMBURG, [9.9247, 53.584, 0], "misses the flight.*seem swapped"),
        (np.flip(HAMBURG, 1).tolist(), ORIGIN, "misses the flight.*seem swapped"),
        (box(35.6, 139.7, 35.601, 139.701), [35.6, 139.7, 0], "latitude of 139.7.*swapped"),
        (HAMBURG, [139.7, 35.6, 0], "area.origin.*swapped"),
        (HAMBURG, [48.1, 11.6, 0], r"misses the flight.* 6\d\d km from the origin \[48.10000, 11.60000\]$"),
        (HAMBURG, [53.5, 9.9247, 0], "misses the flight. It covers east 351 to 41. m and north 9,4"),
        (box(561e3, 5937e3, 562e3, 5938e3), ORIGIN, "not longitude and latitude.*crs"),
    ],
)
def test_buildings_in_the_wrong_place_are_refused(tmp_path, ring, origin, message):
    with pytest.raises(InputError, match=message):
        links_in({"buildings": geojson(tmp_path, feature(ring)), "origin": origin})


def test_buildings_just_beside_the_flight_are_warned_of(tmp_path):
    _, warned = links_in({"buildings": local_buildings(tmp_path, feature(SQUARE))}, {"a": at(50), "b": at(90)})
    assert "the map misses the flight" in warned


HEADER = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 500\n"


@pytest.mark.parametrize(
    ("key", "content", "message"),
    [
        ("buildings", "", "is not valid GeoJSON"),
        ("buildings", '{"features": [{"type": "Feat', "is not valid GeoJSON"),
        ("buildings", "<?xml version='1.0'?><osm/>", "is XML"),
        ("buildings", '{"elements": []}', "Overpass"),
        ("buildings", '{"features": [1, {"properties": {"highway": "path"}}]}', "holds no buildings"),
        ("buildings", "PK\x03\x04", "is not a text file: it is a ZIP"),
        ("terrain", "east,north,up\n", "neither a GeoTIFF nor an ESRI ASCII grid"),
        ("terrain", "II*\0damaged", "damaged or cut short"),
        ("terrain", HEADER + "1 2\n3 4\n", "has no coordinate system.*crs"),
        ("terrain", "ncols 2\nnrows 2\n1 2\n3 4\n", "has no coordinates"),
        ("terrain", HEADER + "1 2\n3\n", "has 3 elevations, but its header promises 2 rows of 2"),
        ("terrain", HEADER + "1 2\n3 four\n", "holds something that is not a number: 'four'"),
        ("terrain", HEADER + "NODATA_value 0\n0 0\n0 0\n", "holds no elevations"),
        ("terrain", HEADER.replace("2", "90000"), "the limit is 16,000,000"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, key, content, message):
    (tmp_path / "map").write_text(content)
    with pytest.raises(InputError, match=f"^area.{key}: .*map: .*{message}"):
        links_in({key: str(tmp_path / "map"), "origin": ORIGIN})


def test_too_many_buildings_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("uavnet.formats.maps.geojson.MAX_BUILDINGS", 2)
    with pytest.raises(InputError, match="has 3 buildings; the limit is 2"):
        links_in({"buildings": local_buildings(tmp_path, *[feature(SQUARE)] * 3)})


def write_tiff(path, values, **profile):
    with rasterio.open(path, "w", "GTiff", *values.shape[::-1], 1, dtype=values.dtype, **profile) as tiff:
        tiff.write(values, 1)
    return str(path)


def test_a_geotiff_and_an_ascii_grid_give_the_same_ground(tmp_path):
    heights = np.random.default_rng(1).integers(0, 500, (30, 40)).astype(np.int16)
    corner = rasterio.Affine(0.001, 0, 9.9195, 0, -0.001, 53.6095)
    tiff = write_tiff(tmp_path / "ground.tif", heights[::-1], crs="EPSG:4326", transform=corner)
    for path in (tiff, ascii_grid(tmp_path, heights, 0.001, 9.92, 53.58)):
        links, _ = links_in({"terrain": path, "origin": [53.584, 9.927, 100]})
        assert links.obstacles.ground_m(0, 0) == pytest.approx(heights[4, 7] - 100, abs=0.01)
    with pytest.raises(InputError, match=r"area.terrain: the map misses the flight"):
        links_in({"terrain": tiff, "origin": [53.7, 9.927]})


@pytest.mark.filterwarnings("ignore:Dataset has no geotransform")
def test_a_tiff_without_coordinates_is_refused(tmp_path):
    with pytest.raises(InputError, match="has no coordinates"):
        links_in({"terrain": write_tiff(tmp_path / "plain.tif", np.ones((4, 4), np.int16)), "origin": ORIGIN})


def test_without_the_extra_a_map_names_it_and_the_synthetic_city_works(tmp_path, monkeypatch):
    for package in ("shapely", "rasterio"):
        monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=r'pip install "uavnet\[geo\]"'):
        links_in({"buildings": local_buildings(tmp_path, feature(SQUARE))})
    assert links_in({"buildings": "itu"})[0].obstacles.roofs_m.size == 23**2


def test_maps_survive_the_description_that_results_store(tmp_path):
    area = {"buildings": geojson(tmp_path, feature(HAMBURG)), "terrain": "none", "origin": ORIGIN}
    scenario = Scenario.parse({"duration_s": 1, "area": area, "nodes": {"a": {"antenna": "dipole"}}})
    assert scenario.area.terrain is None
    assert Scenario.parse(scenario.describe()).describe() == scenario.describe()


def test_a_comma_in_a_grid_is_a_decimal_mark_only_if_a_number_shows_it():
    def heights(cell):
        text = f"ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize {cell}\n2,500 2,250\n998 1,125\n"
        return read_raster(InputFile("a.asc", text.encode())).elevations_m.ravel().tolist()

    assert heights("12,5") == [2.5, 2.25, 998, 1.125]
    with pytest.raises(InputError, match="'2,500' may stand between thousands"):
        heights("12.5")
