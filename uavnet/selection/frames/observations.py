"""What a terminal has decoded from each candidate."""

import math

from uavnet.selection.frames.messages import Advert
from uavnet.selection.signals import Signals


class Observations:
    def __init__(self, signals: Signals) -> None:
        self._signals = signals
        self.clear()

    def clear(self) -> None:
        count = len(self._signals.names)
        self.times_s = [-math.inf] * count
        """When the latest frame of each ended."""
        self.snrs = [0.0] * count
        """The SNR at that time."""
        self.adverts: list[Advert | None] = [None] * count
        self._sums, self._frames = [0.0] * count, [0] * count

    def add(self, candidate: int, time_s: float) -> None:
        (snr,) = self._signals.readings(time_s, (candidate,))
        self.times_s[candidate], self.snrs[candidate] = time_s, snr
        self._sums[candidate] += snr
        self._frames[candidate] += 1

    def take_means(self) -> list[float]:
        """Each candidate's mean SNR since the last call, and 0 if it was not heard."""
        means = [total / (frames or 1) for total, frames in zip(self._sums, self._frames, strict=True)]
        self._sums, self._frames = [0.0] * len(means), [0] * len(means)
        return means
