"""Turns the rules of links into the records and tables that the link budget reads."""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product

import numpy as np

from uavnet import streams
from uavnet.radio.links.budget import sampled_trace_slot, steady_rays_slot
from uavnet.radio.links.moving_rays import moving_rays_slot
from uavnet.radio.links.path_gain import sight_slot, tabulated_slot
from uavnet.radio.links.path_laws import load_path_loss
from uavnet.radio.links.settings import Rule
from uavnet.radio.links.state import FOLLOWS_MOTION, NONE, CompiledRule, State
from uavnet.radio.path_loss.sight import RANDOM
from uavnet.units import SPEED_OF_LIGHT_MPS, from_dbm
from uavnet_channels.channel import Channel
from uavnet_channels.process.exponential import Exponential
from uavnet_channels.process.layout import MOVING_RAYS, SAMPLED
from uavnet_channels.process.recipe import Product, Rays
from uavnet_channels.process.sampled import sample
from uavnet_channels.process.table_cache import Store, TableCache, clocks_used, halves, slow_factors
from uavnet_channels.toolkit.errors import InputWarning
from uavnet_channels.toolkit.records import Floats, Records

_AMBIENT_SPEED_MPS = Channel.model_fields["ambient_speed_mps"].default

Kernel = Callable[..., float]


class CompiledRules:
    """For each band, `records` has one for each of the rules and then of their blocked forms, one for the own
    interferer of each of those, and a last one of no gain for where there is no link.

    It starts with one band, at `frequency_hz`.
    """

    def __init__(
        self, rules: Sequence[Rule], links: int, box_m: Floats, frequency_hz: float, duration_s: float, seed: int
    ) -> None:
        self._box_m, self._frequency_hz, self._duration_s, self._seed = box_m, frequency_hz, duration_s, seed
        self._rules = [*rules, *(rule.blocked for rule in rules if rule.blocked)]
        self.cache, self.law_parameters = TableCache(streams.key(seed, "fading"), bounded=True), Store(np.float64)
        self._frequencies_hz = [frequency_hz]  # of each band
        self._links = links
        self.slots: list[tuple[int, str, Kernel | None]] = []
        """For each slot, the number of its record within a band, the name of its field, and its kernel."""
        count = len(self._rules)
        self.per_band = 2 * count + 1
        self.records = records = CompiledRule.zeros(self.per_band)
        records["own_interferer"], records["blocked"] = NONE, np.arange(records.size)
        self._tabulated: list[int] = []
        sights_by_place: list[int] = []
        loaded: dict[tuple[object, ...], tuple[int, Kernel | None]] = {}
        for number, rule in enumerate(self._rules):
            first_memo = 0 if rule.channel is rules[number % len(rules)].channel else links
            if (label := (id(rule.channel), rule.shadowing, first_memo)) not in loaded:
                records[number].first_memo = first_memo
                loaded[label] = number, self._load_channel(number, count + number, rule.channel)
                if rule.shadowing.by_place:
                    self._load_place(number, rule, "signal")
            first, multipath = loaded[label]
            records[number] = records[first]
            self.slots.append((number, "multipath_slot", multipath))
        for number, rule in enumerate(self._rules):
            record, path = records[number], self._load_path(0, number)
            record.blocked = number + len(rules) if rule.blocked else number
            record.has_rough_mean &= path is None
            record.has_bound &= rule.blocked is None
            self.slots.append((number, "path_slot", path))
            if path is tabulated_slot:
                self._tabulated.append(number)
            if path is sight_slot and record.place_key and record.sight_state == RANDOM:
                sights_by_place.append(number)
        if records["place_key"].any():
            self._fill_place_slots(sights_by_place)
        _set_wavelength(records, frequency_hz)

    def add_band(self, state: State, frequency_hz: float) -> None:
        """Give the state the records of one more band. They share the first band's shadowing."""
        band = len(self._frequencies_hz)
        first = band * self.per_band
        self._frequencies_hz.append(frequency_hz)
        state.grow("rules", first + self.per_band)
        self.records = state.rules
        records = self.records[first:]
        records[:] = self.records[: self.per_band]
        records["blocked"] += first
        records["own_interferer"][records["own_interferer"] != NONE] += first
        records["shadow_ratio"][records["doppler_hz"] == FOLLOWS_MOTION] *= self._frequency_hz / frequency_hz
        records["first_memo"][records["kind"] == MOVING_RAYS] += 2 * self._links * band  # their phases differ by band
        if frequency_hz != self._frequency_hz:
            records["multipath_key"] = np.uint64(streams.key(self._seed, "multipath", repr(frequency_hz)))
        _set_wavelength(records, frequency_hz)
        for number in range(len(self._rules)):
            self._load_path(band, number)
        state.swap("law_parameters", self.law_parameters.joined())
        if self._tabulated:
            state.swap("values", self.cache.values.joined())

    def cover(self, state: State, positions_m: Floats) -> None:
        """Extend the tables of path loss to these positions, with room to spare."""
        if not self._tabulated:
            return
        low_m, high_m = np.minimum(self._box_m[0], positions_m.min(0)), np.maximum(self._box_m[1], positions_m.max(0))
        if (is_outside := self._box_m != [low_m, high_m]).any():
            spare_m = np.outer([-0.5, 0.5], high_m - low_m)
            spare_m[0, 2] = -abs(low_m[2]) / 2  # a model need not hold below the ground
            self._box_m = np.array([low_m, high_m]) + is_outside * spare_m
            for band, number in product(range(len(self._frequencies_hz)), self._tabulated):
                self._load_path(band, number)
            state.swap("values", self.cache.values.joined())

    def _load_path(self, band: int, number: int) -> Kernel | None:
        record = self.records[band * self.per_band + number]
        frequency_hz = self._frequencies_hz[band]
        return load_path_loss(record, self._rules[number], self.cache, self.law_parameters, frequency_hz, self._box_m)

    def _load_channel(self, own: int, spare: int, channel: Channel) -> Kernel | None:
        """Returns the kernel for the record's `multipath_slot`, if it needs one."""
        records = self.records
        record, doppler_hz, ambient_mps = records[own], channel.doppler_hz, channel.ambient_speed_mps
        record.shadow_ratio = ratio = SPEED_OF_LIGHT_MPS / self._frequency_hz / (math.pi * channel.shadow_distance_m)
        record.shadow_doppler_hz = FOLLOWS_MOTION if channel.shadow_doppler_hz is None else channel.shadow_doppler_hz
        record.ambient_squared = (_AMBIENT_SPEED_MPS if ambient_mps is None else ambient_mps) ** 2
        record.doppler_hz = FOLLOWS_MOTION if doppler_hz is None else doppler_hz
        recipe = channel.recipe()
        exponential = Exponential.of(channel)
        record.roughness = exponential.roughness if exponential else 1.0
        if recipe is None and channel.shadow_correlation != "gaussian":
            _warn(f"the channel '{channel.name}' defines only its series, so shadow_correlation is up to that series")
        if recipe is None or type(channel).series is not Channel.series:
            trace = sample(channel, streams.key(self._seed, "sampled fading") >> 33, self._duration_s, ratio)
            self.cache.load_trace(record, trace.gains, trace.samples_per_cycle, trace.is_random)
            record.varies, record.local_mean = True, record.scatter_power
            record.doppler_hz = FOLLOWS_MOTION if trace.doppler_hz is None else trace.doppler_hz
            return sampled_trace_slot
        record.has_rough_mean = getattr(channel, "unit_mean", True)
        signal, interferer = halves(recipe)
        if interferer is not None and isinstance(recipe, Product) and recipe.interference_dbm is not None:
            records[spare] = record
            self.cache.load(records[spare], interferer, exponential)
            records[spare].near_gain, records[spare].varies = from_dbm(recipe.interference_dbm), True
            record.own_interferer = spare
        self.cache.load(record, signal, exponential, moving=doppler_hz is None)
        record.varies = not isinstance(recipe, Product) or any(clocks_used(recipe))
        if isinstance(recipe, Rays):
            record.local_mean = 1.0 if doppler_hz is None else record.scale + record.scatter_power
            return moving_rays_slot if doppler_hz is None else steady_rays_slot
        record.has_bound = record.varies
        return None

    def _load_place(self, number: int, rule: Rule, source: str) -> None:
        record, channel = self.records[number], rule.channel
        record.place_key, record.shared = np.uint64(streams.key(self._seed, "place", source)), rule.shadowing.shared
        if record.kind == SAMPLED:
            _warn(f"the channel '{channel.name}' defines only its series, so its shadowing cannot follow the place")
        if record.own_interferer != NONE:
            self._load_place(record.own_interferer, rule, "own interferer")
        if not (record.slow_factors or record.log_spread):
            return
        if channel.shadow_doppler_hz is not None:
            _warn("shadow_doppler_hz does not act on shadowing by place, which follows shadow_distance_m")
        record.shadow_distance_m, record.shadow_doppler_hz = channel.shadow_distance_m, FOLLOWS_MOTION
        record.has_bound = False
        if exponential := Exponential.of(channel):
            from uavnet.radio.links.octaves import octaves

            rows = octaves(exponential, channel.shadow_distance_m * record.stretch)
            record.octaves_at = self.cache.values.add(rows.tobytes(), rows.view)
            record.octaves = len(rows)

    def _fill_place_slots(self, sights: list[int]) -> None:
        from uavnet.radio.links.by_place import log_quantiles, shadowing_slot, sight_noise_slot
        from uavnet.radio.links.octaves import octaves_slot

        shadows = np.flatnonzero(self.records["shadow_distance_m"]).tolist()
        if not (shadows or sights):
            _warn("shadowing by place does not act: no link has a channel with shadowing, or a random line of sight")
        self.slots += [(number, "sight_noise_slot", sight_noise_slot) for number in sights]
        for number in shadows:
            record = self.records[number]
            self.slots.append((number, "shadowing_slot", octaves_slot if record.octaves else shadowing_slot))
            if not record.octaves and (factors := slow_factors(record)):
                record.quantiles_at = self.cache.values.add(factors, partial(log_quantiles, factors))


def _set_wavelength(records: Records[CompiledRule], frequency_hz: float) -> None:
    records["wavelength_m"] = SPEED_OF_LIGHT_MPS / frequency_hz
    records["per_wavelength"] = frequency_hz / SPEED_OF_LIGHT_MPS


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)
