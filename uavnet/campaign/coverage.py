"""The mean SNR from one node over the whole area."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavnet.mobility.trajectory import Trajectory
from uavnet.radio.links.field import Links, Station
from uavnet.radio.links.settings import LinkSettings, Rule
from uavnet.simulation.replay import surroundings
from uavnet.simulation.scenario import Scenario
from uavnet.simulation.world import build_links
from uavnet.units import to_db
from uavnet_channels.toolkit.errors import InputError, InputWarning, unknown

Array = NDArray[np.float64]

_CELLS_ACROSS = 320


@dataclass(frozen=True, eq=False)
class Coverage:
    """What the receiver would hear from the sender at `time_s`, if it were at each place of a grid."""

    sender: Station
    receiver: Station
    height_m: float
    """The receiver's own: above the ground for a ground node, and as `up` for a UAV."""
    time_s: float
    easts_m: Array
    norths_m: Array
    snr_db: Array
    """A row for each north. It is NaN inside a building and under the ground."""
    sensitivity_db: float
    """The SNR of a frame at the receiver's sensitivity."""
    nodes_m: dict[str, Array]
    """Where each node is at that time."""
    scenery: dict[str, Any]


def coverage(scenario: Scenario, seed: int, sender: str | None = None, receiver: str | None = None) -> Coverage:
    """At the end of the warm-up. The default ends are the first node, and the first of another table."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the plan has given those that are about the real flights
        return _coverage(scenario, seed, build_links(scenario, seed), sender, receiver)


def _coverage(scenario: Scenario, seed: int, links: Links, sender: str | None, receiver: str | None) -> Coverage:
    source = _named(links.stations, sender or links.stations[0].name)
    others = sorted((end for end in links.stations if end is not source), key=lambda end: end.group == source.group)
    if not others or receiver == source.name:
        raise InputError("a map needs two different nodes: one that sends, and one that receives")
    probe = _named(others, receiver or others[0].name)
    time_s, obstacles, radio = scenario.warmup_s, links.obstacles, scenario.radio
    nodes_m = {end.name: end.trajectory.position_m(time_s) for end in links.stations}
    easts_m, norths_m = _grid(np.array([(0, 0, 0), (*scenario.area.size_m, 0), *nodes_m.values()])[:, :2])

    # The probe flies each column of the grid northward, a cell a second, from one step south of it.
    east_m, north_m = np.meshgrid(easts_m, np.append(2 * norths_m[0] - norths_m[1], norths_m), indexing="ij")
    ground_m = obstacles.ground_m(east_m, north_m) if obstacles else np.zeros(east_m.shape)
    own_m = nodes_m[probe.name]
    height_m = float(own_m[2] - (obstacles.ground_m(*own_m[:2]) if obstacles and probe.is_ground else 0.0))
    up_m = height_m + ground_m * probe.is_ground
    times_s = np.arange(up_m.size, dtype=np.float64) + (time_s + 1)
    scan = Trajectory(times_s, np.stack([east_m, north_m, up_m], axis=-1).reshape(-1, 3))
    so_far_s = np.append(source.trajectory.times_s[source.trajectory.times_s < time_s], time_s + 1e-6)
    halted = Trajectory(so_far_s, source.trajectory.position_m(so_far_s))  # it keeps its heading

    rule = scenario.link.rule(
        source.is_ground + probe.is_ground, (source.name, source.group), (probe.name, probe.group)
    )
    settings = LinkSettings.parse(
        _mean_losses(rule) | ({"blocked": _mean_losses(rule.blocked)} if rule.blocked else {})
    )
    ends = [replace(source, trajectory=halted), replace(probe, trajectory=scan)]
    pair = Links(settings, ends, [], radio.frequency_hz, radio.noise_w, times_s[-1], seed, obstacles)
    snr_db = 10 * np.log10(np.maximum(pair.mean_snr(0, 1, times_s - 1e-6), 1e-100)).reshape(up_m.shape)
    if obstacles:
        snr_db[up_m < np.maximum(obstacles.roof_m(east_m, north_m), ground_m if obstacles.terrain else -np.inf)] = (
            np.nan
        )
    scenery = surroundings(links, np.array([easts_m[0], norths_m[0], easts_m[-1], norths_m[-1]]))
    needed_db = to_db(radio.sensitivity_w / radio.noise_w)
    return Coverage(source, probe, height_m, time_s, easts_m, norths_m, snr_db[:, 1:].T, needed_db, nodes_m, scenery)


def _named(stations: list[Station], name: str) -> Station:
    """A group stands for its first member."""
    for station in stations:
        if name in (station.name, station.group):
            return station
    raise unknown("node", name, (station.name for station in stations))


def _grid(points_m: Array) -> list[Array]:
    """Easts and norths of square cells that cover the points, in a box at most twice as long as it is wide."""
    low_m, high_m = points_m.min(axis=0), points_m.max(axis=0)
    sides_m = 1.06 * np.maximum(high_m - low_m, (high_m - low_m).max() / 2)
    cell_m = sides_m.max() / _CELLS_ACROSS
    return [
        middle_m + np.arange(-half_m, half_m, cell_m) + cell_m / 2
        for middle_m, half_m in zip((low_m + high_m) / 2, sides_m / 2, strict=True)
    ]


def _mean_losses(rule: Rule) -> dict[str, Any]:
    """The rule's keys without the fading, and with a random line of sight replaced by its mean in dB."""
    is_random = getattr(rule.path_loss, "line_of_sight", None) == "random"
    path_loss = rule.path_loss.model_copy(update={"line_of_sight": "average"}) if is_random else rule.path_loss
    return {"path_loss": path_loss, "extra_loss_db": rule.extra_loss_db}
