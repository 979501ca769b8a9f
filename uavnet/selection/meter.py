"""Samples the serving link block by block, and keeps one terminal's results in memory of a fixed size.

It reads only the past, so a flight may still be changed. The sample times owe nothing to the policy, so they favour
none, and policies are compared on the same ones.
"""

import copy
import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uavnet.selection.signals import Floats, Signals
from uavnet.selection.timeline import OFF, SERVED, SIGNALLING, Loads, Timeline

_LOWEST_DB, _HIGHEST_DB, _BINS_PER_DB = -80, 160, 10
_BINS = (_HIGHEST_DB - _LOWEST_DB) * _BINS_PER_DB
_CLOSER_LOOK = (np.arange(16) + 0.5) / 16
_LONGEST_DOT = 10_000


class Score(NamedTuple):
    """What a terminal has got since the warm-up. The difference between two of them makes a reward."""

    measured_s: float
    """The time for which it was on."""
    outage_s: float
    capacity_bits_hz: float
    """The integral of log2(1 + SNR) over the time in which the link could carry data."""
    switches: int
    probes: int


@dataclass
class Totals:
    """One terminal's sums, from the end of the warm-up to `until_s`."""

    until_s: float
    counts: dict[str, int] = field(default_factory=dict)
    """Those of the timeline."""
    measured_s: float = 0.0
    fading_s: float = 0.0
    """This and the next two are the outage, by its cause."""
    switching_s: float = 0.0
    down_s: float = 0.0
    unserved_s: float = 0.0
    """Without a UAV, or on one that is down."""
    overhead_s: float = 0.0
    paused_s: float = 0.0
    """Signalling, on a link that is not in outage."""
    faded_s: float = 0.0
    """Below the threshold, also during a switch."""
    yielded_bits_hz: float = 0.0
    """The part of the capacity that goes to the UAV's other terminals."""
    fades: int = 0
    downs: int = 0
    was_faded: bool = True
    """At the last sample. A fade under way at the start did not begin in the run."""
    was_down: bool = False
    bin_s: Floats = field(default_factory=lambda: np.zeros(_BINS))
    """The time in which the link could carry data, by its SNR in tenths of a dB."""
    bin_snr_s: Floats = field(default_factory=lambda: np.zeros(_BINS))
    """The same, weighted by the SNR."""
    watched: NDArray[np.intp] = field(default_factory=lambda: np.empty((2, 0), np.intp))
    """The serving candidate and the state, in two rows, at each of the meter's `watched_s`."""

    def columns(self, feedback_bits: int) -> dict[str, float]:
        """The terminal's results. A mean over no time or no events is NaN."""
        measured_s, counts = self.measured_s or math.nan, self.counts
        weights_s, snrs = self._bins()
        usable_s = float(weights_s.sum()) or math.nan
        mean_snr = float(weights_s @ snrs) / usable_s
        bers = np.array([math.erfc(math.sqrt(snr)) / 2 for snr in snrs.tolist()])
        _, outage_s, capacity, _, _ = self.score()
        return {
            "outage": outage_s / measured_s,
            "outage_fading": self.fading_s / measured_s,
            "outage_switching": self.switching_s / measured_s,
            "outage_down": self.down_s / measured_s,
            "unavailable": (outage_s + self.paused_s) / measured_s,
            "comparisons_per_s": counts["comparisons"] / measured_s,
            "probes_per_s": counts["probes"] / measured_s,
            "switches_per_s": counts["switches"] / measured_s,
            "overhead_fraction": self.overhead_s / measured_s,
            "net_capacity_bps_hz": capacity / measured_s,
            "shared_capacity_bps_hz": (capacity - self.yielded_bits_hz) / measured_s,
            "mean_snr_db": 10 * math.log10(mean_snr) if mean_snr > 0 else math.nan,
            "ber": float(weights_s @ bers) / usable_s,
            "fades_per_s": self.fades / measured_s,
            "fade_duration_s": self.faded_s / (self.fades or math.nan),
            "feedback_bits_per_s": counts["comparisons"] * feedback_bits / measured_s,
            "ping_pongs_per_s": counts["ping_pongs"] / measured_s,
            "dwell_s": measured_s / (counts["switches"] + 1),
            "no_service_s": self.unserved_s if self.measured_s else math.nan,
        }

    def sums(self) -> dict[str, float]:
        """The times and counts behind the columns, by which runs are pooled."""
        counts = dict(self.counts)
        outages = self.fades + counts.pop("gaps") + self.downs
        times_s = {"usable_s": float(self.bin_s.sum()), "faded_s": self.faded_s}
        return {"measured_s": self.measured_s, **counts, "fades": self.fades, "outages": outages, **times_s}

    def score(self) -> Score:
        """The few totals from which a reward is made."""
        weights_s, snrs = self._bins()
        outage_s, capacity = self.fading_s + self.switching_s + self.down_s, float(weights_s @ np.log2(1 + snrs))
        return Score(self.measured_s, outage_s, capacity, self.counts["switches"], self.counts["probes"])

    def distribution(self) -> tuple[Floats, Floats]:
        """Levels in dB, and the share of time with the served SNR below each or with no service."""
        unserved = self.unserved_s / (self.measured_s or math.nan)
        below = self.bin_s.cumsum() / (self.bin_s.sum() or 1.0)
        return _LOWEST_DB + np.arange(1, _BINS + 1) / _BINS_PER_DB, unserved + (1 - unserved) * below

    def _bins(self) -> tuple[Floats, Floats]:
        """The time in each bin that has any, and the bin's own mean SNR, so that a steady link is exact."""
        used = np.flatnonzero(self.bin_s)
        return self.bin_s[used], self.bin_snr_s[used] / self.bin_s[used]


class Meter:
    """Measures one terminal. Outage is below the SNR `threshold`, and no frame is decoded below `sensitivity`."""

    def __init__(self, signals: Signals, timeline: Timeline, threshold: float, sensitivity: float = 0.0) -> None:
        self.signals, self.timeline, self.threshold = signals, timeline, threshold
        self._sensitivity = sensitivity
        self.watched_s: Floats = np.empty(0)
        """The times, in order, at which to note who serves."""
        self._totals = Totals(timeline.start_s, timeline.counts)
        self._score: tuple[float, Score] | None = None

    def advance(self, until_s: float, loads: Loads | None = None) -> None:
        """Measure up to this time, and let the timeline forget it."""
        if self._score:
            self.score(until_s)
        self._measure(self._totals, until_s, loads)
        self.timeline.serving.forget(until_s)
        self.timeline.state.forget(until_s)

    def totals(self, until_s: float, loads: Loads | None = None) -> Totals:
        """The totals up to this time. Asking changes no later result."""
        totals = copy.deepcopy(self._totals)
        self._measure(totals, until_s, loads)
        return totals

    def score(self, now_s: float) -> Score:
        """A few of the totals, at a small cost for a short step: it samples the link only since it was last asked."""
        since_s, (measured_s, outage_s, capacity, _, _) = self._score or (self._totals.until_s, self._totals.score())
        timeline, now_s = self.timeline, max(since_s, now_s)
        ends_s, states = timeline.state.between(since_s, now_s)
        for step, state in enumerate(states):
            times_s, candidates = timeline.serving.between(ends_s[step], ends_s[step + 1])
            for start_s, end_s, candidate in zip(times_s, times_s[1:], candidates, strict=False):
                if state == OFF or start_s == end_s:
                    continue
                measured_s += end_s - start_s
                if state > SIGNALLING:
                    outage_s += end_s - start_s
                    continue
                snr = self.signals.sample(candidate, start_s, end_s)
                cell_s = (end_s - start_s) / snr.size
                outage_s += cell_s * int(np.count_nonzero(snr < self.threshold))
                capacity += cell_s * float(np.log2(1 + snr).sum()) if state == SERVED else 0.0
        score = Score(measured_s, outage_s, capacity, timeline.counts["switches"], timeline.counts["probes"])
        self._score = now_s, score
        return score

    def _measure(self, totals: Totals, until_s: float, loads: Loads | None) -> None:
        timeline = self.timeline
        if (due_s := self.watched_s[totals.watched.shape[1] : self.watched_s.searchsorted(until_s)]).size:
            totals.watched = np.hstack([totals.watched, [timeline.serving.at(due_s), timeline.state.at(due_s)]])
        while totals.until_s < until_s:
            edges_s = self.signals.edges(totals.until_s, until_s)
            times_s = (edges_s[:-1] + edges_s[1:]) / 2
            serving = timeline.serving.at(times_s)
            snr = self.signals.snr(np.maximum(serving, 0), times_s)
            usable_s = self._add_time(totals, snr, timeline.state.seconds(edges_s, OFF + 1))
            if loads:
                totals.yielded_bits_hz += _dot(usable_s * np.log2(1 + snr), 1 - 1 / loads.at(serving, times_s))
            self._add_fades(totals, snr * (serving >= 0), times_s)
            totals.until_s = float(edges_s[-1])

    def _add_time(self, totals: Totals, snr: Floats, states_s: Floats) -> Floats:
        """Returns the time in each cell for which the link could carry data."""
        served_s, signalling_s, switching_s, searching_s, _ = states_s
        down, good = snr == 0, snr >= self.threshold
        faded = ~(down | good)
        joined_s = served_s + signalling_s
        on_s = joined_s + switching_s + searching_s
        # A search for service is blamed on the last link while that is out or inaudible, and else on switching.
        audible = snr >= self._sensitivity
        switched_s = float(switching_s.sum()) + _dot(searching_s, good & audible)
        totals.measured_s += float(on_s.sum())
        totals.fading_s += _dot(joined_s + searching_s, faded) + _dot(searching_s, good & ~audible)
        totals.switching_s += switched_s
        totals.down_s += _dot(joined_s + searching_s, down)
        totals.unserved_s += float((switching_s + searching_s).sum()) + _dot(joined_s, down)
        totals.overhead_s += switched_s + float(signalling_s.sum())
        totals.paused_s += _dot(signalling_s, good)
        totals.faded_s += _dot(on_s, faded)
        down &= on_s > 0
        totals.downs += int(np.count_nonzero(np.diff(down, prepend=totals.was_down) & down))
        totals.was_down = bool(down[-1])
        usable_s: Floats = served_s * (snr > 0)
        level_db = 10 * np.log10(np.clip(snr, 10 ** (_LOWEST_DB / 10), 10 ** (_HIGHEST_DB / 10 - 0.005)))
        bins = ((level_db - _LOWEST_DB) * _BINS_PER_DB).astype(np.intp)
        totals.bin_s += np.bincount(bins, usable_s, _BINS)
        totals.bin_snr_s += np.bincount(bins, usable_s * snr, _BINS)
        return usable_s

    def _add_fades(self, totals: Totals, snr: Floats, times_s: Floats) -> None:
        faded = (snr < self.threshold) & (snr > 0)
        totals.fades += int(np.count_nonzero(np.diff(faded, prepend=totals.was_faded) & faded))
        totals.was_faded = bool(faded[-1])
        if not self.signals.step_s and (dips := self._dips(snr)).size:
            spans_s = times_s[dips + 1] - times_s[dips - 1]
            closer_s = (times_s[dips - 1, None] + _CLOSER_LOOK * spans_s[:, None]).ravel()
            closer = self.signals.snr(np.maximum(self.timeline.serving.at(closer_s), 0), closer_s)
            totals.fades += int(np.count_nonzero(closer.reshape(dips.size, -1).min(axis=1) < self.threshold))

    def _dips(self, snr: Floats) -> NDArray[np.intp]:
        """The minima above the threshold that are steep enough to hide a fade shorter than a cell."""
        before, here, after = snr[:-2], snr[1:-1], snr[2:]
        dips = np.flatnonzero((here < before) & (here <= after) & (here >= self.threshold))
        return 1 + dips[2 * here[dips] - np.maximum(before[dips], after[dips]) < self.threshold]


def _dot(a: Floats, b: NDArray[Any]) -> float:
    """In pieces that OpenBLAS keeps to one thread. More threads take far longer here, and round differently."""
    return sum(float(a[k : k + _LONGEST_DOT] @ b[k : k + _LONGEST_DOT]) for k in range(0, a.size, _LONGEST_DOT))
