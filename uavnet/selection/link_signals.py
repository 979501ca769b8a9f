"""A terminal's simulated links, from the UAVs down to it."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavnet.network.network import Network
from uavnet.radio.links.queries import LOCAL_MEAN_SINR, SINR, answer
from uavnet.radio.links.state import State
from uavnet.selection.signals import BLOCK_SAMPLES, Floats, Signals, slots
from uavnet_channels.toolkit.compiled import bind, kernel
from uavnet_channels.toolkit.errors import InputError

MAX_SAMPLES = 2e10
_LONGEST_CELL_S, _LONGEST_BLOCK_S = 0.01, 10.0
_DOPPLER_CHECKS = 32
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
    def __init__(
        self,
        network: Network,
        node: int,
        uavs: Sequence[int],
        down_s: Mapping[int, list[float]],
        samples_per_wavelength: int,
    ) -> None:
        """`down_s` holds, for each candidate that has failed so far, the times of its failures and returns in turn."""
        self.links, self.node, self.uavs = network.links, node, uavs
        self.names = [network.roster.names[uav] for uav in uavs]
        self.start_s, self.stop_s = network.warmup_s, network.duration_s
        self._down_s, self._samples_per_wavelength = down_s, samples_per_wavelength
        self._legs = [(0.0, 0.0, 0.0)] * len(uavs)
        self._senders, self._answers = np.array(uavs, np.int64), np.empty(len(uavs))
        self._fill = bind(_answer_all, self.links.state, 0, self._senders, 0, 0.0, 0.0, self._answers)

    def snrs(self, time_s: float, candidates: Sequence[int] | None = None, slot_s: float = 0.0) -> list[float]:
        if candidates is not None:
            sinr, reads = self.links.sinr, slots(candidates, float(time_s), slot_s)
            return [sinr(self.uavs[n], self.node, at_s) if self._is_up(n, at_s) else 0.0 for n, at_s in reads]
        return self._ask_all(SINR, time_s, slot_s)

    def snr(self, candidate: int | NDArray[np.intp], times_s: Floats) -> Floats:
        if isinstance(candidate, int):
            values: Floats = self.links.sinr(self.uavs[candidate], self.node, times_s)
            if candidate in self._down_s:
                values[np.searchsorted(self._down_s[candidate], times_s, "right") % 2 == 1] = 0.0
            return values
        values = np.empty(times_s.size)
        for number in np.flatnonzero(np.bincount(candidate)).tolist():
            own = candidate == number
            values[own] = self.snr(number, times_s[own])
        return values

    def edges(self, start_s: float, stop_s: float) -> Floats:
        end_s = min(stop_s, start_s + _LONGEST_BLOCK_S)
        rate_hz = self._sample_rate_hz(start_s, end_s)
        end_s = min(end_s, start_s + BLOCK_SAMPLES / rate_hz)
        return np.linspace(start_s, end_s, math.ceil((end_s - start_s) * rate_hz) + 1)

    def leg(self, candidate: int, time_s: float) -> tuple[float, float]:
        start_s, end_s, doppler_hz = self._legs[candidate]
        if not start_s <= time_s < end_s:
            uav, end_s = self.uavs[candidate], math.inf
            for node in uav, self.node:
                turns_s = self.links.stations[node].trajectory.times_s
                if (turn := turns_s.searchsorted(time_s, "right")) < turns_s.size:
                    end_s = min(end_s, float(turns_s[turn]))
            doppler_hz = self.links.doppler_hz(uav, self.node, float(time_s))
            self._legs[candidate] = time_s, end_s, doppler_hz
        return end_s, doppler_hz

    def local_means(self, time_s: float) -> list[float]:
        return self._ask_all(LOCAL_MEAN_SINR, time_s)

    def shadow_doppler_hz(self) -> float:
        return max(float(self.links.shadow_doppler_hz(uav, self.node, self.start_s)) for uav in self.uavs)

    def distances_m(self, time_s: float) -> list[float]:
        positions_m = self.links.positions_m(time_s)
        distances_m: list[float] = np.linalg.norm(positions_m[self.uavs] - positions_m[self.node], axis=1).tolist()
        return distances_m

    def check_size(self, terminals: int) -> None:
        """Refuse a run that would take hours to sample, if this terminal is like the others."""
        samples = terminals * (self.stop_s - self.start_s) * self._sample_rate_hz(self.start_s, self.stop_s)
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
        return answers

    def _sample_rate_hz(self, start_s: float, end_s: float) -> float:
        links, times_s = self.links, np.linspace(start_s, end_s, _DOPPLER_CHECKS)
        paces = links.doppler_hz, links.shadow_doppler_hz
        fastest_hz = max(float(pace(uav, self.node, times_s).max()) for uav in self.uavs for pace in paces)
        return _OUT_OF_STEP * max(self._samples_per_wavelength * fastest_hz, 1 / _LONGEST_CELL_S)

    def _is_up(self, candidate: int, time_s: float) -> bool:
        return bisect_right(self._down_s.get(candidate, ()), time_s) % 2 == 0
