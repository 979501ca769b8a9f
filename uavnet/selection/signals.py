"""What selection needs to know of one terminal's links, whether they are simulated or measured."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uavnet_channels.toolkit.errors import InputError

Floats = NDArray[np.float64]

BLOCK_SAMPLES = 16_384


class Reading(NamedTuple):
    """One measurement of a link."""

    time_s: float
    snr: float
    """Linear, and 0 for a beacon or an answer that did not come."""


def slots(candidates: Sequence[int], last_s: float, slot_s: float) -> list[tuple[int, float]]:
    """Each candidate of a round, with the time at which it is read."""
    last = len(candidates) - 1
    return [(n, max(0.0, last_s - (last - k) * slot_s)) for k, n in enumerate(candidates)]


def middles(start_s: float, stop_s: float, rate_hz: float) -> Floats:
    """Those of equal cells that fill the span, at this rate or a little more."""
    cells = math.ceil((stop_s - start_s) * rate_hz)
    return start_s + np.arange(0.5, cells) * ((stop_s - start_s) / cells)


class Signals(ABC):
    """The truth about the links from the candidates, numbered from 0, to one terminal.

    Every SNR is linear and counts outside interference. It is 0 where a candidate is down.
    """

    names: list[str]
    step_s = 0.0
    """For a log, the time between samples: it holds nothing finer. 0 for links that can be read at any time."""
    is_steerable = False
    """Whether a flight may yet change, so that the future must not be relied on."""
    changes = 0
    """How often one has."""

    @abstractmethod
    def snrs(self, time_s: float, candidates: Sequence[int] | None = None, slot_s: float = 0.0) -> list[float]:
        """The SNR from these candidates, or from all. They are read `slot_s` apart, and the last at `time_s`."""

    def readings(self, time_s: float, candidates: Sequence[int] | None = None, slot_s: float = 0.0) -> list[float]:
        """As `snrs`, but as the terminal's radio reads them. A log holds readings already."""
        return self.snrs(time_s, candidates, slot_s)

    @abstractmethod
    def snr(self, candidate: int | NDArray[np.intp], times_s: Floats) -> Floats:
        """The SNR at each time, from one candidate or from one for each time."""

    @abstractmethod
    def edges(self, start_s: float, stop_s: float) -> Floats:
        """One block of cells, each so short that one sample stands for it. It may end before `stop_s`.

        A cell depends on no flight after its own middle.
        """

    def sample(self, candidate: int, start_s: float, stop_s: float) -> Floats:
        """The SNR at evenly spaced times, which stand for a short span."""
        return self.snr(candidate, middles(start_s, stop_s, 1 / self.step_s))

    @abstractmethod
    def leg(self, candidate: int, time_s: float) -> tuple[float, float]:
        """Until when the link keeps the Doppler that it has at this time, and that Doppler in Hz."""

    def local_means(self, time_s: float) -> list[float]:
        """Each candidate's SNR without its multipath fading."""
        raise InputError("the true shadowing of a measured signal is not known")

    def shadow_doppler_hz(self) -> float:
        """The Doppler of the fastest shadowing at the start."""
        raise InputError("the true shadowing of a measured signal is not known")

    def distances_m(self, time_s: float) -> list[float]:
        """How far away each candidate seems, by its own fix and the terminal's."""
        raise InputError("a log of received power holds no positions")
