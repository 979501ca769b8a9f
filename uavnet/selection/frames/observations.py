"""What a terminal has decoded from each candidate, and what it has missed."""

import math

from uavnet.selection.frames.messages import Advert, Timers
from uavnet.selection.link_signals import LinkSignals
from uavnet.selection.signals import Reading


class Observations:
    """Each list has an entry for each candidate."""

    def __init__(self, signals: LinkSignals, timers: Timers) -> None:
        self._signals = signals
        self._beacon_s = timers.beacon_s
        self._grace_s = min(timers.max_channel_s, timers.beacon_s / 2)  # a beacon may have to wait for the medium
        self.clear()

    def clear(self) -> None:
        """Forget everything."""
        count = len(self._signals.names)
        self.times_s = [-math.inf] * count
        """When the latest frame ended."""
        self.snrs = [0.0] * count
        """The SNR read at that time."""
        self.unanswered_s = [-math.inf] * count
        """When the latest scan ended that it did not answer."""
        self.adverts: list[Advert | None] = [None] * count
        self._sums = [0.0] * count
        self._frames = [0] * count

    def add(self, candidate: int, time_s: float) -> None:
        """A frame from this candidate has ended, and was decoded."""
        snr = self._signals.reading(candidate, time_s)
        self.times_s[candidate] = time_s
        self.snrs[candidate] = snr
        self._sums[candidate] += snr
        self._frames[candidate] += 1

    def latest(self, now_s: float) -> list[Reading]:
        """The latest frame, or else the latest beacon or probe response that failed to come after it."""
        readings = []
        for heard_s, snr, missed_s in zip(self.times_s, self.snrs, self.unanswered_s, strict=True):
            silent_s = now_s - self._grace_s - heard_s
            if self._beacon_s < silent_s < math.inf:
                missed_s = max(missed_s, heard_s + silent_s // self._beacon_s * self._beacon_s)
            readings.append(Reading(missed_s, 0.0) if missed_s > heard_s else Reading(heard_s, snr))
        return readings

    def take_means(self) -> list[float]:
        """The mean SNR since the last call, and 0 if nothing was heard."""
        means = [total / (frames or 1) for total, frames in zip(self._sums, self._frames, strict=True)]
        self._sums = [0.0] * len(means)
        self._frames = [0] * len(means)
        return means
