"""A terminal's simulated links, from the UAVs down to it."""

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavnet.network.network import Network
from uavnet.radio.links.queries import LOCAL_MEAN_SINR, SINR, answer, answer_each
from uavnet.radio.links.state import State
from uavnet.selection.signals import BLOCK_SAMPLES, Floats, Signals, middles, slots
from uavnet_channels.toolkit.compiled import bind, kernel
from uavnet_channels.toolkit.errors import InputError

MAX_SAMPLES = 2e10
_LONGEST_CELL_S = 0.01
_DOPPLER_CHECK_S = 0.1
_OUT_OF_STEP = 2 ** (1 / 37)
"""Irrational, since samples in step with a policy's rounds would always see its choice at the same few ages."""


@kernel
def _answer_all(
    state: State, question: int, senders: Any, receiver: int, time_s: float, slot_s: float, out: Any
) -> None:
    """A round of probes in one call, since a call costs more than an answer."""
    for n in range(senders.size):
        out[n] = answer(state, question, senders[n], receiver, max(0.0, time_s - (senders.size - 1 - n) * slot_s))


class LinkSignals(Signals):
    """The links of the radio that serves the terminal."""

    def __init__(
        self,
        network: Network,
        node: int,
        uavs: Sequence[int],
        down_s: Mapping[int, list[float]],
        samples_per_wavelength: int,
        co_channel_load: float,
    ) -> None:
        """`down_s` holds, for each candidate that has failed so far, the times of its failures and returns in turn."""
        self.links, self.node, self.uavs = network.access_radio.links, node, uavs
        self.names = [network.roster.names[uav] for uav in uavs]
        self.start_s, self.stop_s = network.warmup_s, network.duration_s
        self._down_s, self._samples_per_wavelength = down_s, samples_per_wavelength
        self.co_channel_load = co_channel_load
        self.is_steerable = not self.links.steerable.isdisjoint([node, *uavs])
        self._sensors = network.sensors
        self._levels = network.access_radio.level_sensors
        self._legs = [(0.0, 0.0, 0.0)] * len(uavs)
        self._senders, self._answers = np.array(uavs, np.int64) + self.links.first_radio, np.empty(len(uavs))
        self._fill = bind(_answer_all, self.links.state, 0, self._senders, 0, 0.0, 0.0, self._answers)
        self._answer_each = bind(answer_each, self.links.state, 0, 0, 0, self._answers)

    def snrs(self, time_s: float, candidates: Sequence[int] | None = None, slot_s: float = 0.0) -> list[float]:
        if self.co_channel_load and (slot_s or candidates is not None or self.links.has_background):
            reads = slots(range(len(self.uavs)) if candidates is None else candidates, time_s, slot_s)
            return self.snr(np.array([n for n, _ in reads], np.intp), np.array([at_s for _, at_s in reads])).tolist()
        if candidates is not None:
            sinr, reads = self.links.sinr, slots(candidates, float(time_s), slot_s)
            return [sinr(self.uavs[n], self.node, at_s) if self._is_up(n, at_s) else 0.0 for n, at_s in reads]
        return self._ask_all(SINR, time_s, slot_s)

    def readings(self, time_s: float, candidates: Sequence[int] | None = None, slot_s: float = 0.0) -> list[float]:
        snrs = self.snrs(time_s, candidates, slot_s)
        if self._levels is None:
            return snrs
        uavs = self.uavs if candidates is None else [self.uavs[candidate] for candidate in candidates]
        return [self._levels.read(uav, self.node, snr, float(time_s)) for uav, snr in zip(uavs, snrs, strict=True)]

    def reading(self, candidate: int, time_s: float) -> float:
        """The reading of a frame from this candidate, which is up."""
        if self.co_channel_load:
            return self.readings(time_s, (candidate,))[0]
        uav = self.uavs[candidate]
        snr: float = self.links.sinr(uav, self.node, time_s)
        return self._levels.read(uav, self.node, snr, time_s) if self._levels else snr

    def snr(self, candidate: int | NDArray[np.intp], times_s: Floats) -> Floats:
        values = self._each(self.links.sinr, candidate, times_s)
        if not self.co_channel_load:
            return values
        # Without outside interference, every link has the same noise and an SNR stands for a power.
        power = self._received_w if self.links.has_background else self.links.sinr
        own = self._each(power, candidate, times_s)
        others = sum(self._each(power, n, times_s) for n in range(len(self.uavs))) - own
        return values / (1 + self.co_channel_load * others * values / np.where(own > 0, own, 1))

    def edges(self, start_s: float, stop_s: float) -> Floats:
        rate_hz = float(self._needed_hz(np.array([start_s]))[0])
        cells = min(BLOCK_SAMPLES, math.ceil((stop_s - start_s) * rate_hz - 1e-6) or 1)
        edges_s = start_s + np.arange(cells + 1) / rate_hz
        if cells < BLOCK_SAMPLES or edges_s[-1] > stop_s:
            edges_s[-1] = stop_s
        checked = np.arange(0, cells, math.ceil(_DOPPLER_CHECK_S * rate_hz))
        needed_hz = self._needed_hz((edges_s[checked] + edges_s[checked + 1]) / 2)
        unfit = checked[(needed_hz > 1.25 * rate_hz) | (needed_hz < rate_hz / 2)]
        return edges_s[: unfit[0] + 2] if unfit.size else edges_s

    def sample(self, candidate: int, start_s: float, stop_s: float) -> Floats:
        doppler_hz = self.leg(candidate, start_s)[1]
        if self.links.obstacles:
            doppler_hz = self.links.fastest_hz(self.uavs[candidate], self.node, start_s)
        rate_hz = max(self._samples_per_wavelength * doppler_hz, 1 / _LONGEST_CELL_S)
        values = middles(start_s, stop_s, rate_hz)
        if self.co_channel_load or candidate in self._down_s:
            return self.snr(candidate, values)
        # For so few times, the checks of `Links.sinr` would cost more than the answers.
        self._answer_each(self.links.state, SINR, self._senders.item(candidate), self.node, values)
        return values

    def steered(self) -> None:
        """The flight or the radio of the terminal or of a candidate has changed from now on."""
        self._legs = [(0.0, 0.0, 0.0)] * len(self.uavs)
        self.changes += 1

    def leg(self, candidate: int, time_s: float) -> tuple[float, float]:
        start_s, end_s, doppler_hz = self._legs[candidate]
        if not start_s <= time_s < end_s:
            uav = self.uavs[candidate]
            end_s = self.links.next_turn_s(uav, self.node, time_s)
            doppler_hz = self.links.doppler_hz(uav, self.node, float(time_s))
            self._legs[candidate] = time_s, end_s, doppler_hz
        return end_s, doppler_hz

    def local_means(self, time_s: float) -> list[float]:
        return self._ask_all(LOCAL_MEAN_SINR, time_s)

    def shadow_doppler_hz(self) -> float:
        return max(float(self.links.shadow_pace_hz(uav, self.node, self.start_s)) for uav in self.uavs)

    def distances_m(self, time_s: float) -> list[float]:
        positions_m = np.array([self._sensors.position_m(node, time_s) for node in (self.node, *self.uavs)])
        distances_m: list[float] = np.linalg.norm(positions_m[1:] - positions_m[0], axis=1).tolist()
        return distances_m

    def check_size(self, terminals: int) -> None:
        """Refuse a run that would take hours to sample, if this terminal is like the others."""
        rate_hz = self._needed_hz(np.linspace(self.start_s, self.stop_s, 32)).max()
        samples = terminals * (self.stop_s - self.start_s) * rate_hz * (len(self.uavs) if self.co_channel_load else 1)
        if samples > MAX_SAMPLES:
            raise InputError(
                f"selection: terminals × duration_s × Doppler × samples_per_wavelength comes to {samples:.2g} samples; "
                f"the limit is {MAX_SAMPLES:.0e}"
            )

    def _ask_all(self, question: int, time_s: float, slot_s: float = 0.0) -> list[float]:
        self._fill(self.links.state, question, self._senders, self.node, time_s, slot_s, self._answers)
        answers: list[float] = self._answers.tolist()
        for candidate in self._down_s:
            if not self._is_up(candidate, max(0.0, time_s - (len(answers) - 1 - candidate) * slot_s)):
                answers[candidate] = 0.0
        if load := self.co_channel_load:
            total = math.fsum(answers)
            return [snr / (1 + load * (total - snr)) for snr in answers]
        return answers

    def _each(self, ask: Callable[..., Floats], candidate: int | NDArray[np.intp], times_s: Floats) -> Floats:
        """What `ask(uav, terminal, times)` gives for one candidate or for one at each time; 0 where it is down."""
        if isinstance(candidate, int):
            values = ask(self.uavs[candidate], self.node, times_s)
            if candidate in self._down_s:
                values[np.searchsorted(self._down_s[candidate], times_s, "right") % 2 == 1] = 0.0
            return values
        values = np.empty(times_s.size)
        for number in np.flatnonzero(np.bincount(candidate)).tolist():
            own = candidate == number
            values[own] = self._each(ask, number, times_s[own])
        return values

    def _received_w(self, uav: int, node: int, times_s: Floats) -> Floats:
        power_w: Any = self.links.stations[uav].tx_power_w
        if self.changes:  # its power may have been set anew, or its channel
            power_w = np.array([self.links.setting(uav, time_s)[1] for time_s in times_s])
            power_w *= self.links.mean_snr(uav, node, times_s) > 0
        received_w: Floats = power_w * self.links.gain(uav, node, times_s)
        return received_w

    def _needed_hz(self, times_s: Floats) -> Floats:
        """The sample rate that the fastest link needs at each time."""
        fastest_hz = np.max([self.links.fastest_hz(uav, self.node, times_s) for uav in self.uavs], axis=0)
        needed_hz: Floats = _OUT_OF_STEP * np.maximum(self._samples_per_wavelength * fastest_hz, 1 / _LONGEST_CELL_S)
        return needed_hz

    def _is_up(self, candidate: int, time_s: float) -> bool:
        return bisect_right(self._down_s.get(candidate, ()), time_s) % 2 == 0
