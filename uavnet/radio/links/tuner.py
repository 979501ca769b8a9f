"""Sets the channels and powers of radios and interferers, at the start of a run and during it."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from uavnet import streams
from uavnet.radio.links.build import Builder
from uavnet.radio.links.ends import Equipment, Interferer
from uavnet.radio.links.state import NONE, State
from uavnet_channels.toolkit.errors import InputError

MAX_BANDS = 512
_HOP_ROUNDS = 251
"""A hopping order repeats after this many rounds. Each round visits every channel once, in a new order."""


def make_room_for_tunings(state: State) -> None:
    """For one more at every node."""
    if (needed := int(state.common[0].tunings) + state.nodes.size) > state.tunings.size:
        state.grow("tunings", 2 * needed)


class Tuner:
    """Keeps the state's bands and tunings. An earlier tuning stays, so no answer about the past ever changes."""

    def __init__(
        self, builder: Builder, radios: Sequence[Equipment], interferers: Sequence[Interferer], seed: int
    ) -> None:
        self.band_watchers: list[Callable[[], None]] = []
        """Each is called after a band has been added."""
        self._builder = builder
        self._state = state = builder.state
        self._bands: dict[tuple[float, float], int] = {}
        stations = int(state.common[0].stations)
        state.radios["threshold_w"] = math.nan
        for number, equipment in enumerate(radios):
            self._install(equipment, number * stations, stations, seed)
        for node, interferer in zip(state.nodes[stations:], interferers, strict=True):
            frequency_hz, _ = interferer.band_hz or (math.nan, math.nan)
            node.tuning = self._add_tuning(NONE, 0.0, frequency_hz, interferer.power_w, NONE)

    def retune(self, radio: int, from_s: float, frequency_hz: float, power_w: float) -> None:
        """Set a radio from this time on. One that hops goes on hopping."""
        own = self._state.radios[radio]
        bandwidth_hz = float(self._state.bands[self._state.tunings[own.tuning].band].bandwidth_hz)
        own.tuning = self._add_tuning(own.tuning, from_s, frequency_hz, power_w, self._band(frequency_hz, bandwidth_hz))

    def _install(self, equipment: Equipment, first: int, stations: int, seed: int) -> None:
        state = self._state
        band = self._band(equipment.frequency_hz, equipment.bandwidth_hz)
        radios = state.radios[first : first + stations]
        radios["node"] = np.arange(stations)
        radios["is_carried"][list(equipment.powers_w)] = True
        radios["family"] = equipment.family
        radios["noise_w"] = equipment.noise_w
        powers_w = [equipment.powers_w.get(node, 0.0) for node in range(stations)]
        radios["tuning"] = [self._add_tuning(NONE, 0.0, equipment.frequency_hz, power_w, band) for power_w in powers_w]
        if equipment.channels_hz:
            bands = [self._band(frequency_hz, equipment.bandwidth_hz) for frequency_hz in equipment.channels_hz]
            rounds = streams.generator(seed, "hopping", equipment.name).permuted([bands] * _HOP_ROUNDS, axis=1)
            radios["hops_at"] = state.hops.size
            radios["hops"] = rounds.size
            radios["hop_interval_s"] = equipment.hop_interval_s
            state.swap("hops", np.append(state.hops, rounds))

    def _band(self, frequency_hz: float, bandwidth_hz: float) -> int:
        label = float(frequency_hz), float(bandwidth_hz)
        if label not in self._bands:
            if len(self._bands) == MAX_BANDS:
                raise InputError(f"{frequency_hz:g} Hz is one channel more than the limit of {MAX_BANDS} in a run")
            self._bands[label] = self._builder.add_band(*label)
            for watcher in self.band_watchers:
                watcher()
        return self._bands[label]

    def _add_tuning(self, previous: int, from_s: float, frequency_hz: float, power_w: float, band: int) -> int:
        """As `bands.add_tuning`, without compiled code. It leaves room for the next frame's followers."""
        state = self._state
        row = int(state.common[0].tunings)
        state.common["tunings"] += 1
        make_room_for_tunings(state)
        state.tunings[row] = from_s, frequency_hz, power_w, band, previous
        return row
