"""What buildings and antennas cost, and the synthetic city's chance of a line of sight.

python benchmarks/place.py                      CPU time of fifty UAVs over the synthetic city
python benchmarks/place.py FILE LAT LON SIDE    the same over a GeoJSON file, in a square of SIDE metres from LAT, LON
python benchmarks/place.py sight                P(line of sight) beside Al-Hourani's
"""

import json
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from uavnet import InputWarning, PathLoss, Scenario, Simulation
from uavnet.radio.path_loss.base import Path as Geometry
from uavnet.simulation.world import build_links

SWARM = {
    "duration_s": 40,
    "warmup_s": 10,
    "link": {"channel": {"model": "loo", "k_db": 12, "sigma_db": 2}},
    "routing": "olsr",
    "nodes": {"uav": {"count": 50, "mobility": {"model": "random-waypoint", "speed_mps": 8}}},
    "flows": {"data": {"from": "uav", "to": "uav", "count": 10, "model": "cbr", "rate_pps": 20}},
}
ELEVATIONS_DEG = (10, 20, 30, 45, 60, 80)


def cpu_s(area: dict[str, Any], antenna: str = "isotropic") -> float:
    """The least of three runs, each with its set-up."""
    scenario = Scenario.parse(SWARM | {"area": area, "nodes": {"uav": SWARM["nodes"]["uav"] | {"antenna": antenna}}})
    times_s = []
    for _ in range(3):
        start = time.process_time()
        Simulation(scenario, 1).run()
        times_s.append(time.process_time() - start)
    return min(times_s)


def tiled(buildings: dict[str, Any], area: dict[str, Any], folder: str) -> dict[str, Any]:
    """Ten copies of the area's buildings, five by two."""
    found = build_links(Scenario.parse(SWARM | {"area": area | {"buildings": buildings}}), 1).obstacles.footprints
    features = [
        {
            "properties": {"height": height_m},
            "geometry": {
                "type": "Polygon",
                "coordinates": [
                    (ring + area["size_m"] * np.array(divmod(tile, 2))).tolist() for ring in found.rings_m(k)
                ],
            },
        }
        for tile in range(10)
        for k, height_m in enumerate(found.heights_m)
    ]
    (path := Path(folder, "tiled.geojson")).write_text(json.dumps({"features": features}))
    return {"path": str(path), "crs": "local"}


def cost(buildings: dict[str, Any], area: dict[str, Any]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        larger = tiled(buildings, area, folder)
        for altitude_m in ([40, 80], [5, 40]):
            flown = area | {"altitude_m": altitude_m}
            open_s, city_s = cpu_s(flown), cpu_s(flown | {"buildings": buildings})
            print(
                f"at {altitude_m} m: open sky {open_s:.2f} s; with buildings {city_s / open_s:.2f} times; with ten "
                f"times the buildings {cpu_s(flown | {'buildings': larger}) / city_s:.2f} times that again"
            )
        wide = area | {"size_m": [5 * area["size_m"], 2 * area["size_m"]], "altitude_m": [40, 80]}
        print(f"spread over all ten: {cpu_s(wide | {'buildings': larger}) / cpu_s(wide):.2f} times the open sky there")
    print(f"dipoles in the open sky: {cpu_s(flown, 'dipole') / open_s:.2f} times")


def sight() -> None:
    """From 20,000 random places in the streets, 1.5 m high, toward a random azimuth and a UAV above every roof.

    Each cell has three chances: in the city; without its buildings nearer than 500/√(αβ) m, where the formula of
    ITU-R P.1410 puts the first one; and by Al-Hourani's fit to that formula.
    """
    rng = np.random.default_rng(1)
    print("elevation", *ELEVATIONS_DEG, sep=" | ")
    for environment, alpha_beta in {"suburban": 75, "urban": 150, "dense-urban": 150, "high-rise": 150}.items():
        area = {"size_m": 8000, "buildings": {"model": "itu", "environment": environment}}
        obstacles = build_links(Scenario.parse({"duration_s": 1, "area": area, "nodes": {"a": {}}}), 1).obstacles
        places_m = rng.uniform([2000, 2000, 1.5], [6000, 6000, 1.5], (50_000, 3))
        places_m = places_m[obstacles.roof_m(*places_m.T[:2]) < 0][:20_000]
        azimuths, cells = rng.uniform(0, 2 * np.pi, len(places_m)), []
        always, never, mean = (
            PathLoss.parse({"model": "al-hourani", "environment": environment, "line_of_sight": state})
            for state in ("always", "never", "average")
        )
        for slope in np.tan(np.radians(ELEVATIONS_DEG)):
            uavs_m = places_m + 300 / slope * np.column_stack(
                [np.sin(azimuths), np.cos(azimuths), azimuths * 0 + slope]
            )
            link = Geometry.between(places_m[0], uavs_m[0], 2.4e9)
            fitted = (never.loss_db(link) - mean.loss_db(link)) / (never.loss_db(link) - always.loss_db(link))
            skipped = min(1, 500 / np.sqrt(alpha_beta) / (300 / slope))
            clear, beyond = (
                1 - obstacles.between(places_m + share * (uavs_m - places_m), uavs_m)[1].mean()
                for share in (0, skipped)
            )
            cells.append(f"{clear:.2f} / {beyond:.2f} / {fitted:.2f}")
        print(environment, *cells, sep=" | ")


if __name__ == "__main__":
    warnings.simplefilter("ignore", InputWarning)
    if sys.argv[1:] == ["sight"]:
        sight()
    elif sys.argv[1:]:
        cost({"path": sys.argv[1]}, {"origin": [*map(float, sys.argv[2:4]), 0], "size_m": float(sys.argv[4])})
    else:
        cost({"model": "itu"}, {"size_m": 670.8})
