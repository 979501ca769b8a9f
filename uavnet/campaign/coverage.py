"""The mean power from one node or interferer, over the ground that the flights cover."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from uavnet.campaign.probe import Probe, halted
from uavnet.campaign.thresholds import Array, Threshold, rule_between
from uavnet.mobility.trajectory import Trajectory
from uavnet.radio.links.field import Interferer, Links, Station
from uavnet.simulation.replay import surroundings
from uavnet.simulation.scenario import Scenario
from uavnet.simulation.world import build_links
from uavnet_channels.toolkit.errors import InputError, unknown

End = TypeVar("End", bound=Station | Interferer)

_CELLS_ACROSS = 320
_LEAST_SIDE_M = 100.0


@dataclass(frozen=True, eq=False)
class Coverage:
    """What the receiver would hear from the sender at `time_s`, if it were at each place of a grid."""

    sender: Station | Interferer
    receiver: Station
    height_m: float
    """The receiver's median along its path: above the ground for a ground node, and as `up` for a UAV."""
    time_s: float
    easts_m: Array
    norths_m: Array
    snr_db: Array
    """A row for each north. It is NaN inside a building and under the ground."""
    limit_db: float
    """The SNR that the receiver needs; or, from an interferer, the level at which it starts to cost margin."""
    nodes_m: dict[str, Array]
    """The path of each node from that time on."""
    interferers_m: dict[str, Array]
    scenery: dict[str, Any]


def coverage(scenario: Scenario, seed: int, sender: str | None = None, receiver: str | None = None) -> Coverage:
    """At the end of the warm-up. By default, from the first node that stays put to the first of another table."""
    links = build_links(scenario, seed)
    time_s = scenario.warmup_s
    nodes_m = {end.name: _path_m(end.trajectory, scenario) for end in links.stations}
    interferers_m = {end.name: _path_m(end.trajectory, scenario) for end in links.interferers}
    source, listener = _ends(links, nodes_m, sender, receiver)

    points_m = np.concatenate([*nodes_m.values(), *interferers_m.values()])[:, :2]
    if "size_m" in scenario.area.model_fields_set or scenario.area.buildings:
        points_m = np.vstack([points_m, (0, 0), scenario.area.size_m])
    easts_m, norths_m = _grid(points_m)

    # The listener flies each column of the grid northward, a cell a second, from one step south of it.
    east_m, north_m = np.meshgrid(easts_m, np.append(2 * norths_m[0] - norths_m[1], norths_m), indexing="ij")
    obstacles = links.obstacles
    ground_m = obstacles.ground_m(east_m, north_m) if obstacles else np.zeros(east_m.shape)
    height_m = _usual_height_m(links, listener, nodes_m[listener.name])
    up_m = height_m + ground_m * listener.is_ground
    times_s = np.arange(up_m.size, dtype=np.float64) + (time_s + 1)
    scan = Trajectory(times_s, np.stack([east_m, north_m, up_m], axis=-1).reshape(-1, 3))
    resting = halted(source.trajectory, time_s, source.trajectory.position_m(time_s))
    station = Station("sender", "sender", source.is_ground, resting, source.tx_power_w, antenna=source.antenna)

    threshold = Threshold.of(scenario)
    probe = Probe(threshold.radio, rule_between(scenario, source, listener), obstacles)
    snr_db = probe.snr_db(station, replace(listener, trajectory=scan), times_s - 1e-6).reshape(up_m.shape)
    if obstacles:
        snr_db[up_m < obstacles.roof_m(east_m, north_m)] = np.nan
        if obstacles.has_terrain:
            snr_db[up_m < ground_m] = np.nan
    limit_db = threshold.snr_db if isinstance(source, Station) else threshold.snr_db - threshold.sinr_db
    scenery = surroundings(links, np.array([easts_m[0], norths_m[0], easts_m[-1], norths_m[-1]]))
    return Coverage(
        source,
        listener,
        height_m,
        time_s,
        easts_m,
        norths_m,
        snr_db[:, 1:].T,
        limit_db,
        nodes_m,
        interferers_m,
        scenery,
    )


def _path_m(flight: Trajectory, scenario: Scenario) -> Array:
    """The corners from the warm-up to the end."""
    times_s = np.append(flight.times_s, [0, scenario.duration_s])
    return flight.position_m(np.unique(times_s.clip(scenario.warmup_s, scenario.duration_s)))


def _ends(
    links: Links, paths_m: dict[str, Array], sender: str | None, receiver: str | None
) -> tuple[Station | Interferer, Station]:
    still_first = sorted(links.stations, key=lambda end: np.ptp(paths_m[end.name], axis=0).any())
    listener = _named(links.stations, receiver) if receiver else None
    senders: list[Station | Interferer] = [*links.stations, *links.interferers]
    if sender:
        source = _named(senders, sender)
    else:
        source = next((end for end in still_first if end is not listener), still_first[0])
    others = [end for end in links.stations if end is not source]
    if not others or receiver == source.name:
        raise InputError("a map needs two different nodes: one that sends, and one that receives")
    if receiver:
        return source, _named(others, receiver)
    return source, min(
        others, key=lambda end: (end.group == _table(source), not np.ptp(paths_m[end.name], axis=0).any())
    )


def _named(ends: Sequence[End], name: str) -> End:
    """A group stands for its first member."""
    for end in ends:
        if name in (end.name, _table(end)):
            return end
    raise unknown("node", name, (end.name for end in ends))


def _table(end: Station | Interferer) -> str:
    return end.group if isinstance(end, Station) else end.name


def _usual_height_m(links: Links, node: Station, path_m: Array) -> float:
    """The median by distance over the ground, so that a climb or a wait before take-off does not count."""
    heights_m = path_m[:, 2]
    if node.is_ground and links.obstacles:
        heights_m = heights_m - links.obstacles.ground_m(path_m[:, 0], path_m[:, 1])
    travelled_m = np.append(0.0, np.hypot(*np.diff(path_m[:, :2], axis=0).T).cumsum())
    if not travelled_m[-1]:
        return float(heights_m.max())
    return float(np.median(np.interp(np.linspace(0, travelled_m[-1], 201), travelled_m, heights_m)))


def _grid(points_m: Array) -> list[Array]:
    """Easts and norths of square cells that cover the points, in a box at most twice as long as it is wide."""
    low_m = points_m.min(axis=0)
    high_m = points_m.max(axis=0)
    longest_m = max((high_m - low_m).max(), _LEAST_SIDE_M)
    sides_m = np.maximum(high_m - low_m, longest_m / 2) + 0.14 * longest_m
    cell_m = sides_m.max() / _CELLS_ACROSS
    return [
        middle_m + np.arange(-half_m, half_m, cell_m) + cell_m / 2
        for middle_m, half_m in zip((low_m + high_m) / 2, sides_m / 2, strict=True)
    ]
