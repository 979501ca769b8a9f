"""The mean power from one node or interferer, over the ground that the flights cover."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from uavnet.campaign.probe import Probe, halted
from uavnet.campaign.thresholds import Array, Threshold, checked_links, radios_between, rule_between
from uavnet.mobility.trajectory import Trajectory
from uavnet.radio.links.field import Interferer, Links, PlacedNode
from uavnet.radio.settings import RadioSettings
from uavnet.simulation.replay import surroundings
from uavnet.simulation.scenario import Scenario
from uavnet_channels.toolkit.errors import InputError, unknown

End = TypeVar("End", bound=PlacedNode | Interferer)

_CELLS_ACROSS = 320
_LEAST_SIDE_M = 100.0


@dataclass(frozen=True, eq=False)
class Coverage:
    """What the receiver would hear from the sender at `time_s`, if it were at each place of a grid."""

    sender: PlacedNode | Interferer
    receiver: PlacedNode
    radio: str
    """The sender's, or under an interferer the receiver's."""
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


def coverage(
    scenario: Scenario, seed: int, sender: str | None = None, receiver: str | None = None, radio: str | None = None
) -> Coverage:
    """At the end of the warm-up. By default, from the first node that stays put to the first of another table."""
    links = checked_links(scenario, seed)
    time_s = scenario.warmup_s
    nodes_m = {end.name: _path_m(end.trajectory, scenario) for end in links.stations}
    interferers_m = {end.name: _path_m(end.trajectory, scenario) for end in links.interferers}
    carriers = [links.stations[node] for node in links.of_radio(radio).carriers] if radio else links.stations
    source, listener = _ends(carriers, links.interferers, nodes_m, sender, receiver)
    sent_on, heard_on, power_w = _radios(scenario, links, source, listener, radio)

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
    station = PlacedNode("sender", "sender", source.is_ground, resting, power_w, antenna=source.antenna)

    threshold = Threshold.of(scenario, heard_on)
    probe = Probe(threshold.radio, rule_between(scenario, source, listener), obstacles)
    snr_db = probe.snr_db(station, replace(listener, trajectory=scan), times_s - 1e-6).reshape(up_m.shape)
    if obstacles:
        snr_db[up_m < obstacles.roof_m(east_m, north_m)] = np.nan
        if obstacles.has_terrain:
            snr_db[up_m < ground_m] = np.nan
    limit_db = threshold.snr_db if isinstance(source, PlacedNode) else threshold.snr_db - threshold.sinr_db
    scenery = surroundings(links, np.array([easts_m[0], norths_m[0], easts_m[-1], norths_m[-1]]))
    return Coverage(
        source,
        listener,
        sent_on,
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
    nodes: list[PlacedNode],
    interferers: list[Interferer],
    paths_m: dict[str, Array],
    sender: str | None,
    receiver: str | None,
) -> tuple[PlacedNode | Interferer, PlacedNode]:
    if not nodes:
        raise InputError("--map-radio: no node carries that radio")
    still_first = sorted(nodes, key=lambda end: np.ptp(paths_m[end.name], axis=0).any())
    listener = _named(nodes, receiver) if receiver else None
    senders: list[PlacedNode | Interferer] = [*nodes, *interferers]
    if sender:
        source = _named(senders, sender)
    else:
        source = next((end for end in still_first if end is not listener), still_first[0])
    others = [end for end in nodes if end is not source]
    if not others or receiver == source.name:
        raise InputError("a map needs two different nodes: one that sends, and one that receives")
    if receiver:
        return source, _named(others, receiver)
    return source, min(
        others, key=lambda end: (end.group == _table(source), not np.ptp(paths_m[end.name], axis=0).any())
    )


def _radios(
    scenario: Scenario, links: Links, source: PlacedNode | Interferer, listener: PlacedNode, radio: str | None
) -> tuple[str, str, float]:
    """The first radio that joins the two, as each names it, and the power that the source sends into its band."""
    if isinstance(source, PlacedNode):
        a, b = map(links.stations.index, (source, listener))
        for sent_on, heard_on in radios_between(scenario, links, a, b):
            if radio in (None, sent_on):
                return sent_on, heard_on, links.of_radio(sent_on).stations[a].tx_power_w
    else:
        for name in [radio] if radio else scenario.nodes[listener.group].radios:
            if share := _share_in_band(source, scenario.all_radios[name][0]):
                return name, name, share * source.power_w
    raise InputError(
        f"no radio of '{listener.name}' hears '{source.name}'. Choose the map's ends with --map-from and --map-to"
    )


def _share_in_band(interferer: Interferer, radio: RadioSettings) -> float:
    """Of its power, on the radio's channel that is nearest to it."""
    if interferer.band_hz is None:
        return 1.0
    centre_hz, width_hz = interferer.band_hz
    apart_hz = min(abs(centre_hz - channel_hz) for channel_hz in radio.channels_hz or [radio.frequency_hz])
    reach_hz = (width_hz + radio.phy.bandwidth_hz) / 2 - (apart_hz if interferer.follow_after_s is None else 0.0)
    return max(min(reach_hz, width_hz, radio.phy.bandwidth_hz), 0.0) / width_hz


def _named(ends: Sequence[End], name: str) -> End:
    """A group stands for its first member."""
    for end in ends:
        if name in (end.name, _table(end)):
            return end
    raise unknown("node", name, (end.name for end in ends))


def _table(end: PlacedNode | Interferer) -> str:
    return end.group if isinstance(end, PlacedNode) else end.name


def _usual_height_m(links: Links, node: PlacedNode, path_m: Array) -> float:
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
