"""Link budgets and ranges, and the frame loss that follows from them."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from uavnet.campaign.probe import Probe, halted, has_random_sight
from uavnet.campaign.thresholds import Array, Threshold, decibels, rule_between
from uavnet.mobility.trajectory import Trajectory
from uavnet.radio.links.field import Links
from uavnet.radio.links.validity import radio_horizon_m
from uavnet.simulation.scenario import Scenario
from uavnet.simulation.world import build_links

FARTHEST_M = 1e7
"""A range beyond this is infinite."""

_MOST_TIMES = 41
_MOST_SAMPLES = 4_000_000
_MOST_LOSS_SAMPLES = 4_000
_DISTANCES_M = np.append(0.0, np.geomspace(0.1, FARTHEST_M, 8000))
_CREEP_MPS = 0.25
"""So slow that a UAV keeps its heading."""

Extent = tuple[float, float]
"""The least and the most."""


@dataclass(frozen=True)
class Reach:
    """How far a link would hold if one end moved straight away from the other, over level ground with no buildings.

    The ends keep the heights, the headings and the bearing that they have when they are farthest apart.
    """

    range_m: float
    """The last distance at which the margin is zero."""
    last_null_m: Extent | None
    """The farthest stretch within the range in which the margin is negative."""
    horizon_m: float
    """The radio horizon that a flat Earth ignores; infinite on a curved one."""


@dataclass(frozen=True)
class Budget:
    """The links between two `[nodes]` tables over the run, each in its weaker direction."""

    ends: tuple[str, str]
    path_loss: str
    has_random_sight: bool
    distance_m: Extent
    snr_db: Extent
    margin_db: Extent
    """Of the mean SNR over the `Threshold`."""
    in_range: float
    """The share of links and times at which the margin is not negative."""
    reach: Reach
    frame_loss: float
    """The mean chance that fading and noise destroy one try of the largest data frame."""


def budgets(scenario: Scenario, seed: int) -> Iterator[Budget]:
    """One for each pair of `[nodes]` tables that has links."""
    roster = scenario.roster
    links = build_links(scenario, seed)
    threshold = Threshold.of(scenario)
    samples = max(1, min(_MOST_TIMES, _MOST_SAMPLES // len(roster) ** 2))
    times_s = np.linspace(scenario.warmup_s, scenario.duration_s, samples)
    snr = np.stack([links.mean_snr_matrix(time_s) for time_s in times_s])
    positions_m = np.stack([links.positions_m(time_s) for time_s in times_s])
    for first, second in itertools.combinations_with_replacement(scenario.nodes, 2):
        pairs = np.reshape(np.meshgrid(roster.find(first), roster.find(second)), (2, -1))
        a, b = pairs[:, pairs[0] < pairs[1]]
        if not a.size:
            continue
        # These have a row for each time and a column for each link.
        snr_db = decibels(np.minimum(snr[:, a, b], snr[:, b, a]))
        distances_m = np.linalg.norm(positions_m[:, a] - positions_m[:, b], axis=-1)

        moment, link = np.unravel_index(distances_m.argmax(), distances_m.shape)
        rule = rule_between(scenario, links.stations[a[link]], links.stations[b[link]])
        reach = _reach(scenario, links, threshold, a[link], b[link], float(times_s[moment]))

        chosen = np.random.default_rng(0).choice(snr_db.size, min(snr_db.size, _MOST_LOSS_SAMPLES), replace=False)
        moments, numbers = np.unravel_index(chosen, snr_db.shape)
        priced = zip(a[numbers].tolist(), b[numbers].tolist(), times_s[moments].tolist(), strict=True)
        yield Budget(
            (first, second),
            rule.path_loss.name,
            has_random_sight(rule),
            _extent(distances_m),
            _extent(snr_db),
            _extent(snr_db - threshold.snr_db),
            float(np.mean(snr_db >= threshold.snr_db)),
            reach,
            float(threshold.frame_losses(scenario, links, priced, snr_db[moments, numbers]).mean()),
        )


def _reach(scenario: Scenario, links: Links, threshold: Threshold, a: int, b: int, time_s: float) -> Reach:
    """From where the two nodes are at this time."""
    stays, leaves = sorted((links.stations[a], links.stations[b]), key=lambda end: not end.is_ground)
    stays_m, leaves_m = (_above_ground(links, end.trajectory.position_m(time_s)) for end in (stays, leaves))
    bearing = math.atan2(leaves_m[0] - stays_m[0], leaves_m[1] - stays_m[1])
    overhead_m = np.array([stays_m[0], stays_m[1], leaves_m[2]])
    far_m = overhead_m + FARTHEST_M * np.array([math.sin(bearing), math.cos(bearing), 0])
    arrival = halted(leaves.trajectory, time_s, overhead_m)
    times_s = arrival.times_s[-1] + _DISTANCES_M / _CREEP_MPS
    away = Trajectory(np.append(arrival.times_s, times_s[-1]), np.vstack([arrival.positions_m, far_m]))
    power_w = min(stays.tx_power_w, leaves.tx_power_w)
    sender = replace(stays, trajectory=halted(stays.trajectory, time_s, stays_m), tx_power_w=power_w)

    is_curved = links.obstacles is not None and links.obstacles.is_curved
    level_ground = replace(links.obstacles, footprints=None, terrain=None) if links.obstacles and is_curved else None
    probe = Probe(threshold.radio, rule_between(scenario, stays, leaves), level_ground)
    margins_db = probe.sure_snr_db(sender, replace(leaves, trajectory=away), times_s) - threshold.snr_db
    distances_m = np.hypot(_DISTANCES_M, leaves_m[2] - stays_m[2])
    horizon_m = math.inf if is_curved else float(radio_horizon_m(stays_m[2], leaves_m[2]))

    gaps_m = spans_below_zero(distances_m, margins_db)
    range_m = gaps_m.pop()[0] if margins_db[-1] < 0 else math.inf
    return Reach(range_m if margins_db.max() >= 0 else 0.0, gaps_m[-1] if gaps_m else None, horizon_m)


def spans_below_zero(places: Array, margins_db: Array) -> list[Extent]:
    """Where each run of negative margins starts and ends, in distance or in time. Between places it is linear."""
    is_short = margins_db < 0
    (before,) = np.nonzero(is_short[:-1] != is_short[1:])
    shares = margins_db[before] / (margins_db[before] - margins_db[before + 1])
    edges = (places[before] + shares * np.diff(places)[before]).tolist()
    if is_short[0]:
        edges.insert(0, float(places[0]))
    if is_short[-1]:
        edges.append(float(places[-1]))
    return list(zip(edges[::2], edges[1::2], strict=True))


def _above_ground(links: Links, position_m: Array) -> Array:
    ground_m = float(links.obstacles.ground_m(*position_m[:2])) if links.obstacles else 0.0
    return position_m - (0, 0, ground_m)


def _extent(values: Array) -> Extent:
    return float(values.min()), float(values.max())
