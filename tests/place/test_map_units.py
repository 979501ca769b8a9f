"""Maps that are not OpenStreetMap's or not in metres: nothing is dropped, and no unit is assumed, in silence."""

import gzip
import zipfile

import numpy as np
import pytest
from place_tools import box, feature, geojson, links_in, local_buildings

from uavnet import InputError
from uavnet.formats.maps.raster import read_raster
from uavnet.formats.source import InputFile

rasterio = pytest.importorskip("rasterio")
pytest.importorskip("rasterio.warp")
pytest.importorskip("shapely")

SURVEY_FOOT_M = 1200 / 3937


def footprints(folder, *properties, **keys):
    """The roof of each of a row of untagged footprints, or 0 where there is none, and the warnings."""
    features = [feature(box(20 * i, 0, 20 * i + 10, 10), building=None, **own) for i, own in enumerate(properties)]
    links, warned = links_in({"buildings": local_buildings(folder, *features, **keys)})
    return links.obstacles.roof_m(20 * np.arange(len(properties)) + 5, 5).clip(0).tolist(), warned


def test_overture_footprints_count_with_or_without_a_height(tmp_path):
    given = {"height": None}, {"height": 12}, {"height": None, "num_floors": 5}, {"is_underground": True, "height": 4}
    roofs_m, warned = footprints(tmp_path, *given, default_height_m=7)
    assert roofs_m == [7, 12, 15, 0]
    assert (
        "1 feature(s) are not tagged as buildings above the ground, and were left out (the first is feature 4" in warned
    )


def test_bare_footprints_get_the_default_height_and_other_things_are_left_out(tmp_path):
    given = {"fclass": "building"}, {}, {"fclass": "park"}, {"natural": "water"}
    roofs_m, warned = footprints(tmp_path, *given)
    assert roofs_m == [10, 10, 0, 0]
    assert "2 feature(s) are not tagged" in warned


@pytest.mark.parametrize(
    ("given", "keys", "height_m", "warning"),
    [
        ({"HEIGHTROOF": 100}, {"default_height_m": 6}, 6, "If 'heightroof' holds the heights, name it as height_prop"),
        ({"HEIGHTROOF": 100}, {"height_property": "HeightRoof"}, 100, "states no unit"),
        ({"HEIGHTROOF": "1,250"}, {"height_property": "heightroof", "height_unit": "Feet"}, 381, ""),
        ({"roof_ft": 100}, {"height_property": "roof_ft"}, 30.48, ""),
        ({"height": "20 m"}, {"height_unit": "ft"}, 20, ""),
        ({"height": "1,250 ft"}, {}, 381, ""),
        ({"height": "12,5 ft"}, {}, 3.81, ""),
        ({"height": "3,250"}, {}, 3.25, ""),
    ],
)
def test_heights_under_other_names_and_in_other_units(tmp_path, given, keys, height_m, warning):
    roofs_m, warned = footprints(tmp_path, given, **keys)
    assert roofs_m == pytest.approx([height_m])
    assert warning in warned
    assert bool(warned) == bool(warning)


def test_a_height_property_that_no_building_has_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"height_property: .*'hight_roof'.*height_roof"):
        footprints(tmp_path, {"height_roof": 3}, height_property="hight_roof")


def test_heights_in_a_state_plane_export_are_doubted(tmp_path):
    (east,), (north,) = rasterio.warp.transform("EPSG:4326", "EPSG:3089", [-84], [38])
    path = geojson(tmp_path, feature(box(east, north, east + 30, north + 30), height=50))
    _, warned = links_in({"origin": [38, -84], "buildings": {"path": path, "crs": "EPSG:3089"}})
    assert "'US survey foot', but its heights state none" in warned


def tiff(folder, values, crs=None, unit=None, corner=(0, 2000)):
    path = folder / "map.tif"
    transform = rasterio.Affine(1000, 0, corner[0], 0, -1000, corner[1])
    with rasterio.open(path, "w", "GTiff", 2, 2, 1, crs, transform, "float32") as file:
        file.write(np.broadcast_to(np.float32(values), (2, 2)), 1)
        if unit:
            file.units = [unit]
    return InputFile.read(path)


@pytest.mark.parametrize(
    ("unit", "unit_m"),
    [
        *[(name, SURVEY_FOOT_M) for name in ("ftUS", "US survey foot", "Foot_US", "us-ft")],
        *[("Feet", 0.3048), ("international foot", 0.3048), ("cm", 0.01), ("decimetres", 0.1)],
        *[("metre", 1), ("m a.s.l.", 1)],
    ],
)
def test_a_maps_own_unit_is_used(tmp_path, unit, unit_m):
    raster = read_raster(tiff(tmp_path, 8000, unit=unit))
    assert raster.elevations_m == pytest.approx(8000 * unit_m, rel=2e-7)
    assert not raster.warnings


def test_the_unit_of_a_vertical_datum_is_used(tmp_path):
    raster = read_raster(tiff(tmp_path, 1000, crs="EPSG:3089+6360"))
    assert raster.elevations_m == pytest.approx(1000 * SURVEY_FOOT_M)
    assert not raster.warnings


def test_an_unknown_unit_is_refused_until_a_key_replaces_it(tmp_path):
    file = tiff(tmp_path, 10, unit="fathom")
    with pytest.raises(InputError, match=r"'fathom', which is no known unit\. Set height_unit"):
        read_raster(file)
    assert read_raster(file, unit="ft").elevations_m == pytest.approx(3.048)


def test_a_map_in_feet_without_a_vertical_unit_is_doubted_until_a_key_sets_it(tmp_path):
    (east,), (north,) = rasterio.warp.transform("EPSG:4326", "EPSG:3089", [-84], [38])
    path = tiff(tmp_path, 1000, "EPSG:3089", corner=(east - 1000, north + 1000)).path
    nodes = {"a": {"kind": "ground", "position_m": [0, 0, 0]}, "b": {"position_m": [50, 0, 2000]}}
    for keys, ground_m in ({}, 1000), ({"height_unit": "ftUS"}, 1000 * SURVEY_FOOT_M):
        links, warned = links_in({"origin": [38, -84, 0], "terrain": {"path": path, **keys}}, nodes)
        assert links.obstacles.terrain.height_m(0.0, 0.0) == pytest.approx(ground_m)
        assert ("Set height_unit" in warned) == (not keys)


def test_mountains_in_feet_do_not_pass_for_holes(tmp_path):
    assert "up to 12,000 m" in read_raster(tiff(tmp_path, [[8000, 8500], [9500, 12000]])).warnings[0]
    assert not read_raster(tiff(tmp_path, [[8000, 8500], [32767, 32767]])).warnings


def write_tile(folder, name):
    """Rises by 1 m with each cell to the east, and by 2 m with each to the north. One cell is void."""
    heights = np.add.outer(2 * np.arange(1200, -1, -1), np.arange(1201)).astype(">i2")
    heights[5, 5] = -32768
    path = folder / name
    if name.endswith(".zip"):
        with zipfile.ZipFile(path, "w") as packed:
            packed.writestr(name[:7] + ".hgt", heights.tobytes())
    else:
        path.write_bytes(gzip.compress(heights.tobytes(), 1) if name.endswith(".gz") else heights.tobytes())
    return InputFile.read(path)


@pytest.mark.parametrize(
    ("name", "west", "south"),
    [("N47E008.SRTMGL3.hgt.zip", 8, 47), ("s34w071.HGT", -71, -34), ("N00W001.hgt.gz", -1, 0)],
)
def test_an_srtm_tile_lies_where_its_name_says(tmp_path, name, west, south):
    raster = read_raster(write_tile(tmp_path, name))
    assert raster.transform @ [300, 600, 1] == pytest.approx([west + 0.25, south + 0.5])
    assert raster.elevations_m[600, 300] == 2 * 600 + 300
    assert np.argwhere(raster.holes).tolist() == [[5, 5]]


def test_a_tile_that_was_renamed_or_cut_short_is_refused(tmp_path):
    with pytest.raises(InputError, match="only its name places"):
        read_raster(write_tile(tmp_path, "alps.hgt"))
    with pytest.raises(InputError, match="not a whole SRTM tile"):
        read_raster(InputFile("N47E008.hgt", bytes(100_000)))
