"""Synthetic maps, and scenarios that stand on them."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest

from uavnet import InputWarning, Scenario
from uavnet.simulation.world import build_links

REAL_FILES = Path(__file__).parents[2] / "shared" / "real-files"
WAVELENGTH_M = 299_792_458 / 2.4e9


def real_file(name):
    if not (REAL_FILES / name).exists():
        pytest.skip(f"{name} is not beside the repository")
    return REAL_FILES / name


def links_in(area, nodes=None, seed=1, **tables):
    """The links of a scenario, and the warnings about it."""
    nodes = nodes or {"a": {"position_m": [-500, -500, 5000]}, "b": {"position_m": [1500, 1500, 5000]}}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        links = build_links(Scenario.parse({"duration_s": 100, "area": area, "nodes": nodes} | tables), seed)
    return links, "\n".join(str(warning.message) for warning in caught)


def box(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def feature(*rings, kind="Polygon", **tags):
    properties = {"building": "yes"} | {key.replace("__", ":"): value for key, value in tags.items()}
    return {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": list(rings)}}


def geojson(folder, *features, **members):
    path = folder / "buildings.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **members}))
    return str(path)


def local_buildings(folder, *features, **keys):
    return {"path": geojson(folder, *features), "crs": "local", **keys}


def ascii_grid(folder, heights, cell, west=0.0, south=0.0):
    """The rows run from south to north, and the first value lies at (west, south)."""
    rows, columns = np.shape(heights)
    header = f"ncols {columns}\nnrows {rows}\nxllcenter {west}\nyllcenter {south}\ncellsize {cell}\nNODATA_value -9999"
    np.savetxt(folder / "terrain.asc", np.asarray(heights)[::-1], "%.10g", header=header, comments="")
    return str(folder / "terrain.asc")


def local_terrain(folder, heights, cell, west=0.0, south=0.0):
    return {"path": ascii_grid(folder, heights, cell, west, south), "crs": "local"}


def fresnel_loss_db(height_m, first_m, second_m, wavelength_m=WAVELENGTH_M):
    """Of a knife edge, from the Fresnel integrals."""
    from scipy.special import fresnel

    sine, cosine = fresnel(height_m * np.sqrt(2 / wavelength_m * (1 / first_m + 1 / second_m)))
    return -10 * np.log10(((0.5 - sine) ** 2 + (0.5 - cosine) ** 2) / 2)
