"""Builds the state that the compiled links read."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavnet import streams
from uavnet.mobility.trajectory import Trajectory
from uavnet.radio.links.ends import Interferer
from uavnet.radio.links.motion import CLOCK_WIDTH
from uavnet.radio.links.moving_rays import RAYS_WIDTH
from uavnet.radio.links.path_program import program_path
from uavnet.radio.links.rules import RuleBook
from uavnet.radio.links.shortlist import NEAR_WIDTH
from uavnet.radio.links.state import COMMON, FOLLOWS_MOTION, LEG, NEAR, NODE, NONE, RULE, State
from uavnet.units import SPEED_OF_LIGHT_MPS, from_dbm
from uavnet_channels.channel import Channel
from uavnet_channels.process.gain import MOVING_RAYS
from uavnet_channels.process.program import Shelf, clocks_used, halves
from uavnet_channels.process.recipe import Product
from uavnet_channels.process.sampled import sample

# With more links than this, some share a place in the memo. That costs time, and changes no result.
MOST_CLOCK_SLOTS = 2**24
MOST_RAY_SLOTS = 2**21

_SAME_SPEED = 1e-6
_AMBIENT_SPEED_MPS = Channel.model_fields["ambient_speed_mps"].default


def build_state(book: RuleBook, frequency_hz: float, noise_w: float, duration_s: float, seed: int) -> State:
    nodes, legs, edges_s = _nodes(book, seed)
    shelf = Shelf(streams.key(seed, "fading"), outlined=True)
    rules = _rules(book, shelf, frequency_hz, duration_s, seed)
    stations = sum(not isinstance(end, Interferer) for end in book.ends)
    holder = np.zeros(1, COMMON)
    common = holder[0]
    common["stations"], common["classes"] = stations, len(book.numbers)
    common["noise_w"], common["per_wavelength"] = noise_w, frequency_hz / SPEED_OF_LIGHT_MPS
    common["top_speed_mps"], common["spots_s"] = math.sqrt(legs["speed_squared"].max()), math.nan

    links = max(1, len(nodes) * (len(nodes) - 1) // 2)
    any_clock = (rules["doppler_hz"] == FOLLOWS_MOTION).any() and (nodes["first_pace_end_s"] < math.inf).any()
    common["clock_slots"] = min(links, MOST_CLOCK_SLOTS) if any_clock else 1
    common["ray_slots"] = min(links, MOST_RAY_SLOTS) if (rules["kind"] == MOVING_RAYS).any() else 1
    common["clocks_at"] = len(edges_s)
    common["rays_at"] = common["clocks_at"] + CLOCK_WIDTH * common["clock_slots"]
    memo = np.zeros(common["rays_at"] + RAYS_WIDTH * common["ray_slots"])  # takes up memory only where it is written to
    memo[: len(edges_s)] = edges_s
    rule_numbers = np.where(book.numbers < 0, len(rules) - 1, book.numbers).astype(np.int32).ravel()
    spots, near = np.zeros((3, stations)), np.zeros((NEAR_WIDTH + 1) * stations, NEAR)
    tables, outlines = shelf.tables.joined(), shelf.outlines.joined()
    return State(holder, nodes, legs, rules, rule_numbers, tables, outlines, spots, near, memo)


def _nodes(book: RuleBook, seed: int) -> tuple[NDArray[Any], NDArray[Any], list[float]]:
    """Nodes, their legs, and the times at which interferers go on and off."""
    flights = [_legs(end.trajectory) for end in book.ends]
    legs, nodes = np.concatenate(flights, dtype=LEG), np.zeros(len(flights), NODE)
    counts = np.array([len(flight) for flight in flights])
    nodes["last_leg"] = np.cumsum(counts) - 1
    nodes["leg"] = nodes["first_leg"] = first = nodes["last_leg"] + 1 - counts
    nodes["first_pace_end_s"], nodes["first_speed_squared"] = legs["pace_end_s"][first], legs["speed_squared"][first]
    nodes["key"] = np.array([streams.key(seed, "link", end.name) for end in book.ends], np.uint64)
    nodes["group"], nodes["threshold_w"] = book.class_of, math.nan
    nodes["power_w"] = [end.tx_power_w for end in book.ends]
    nodes["is_ground"] = [end.is_ground for end in book.ends]
    edges_s: list[float] = []
    for node, end in zip(nodes, book.ends, strict=True):
        if isinstance(end, Interferer):
            own = [0.0] if end.active_s is None else [edge for span in end.active_s for edge in span]
            node["spans_at"], node["span_edges"] = len(edges_s), len(own)
            edges_s += own
    return nodes, legs, edges_s


def _legs(trajectory: Trajectory) -> NDArray[Any]:
    """From time 0 on. The last is at rest for ever."""
    times_s, rest = trajectory.times_s, np.zeros((1, 3))
    past = int(np.searchsorted(times_s, 0.0, side="right"))
    starts_s = np.append(0.0, times_s[past:])
    velocities = np.concatenate([rest, trajectory.leg_velocities_mps(), rest])[past:]
    legs = np.zeros(starts_s.size, LEG)
    legs["start_s"], legs["end_s"] = starts_s, np.append(starts_s[1:], math.inf)
    legs["x"], legs["y"], legs["z"] = trajectory.position_m(starts_s).T
    legs["vx"], legs["vy"], legs["vz"] = velocities.T
    speeds = np.sqrt((velocities**2).sum(axis=1))
    legs["flown_m"][1:] = np.cumsum(speeds[:-1] * np.diff(starts_s))
    # Speeds that differ only by rounding form one pace, unless they creep away from its first.
    changes = np.append(True, np.abs(np.diff(speeds)) > _SAME_SPEED * speeds[1:])
    changes |= np.abs(speeds - speeds[changes][np.cumsum(changes) - 1]) > 10 * _SAME_SPEED * speeds
    pace, pace_starts_s = np.cumsum(changes) - 1, np.append(starts_s[changes], math.inf)
    legs["pace_start_s"], legs["pace_end_s"] = pace_starts_s[pace], pace_starts_s[pace + 1]
    legs["speed_squared"] = speeds[changes][pace] ** 2
    return legs


def _rules(book: RuleBook, shelf: Shelf, frequency_hz: float, duration_s: float, seed: int) -> NDArray[Any]:
    """A record for each rule, one for the interferer of each, and a last one of no gain for where there is no link."""
    count = len(book.rules)
    records = np.zeros(2 * count + 1, RULE)
    records["companion"] = NONE
    done: dict[int, int] = {}
    for number, rule in enumerate(book.rules):
        first = done.setdefault(id(rule.channel), number)
        if first == number:
            _program_channel(records, number, count + number, rule.channel, shelf, frequency_hz, duration_s, seed)
        records[number] = records[first]
    trajectories = [end.trajectory for end in book.ends]
    for record, rule in zip(records, book.rules, strict=False):
        program_path(record, rule, shelf, frequency_hz, trajectories)
    return records


def _program_channel(
    records: Any,
    own: int,
    spare: int,
    channel: Channel,
    shelf: Shelf,
    frequency_hz: float,
    duration_s: float,
    seed: int,
) -> None:
    record, doppler_hz = records[own], channel.doppler_hz
    record["shadow_ratio"] = ratio = SPEED_OF_LIGHT_MPS / frequency_hz / (math.pi * channel.shadow_distance_m)
    record["shadow_doppler_hz"] = FOLLOWS_MOTION if channel.shadow_doppler_hz is None else channel.shadow_doppler_hz
    ambient_mps = channel.ambient_speed_mps
    record["ambient_squared"] = (_AMBIENT_SPEED_MPS if ambient_mps is None else ambient_mps) ** 2
    record["doppler_hz"] = FOLLOWS_MOTION if doppler_hz is None else doppler_hz
    recipe = channel.recipe()
    if recipe is None or type(channel).series is not Channel.series:
        trace = sample(channel, streams.key(seed, "sampled fading") >> 33, duration_s, ratio)
        shelf.program_trace(record, trace.gains, trace.samples_per_cycle, trace.is_random)
        record["varies"], record["doppler_hz"] = True, FOLLOWS_MOTION if trace.doppler_hz is None else trace.doppler_hz
        return
    record["unit_mean"] = getattr(channel, "unit_mean", True)
    signal, interferer = halves(recipe)
    if interferer is not None and isinstance(recipe, Product) and recipe.interference_dbm is not None:
        records[spare] = record
        shelf.program(records[spare], interferer)
        records[spare]["near_gain"], records[spare]["varies"] = from_dbm(recipe.interference_dbm), True
        record["companion"] = spare
    shelf.program(record, signal, moving=doppler_hz is None)
    record["varies"] = not isinstance(recipe, Product) or any(clocks_used(recipe))
