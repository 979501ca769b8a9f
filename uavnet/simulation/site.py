"""A scenario's buildings and terrain, held against its flights. Only scenarios that have some import this."""

import math
import warnings
from collections.abc import Iterator

import numpy as np

from uavnet.formats.geodesy import Place
from uavnet.formats.maps.coordinates import Array
from uavnet.geography.obstruction import Obstacles
from uavnet.geography.terrain import Terrain
from uavnet.mobility.trajectory import Trajectory
from uavnet.radio.links.field import Links
from uavnet.simulation.scenario import Scenario
from uavnet.units import EARTH_RADIUS_M, SPEED_OF_LIGHT_MPS, STANDARD_K_FACTOR
from uavnet_channels.toolkit.errors import InputError, InputWarning

_STEP_M, _MOST_POINTS = 2.0, 200_000
"""Flights are checked at points this far apart, or at so many in all."""
_NEAR_M = 1000.0
_UNDERGROUND_M = 0.5


def build_obstacles(scenario: Scenario, origin: Place | None, terrain: Terrain | None, seed: int) -> Obstacles:
    """The buildings, the terrain and the Earth of the scenario's area."""
    area = scenario.area
    return Obstacles(
        SPEED_OF_LIGHT_MPS / scenario.radio.frequency_hz,
        area.buildings.footprints(area.size_m, origin, seed) if area.buildings else None,
        area.buildings.max_loss_db if area.buildings else 0.0,
        terrain,
        1 / ((area.k_factor or STANDARD_K_FACTOR) * EARTH_RADIUS_M) if area.earth == "curved" else 0.0,
    )


def check_flights(scenario: Scenario, links: Links, obstacles: Obstacles) -> None:
    """Refuse a map that misses the flights, and warn of where they go wrong.

    A warning holds no figure that depends on the seed, so that a campaign shows it once.
    """
    flights = {f"interferers.{end.name}": [end.trajectory] for end in links.interferers}
    for node, end in enumerate(links.stations):
        flights.setdefault(f"nodes.{end.group}", []).append(links.trajectory(node))
    each = _MOST_POINTS // sum(map(len, flights.values()))
    points_m = {
        key: np.concatenate([_points_m(path, scenario.duration_s, each) for path in paths])
        for key, paths in flights.items()
    }
    everywhere_m = np.concatenate(list(points_m.values()))[:, :2]
    flown_m = np.append(everywhere_m.min(axis=0), everywhere_m.max(axis=0))
    messages = [
        *_building_faults(scenario, obstacles, points_m, flown_m),
        *_terrain_faults(scenario, obstacles, points_m, flown_m),
    ]
    for message in messages:
        warnings.warn(message, InputWarning, stacklevel=1)


def _points_m(path: Trajectory, duration_s: float, most: int) -> Array:
    """Evenly spaced along the part that the run flies."""
    corners_m = path.position_m(np.clip(np.concatenate([[0], path.times_s, [duration_s]]), 0, duration_s))
    flown_m = np.append(0.0, np.linalg.norm(np.diff(corners_m, axis=0), axis=1).cumsum())
    marks_m = np.linspace(0, flown_m[-1], min(math.ceil(flown_m[-1] / _STEP_M) + 1, most))
    return np.column_stack([np.interp(marks_m, flown_m, axis) for axis in corners_m.T])


def _building_faults(
    scenario: Scenario, obstacles: Obstacles, points_m: dict[str, Array], flown_m: Array
) -> Iterator[str]:
    if obstacles.footprints is None or scenario.area.buildings is None:
        return
    boxes_m = obstacles.footprints.boxes_m
    map_m = np.append(boxes_m[:, :2].min(axis=0), boxes_m[:, 2:].max(axis=0))
    if _gap_m(map_m, flown_m) > 0:
        message = f"area.buildings: the map misses the flight. It covers {_describe(map_m)}"
        if min(_gap_m(map_m, flown_m), _gap_m(map_m, np.array([0, 0, *scenario.area.size_m]))) > _NEAR_M:
            raise InputError(f"{message}, and the nodes {_describe(flown_m)}. Check area.origin")
        if not any(node.mobility and node.mobility.top_speed_mps() for node in scenario.nodes.values()):
            yield f"{message}, so no building stands between the nodes"
    link = scenario.link
    for table in (link, link.air_air, link.air_ground, link.ground_ground, *link.pair, *scenario.interferers.values()):
        if table and table.path_loss and getattr(table.path_loss, "line_of_sight", None) in ("random", "average"):
            yield (
                f"the path loss '{table.path_loss.name}' includes the blocking by a typical city, and area.buildings "
                'adds that of its own. Use `free-space`, or line_of_sight = "always"'
            )
    for key, (east_m, north_m, up_m) in ((key, points.T) for key, points in points_m.items()):
        if (up_m < obstacles.roof_m(east_m, north_m)).any():
            yield (
                f"{key}: is inside a building for part or all of a run. There, each of its links counts as blocked "
                f"and loses {obstacles.max_loss_db:g} dB (max_loss_db). {scenario.area.buildings.way_out()}"
            )


def _terrain_faults(
    scenario: Scenario, obstacles: Obstacles, points_m: dict[str, Array], flown_m: Array
) -> Iterator[str]:
    terrain = obstacles.terrain
    if terrain is None:
        return
    box_m = terrain.box_m
    if min(_gap_m(box_m, flown_m), _gap_m(box_m, np.array([0, 0, *scenario.area.size_m]))) > 0:
        raise InputError(
            f"area.terrain: the map misses the flight. It covers {_describe(box_m)}, and the nodes "
            f"{_describe(flown_m)}. Check area.origin"
        )
    if holes := np.count_nonzero(terrain.holes):
        yield (
            f"area.terrain: the map has holes: {holes:,} of its {terrain.holes.size:,} cells hold no elevation. "
            "They are filled in from the cells around them"
        )
    for key, (east_m, north_m, up_m) in ((key, points.T) for key, points in points_m.items()):
        is_covered = terrain.covers(east_m, north_m)
        if not is_covered.all():
            yield f"{key}: leaves area.terrain, which covers {_describe(box_m)}. Outside, the edge's height is used"
        if (is_covered & terrain.is_hole(east_m, north_m)).any():
            yield f"{key}: is over a hole in area.terrain, where the height of the ground is a guess"
        if (up_m < terrain.height_m(east_m, north_m) - _UNDERGROUND_M).any():
            yield (
                f"{key}: is under the ground for part or all of a run, and there its links are taken from the surface. "
                f"A UAV's height counts from the origin's altitude, and the ground at the origin is at up = "
                f"{float(terrain.height_m(0.0, 0.0)):z,.0f} m. Fly higher, or give area.origin without an altitude to "
                "put it on the ground"
            )


def _gap_m(box_m: Array, other_m: Array) -> float:
    """Between two boxes, each given as west, south, east and north; not positive if they touch."""
    return float(max(*(box_m[:2] - other_m[2:]), *(other_m[:2] - box_m[2:])))


def _describe(box_m: Array) -> str:
    return "east {0:z,.0f} to {2:z,.0f} m and north {1:z,.0f} to {3:z,.0f} m".format(*box_m)
