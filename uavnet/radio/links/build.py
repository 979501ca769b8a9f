"""Builds the state that the compiled links read."""

import math
from collections.abc import Callable

import numpy as np

from uavnet import streams
from uavnet.radio.links.budget import link_budget, sampled_trace_slot, steady_rays_slot
from uavnet.radio.links.ends import Interferer
from uavnet.radio.links.moving_rays import moving_rays_slot
from uavnet.radio.links.path_gain import tabulated_slot
from uavnet.radio.links.path_laws import load_path_loss
from uavnet.radio.links.pruning import MOST_CANDIDATES
from uavnet.radio.links.rules import RuleBook
from uavnet.radio.links.state import (
    FOLLOWS_MOTION,
    NONE,
    Candidate,
    Clock,
    Common,
    CompiledRule,
    Leg,
    Node,
    RayStep,
    State,
)
from uavnet.units import SPEED_OF_LIGHT_MPS, from_dbm
from uavnet_channels.channel import Channel
from uavnet_channels.process.layout import MOVING_RAYS
from uavnet_channels.process.recipe import Product, Rays
from uavnet_channels.process.sampled import sample
from uavnet_channels.process.table_cache import TableCache, clocks_used, halves
from uavnet_channels.toolkit.native import address_of
from uavnet_channels.toolkit.records import Floats, Records

# With more links than this, some share a memo. That costs time, and changes no result.
MOST_CLOCKS = 2**24
MOST_RAY_STEPS = 2**21

_AMBIENT_SPEED_MPS = Channel.model_fields["ambient_speed_mps"].default

Kernel = Callable[..., float]


class Builder:
    """Its `state` is whole but for the legs and the addresses of kernels."""

    def __init__(self, book: RuleBook, frequency_hz: float, noise_w: float, duration_s: float, seed: int) -> None:
        self._frequency_hz, self._duration_s, self._seed = frequency_hz, duration_s, seed
        self._cache = cache = TableCache(streams.key(seed, "fading"), bounded=True)
        self._slots: list[tuple[object, str, Kernel | None]] = []
        self._book, points_m = book, np.concatenate([end.trajectory.positions_m for end in book.ends])
        self._box_m = np.array([points_m.min(axis=0), points_m.max(axis=0)])
        self._tabulated: list[int] = []
        (nodes, switches_s), rules = _nodes(book, seed), self._rules(book)
        stations, common = sum(not isinstance(end, Interferer) for end in book.ends), Common.zeros(1)
        common["stations"], common["classes"] = stations, len(book.numbers)
        common["noise_w"], common["per_wavelength"] = noise_w, frequency_hz / SPEED_OF_LIGHT_MPS
        links = max(1, len(nodes) * (len(nodes) - 1) // 2)
        self.state = State(
            values=cache.values.joined(),
            bounds=cache.bounds.joined(),
            common=common,
            nodes=nodes,
            legs=Leg.zeros(0),
            rules=rules,
            rule_numbers=np.where(book.numbers < 0, len(rules) - 1, book.numbers).astype(np.uint32),
            switches_s=np.array(switches_s, float),
            cached_positions=np.zeros((3, stations)),
            candidates=Candidate.zeros((MOST_CANDIDATES + 1) * stations),
            clocks=Clock.zeros(min(links, MOST_CLOCKS)),  # zeros take no memory until written to
            ray_steps=RayStep.zeros(min(links, MOST_RAY_STEPS) if (rules["kind"] == MOVING_RAYS).any() else 1),
        )

    def compile(self) -> State:
        state = self.state
        state.common["budget_address"] = address_of(link_budget, state, 0, 0, 0.0, 0, False)
        for record, slot, function in self._slots:
            setattr(record, slot, address_of(function, state, state.rules[0], 0, 0, 0.0) if function else 0)
        return state

    def cover(self, positions_m: Floats) -> None:
        """Extend the tables of path loss to these positions, with room to spare."""
        if not self._tabulated:
            return
        low_m, high_m = np.minimum(self._box_m[0], positions_m.min(0)), np.maximum(self._box_m[1], positions_m.max(0))
        if (is_outside := self._box_m != [low_m, high_m]).any():
            spare_m = np.outer([-0.5, 0.5], high_m - low_m)
            spare_m[0, 2] = -abs(low_m[2]) / 2  # a model need not hold below the ground
            self._box_m = np.array([low_m, high_m]) + is_outside * spare_m
            for k in self._tabulated:
                load_path_loss(self.state.rules[k], self._book.rules[k], self._cache, self._frequency_hz, self._box_m)
            self.state.swap("values", self._cache.values.joined())

    def _rules(self, book: RuleBook) -> Records[CompiledRule]:
        """A record for each rule, one for the own interferer of each, and a last of no gain for where no link is."""
        count = len(book.rules)
        records = CompiledRule.zeros(2 * count + 1)
        records["own_interferer"] = NONE
        loaded: dict[int, tuple[int, Kernel | None]] = {}
        for number, rule in enumerate(book.rules):
            if id(rule.channel) not in loaded:
                loaded[id(rule.channel)] = number, self._load_channel(records, number, count + number, rule.channel)
            first, multipath = loaded[id(rule.channel)]
            records[number] = records[first]
            self._slots.append((records[number], "multipath_slot", multipath))
        for number, (record, rule) in enumerate(zip(records, book.rules, strict=False)):
            path = load_path_loss(record, rule, self._cache, self._frequency_hz, self._box_m)
            self._tabulated += [number] * (path is tabulated_slot)
            record.has_rough_mean &= path is None
            self._slots.append((record, "path_slot", path))
        return records

    def _load_channel(self, records: Records[CompiledRule], own: int, spare: int, channel: Channel) -> Kernel | None:
        """Returns the kernel for the record's `multipath_slot`, if it needs one."""
        record, doppler_hz, ambient_mps = records[own], channel.doppler_hz, channel.ambient_speed_mps
        record.shadow_ratio = ratio = SPEED_OF_LIGHT_MPS / self._frequency_hz / (math.pi * channel.shadow_distance_m)
        record.shadow_doppler_hz = FOLLOWS_MOTION if channel.shadow_doppler_hz is None else channel.shadow_doppler_hz
        record.ambient_squared = (_AMBIENT_SPEED_MPS if ambient_mps is None else ambient_mps) ** 2
        record.doppler_hz = FOLLOWS_MOTION if doppler_hz is None else doppler_hz
        recipe = channel.recipe()
        if recipe is None or type(channel).series is not Channel.series:
            trace = sample(channel, streams.key(self._seed, "sampled fading") >> 33, self._duration_s, ratio)
            self._cache.load_trace(record, trace.gains, trace.samples_per_cycle, trace.is_random)
            record.varies, record.local_mean = True, record.scatter_power
            record.doppler_hz = FOLLOWS_MOTION if trace.doppler_hz is None else trace.doppler_hz
            return sampled_trace_slot
        record.has_rough_mean = getattr(channel, "unit_mean", True)
        signal, interferer = halves(recipe)
        if interferer is not None and isinstance(recipe, Product) and recipe.interference_dbm is not None:
            records[spare] = record
            self._cache.load(records[spare], interferer)
            records[spare].near_gain, records[spare].varies = from_dbm(recipe.interference_dbm), True
            record.own_interferer = spare
        self._cache.load(record, signal, moving=doppler_hz is None)
        record.varies = not isinstance(recipe, Product) or any(clocks_used(recipe))
        if isinstance(recipe, Rays):
            record.local_mean = 1.0 if doppler_hz is None else record.scale + record.scatter_power
            return moving_rays_slot if doppler_hz is None else steady_rays_slot
        record.has_bound = record.varies
        return None


def _nodes(book: RuleBook, seed: int) -> tuple[Records[Node], list[float]]:
    """The nodes, and the times at which interferers go on and off."""
    nodes = Node.zeros(len(book.ends))
    nodes["key"] = np.array([streams.key(seed, "link", end.name) for end in book.ends], np.uint64)
    nodes["group"], nodes["threshold_w"] = book.class_of, math.nan
    nodes["power_w"], nodes["is_ground"] = [end.tx_power_w for end in book.ends], [end.is_ground for end in book.ends]
    switches_s: list[float] = []
    for node, end in zip(nodes, book.ends, strict=True):
        if isinstance(end, Interferer):
            own = [0.0] if end.active_s is None else [edge for span in end.active_s for edge in span]
            node.switches_at, node.switches = len(switches_s), len(own)
            switches_s += own
    return nodes, switches_s
