"""Link budgets and ranges, and the frame loss that follows from them."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from uavnet.campaign.probe import Probe, halted, has_random_sight
from uavnet.campaign.thresholds import Array, Threshold, checked_links, decibels, radios_between, rule_between
from uavnet.mobility.trajectory import Trajectory
from uavnet.radio.links.field import Links
from uavnet.radio.links.validity import radio_horizon_m
from uavnet.simulation.scenario import Scenario
from uavnet.units import to_dbm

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
    radio: str
    """The name of the one that receives."""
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
    """One for each pair of `[nodes]` tables, and each pair of their radios that talk."""
    roster = scenario.roster
    links = checked_links(scenario, seed)
    samples = max(1, min(_MOST_TIMES, _MOST_SAMPLES // len(roster) ** 2))
    times_s = np.linspace(scenario.warmup_s, scenario.duration_s, samples)
    snrs = cache(lambda name: np.stack([links.of_radio(name).mean_snr_matrix(time_s) for time_s in times_s]))
    positions_m = np.stack([links.positions_m(time_s) for time_s in times_s])
    for tables in itertools.combinations_with_replacement(scenario.nodes, 2):
        pairs = np.reshape(np.meshgrid(*map(roster.find, tables)), (2, -1))
        a, b = pairs[:, pairs[0] < pairs[1]]
        if not a.size:
            continue
        # This and the SNRs have a row for each time and a column for each link.
        distances_m = np.linalg.norm(positions_m[:, a] - positions_m[:, b], axis=-1)
        moment, link = np.unravel_index(distances_m.argmax(), distances_m.shape)
        rule = rule_between(scenario, links.stations[a[link]], links.stations[b[link]])
        chosen = np.random.default_rng(0).choice(distances_m.size, min(distances_m.size, _MOST_LOSS_SAMPLES), False)
        moments, numbers = np.unravel_index(chosen, distances_m.shape)
        for name, other in radios_between(scenario, links, int(a[0]), int(b[0])):
            there = _Direction(links.of_radio(name), Threshold.of(scenario, other), a, b, other)
            back = _Direction(links.of_radio(other), Threshold.of(scenario, name), b, a, name)
            way = min(there, back, key=lambda one: one.budget_db)
            snr_db = decibels(snrs(name if way is there else other)[:, way.senders, way.receivers])
            priced = zip(
                *(values.tolist() for values in (way.senders[numbers], way.receivers[numbers], times_s[moments])),
                strict=True,
            )
            yield Budget(
                (tables[0], tables[1]),
                way.heard_on,
                rule.path_loss.name,
                has_random_sight(rule),
                _extent(distances_m),
                _extent(snr_db),
                _extent(snr_db - way.threshold.snr_db),
                float(np.mean(snr_db >= way.threshold.snr_db)),
                _reach(scenario, way, int(link), float(times_s[moment])),
                float(way.threshold.frame_losses(way.links, priced, snr_db[moments, numbers]).mean()),
            )


@dataclass(frozen=True, eq=False)
class _Direction:
    """Of the links between two tables, over the senders' radio."""

    links: Links
    threshold: Threshold
    senders: NDArray[np.int64]
    receivers: NDArray[np.int64]
    heard_on: str

    @property
    def budget_db(self) -> float:
        return to_dbm(self.links.stations[self.senders[0]].tx_power_w) - self.threshold.power_dbm


def _reach(scenario: Scenario, way: _Direction, link: int, time_s: float) -> Reach:
    """From where the ends of this link are at this time."""
    links = way.links
    ends = links.stations[way.senders[link]], links.stations[way.receivers[link]]
    stays, leaves = sorted(ends, key=lambda end: not end.is_ground)
    stays_m, leaves_m = (_above_ground(links, end.trajectory.position_m(time_s)) for end in (stays, leaves))
    bearing = math.atan2(leaves_m[0] - stays_m[0], leaves_m[1] - stays_m[1])
    overhead_m = np.array([stays_m[0], stays_m[1], leaves_m[2]])
    far_m = overhead_m + FARTHEST_M * np.array([math.sin(bearing), math.cos(bearing), 0])
    arrival = halted(leaves.trajectory, time_s, overhead_m)
    times_s = arrival.times_s[-1] + _DISTANCES_M / _CREEP_MPS
    away = Trajectory(np.append(arrival.times_s, times_s[-1]), np.vstack([arrival.positions_m, far_m]))
    sender = replace(stays, trajectory=halted(stays.trajectory, time_s, stays_m), tx_power_w=ends[0].tx_power_w)

    is_curved = links.obstacles is not None and links.obstacles.is_curved
    level_ground = replace(links.obstacles, footprints=None, terrain=None) if links.obstacles and is_curved else None
    probe = Probe(way.threshold.radio, rule_between(scenario, stays, leaves), level_ground)
    margins_db = probe.sure_snr_db(sender, replace(leaves, trajectory=away), times_s) - way.threshold.snr_db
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
