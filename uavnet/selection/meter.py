"""Samples the serving link block by block, and keeps one terminal's results in memory of a fixed size."""

import math
from collections.abc import Generator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from uavnet.selection.signals import Floats, Signals

if TYPE_CHECKING:
    import simpy

_LOWEST_DB, _HIGHEST_DB, _BINS_PER_DB = -80, 160, 10
_BINS = (_HIGHEST_DB - _LOWEST_DB) * _BINS_PER_DB
_CLOSER_LOOK = (np.arange(16) + 0.5) / 16
_COUNTS = "comparisons", "probes", "switches", "ping_pongs", "fades", "gaps", "deaths"
_SECONDS = "measured", "switching", "signalling", "dead", "faded", "outage_fading", "paused"
"""`faded` includes the fades during a switch, and `outage_fading` does not. `paused` is signalling on a good link."""


class Spans:
    """Stretches of time, added in order and never overlapping."""

    def __init__(self) -> None:
        self._ends_s: list[float] = []

    def add(self, start_s: float, end_s: float) -> None:
        self._ends_s += start_s, end_s

    def take(self, edges_s: Floats) -> Floats | float:
        """The time that they cover in each cell. Those that are over by the last edge are then forgotten."""
        if not self._ends_s:
            return 0.0
        ends_s = np.array(self._ends_s)
        covered_s = np.zeros(ends_s.size)
        covered_s[1::2] = ends_s[1::2] - ends_s[::2]
        del self._ends_s[: 2 * np.searchsorted(ends_s[1::2], edges_s[-1], "right")]
        return np.diff(np.interp(edges_s, ends_s, covered_s.cumsum()))


class Meter:
    """The sample times owe nothing to the policy, so they favour none, and policies are compared on the same ones."""

    def __init__(
        self, env: "simpy.Environment", signals: Signals, threshold: float, start_s: float, stop_s: float
    ) -> None:
        self.threshold, self.start_s, self.stop_s = threshold, start_s, stop_s
        self.switching, self.signalling = Spans(), Spans()
        self.off_s: list[float] = []
        """The times at which the terminal itself failed and returned, in turn. That time is not measured."""
        self.watched_s: Floats = np.empty(0)
        self.watched: list[int] = []
        """Who served at each of `watched_s`."""
        self._env, self._signals = env, signals
        self._counts = dict.fromkeys(_COUNTS, 0)
        self._seconds = dict.fromkeys(_SECONDS, 0.0)
        self._changes_s, self._servers = [-math.inf], [0]
        self._bin_s, self._bin_snr_s = np.zeros(_BINS), np.zeros(_BINS)
        self._was_faded, self._was_dead = True, False  # a fade under way at the start did not begin in the run
        self._edges_s: Floats | None = signals.edges(start_s, stop_s)
        env.process(self._run())

    def count(self, what: str, number: int = 1) -> None:
        if self._env.now >= self.start_s:
            self._counts[what] += number

    def serve(self, time_s: float, candidate: int) -> None:
        self._changes_s.append(time_s)
        self._servers.append(candidate)

    def _run(self) -> Generator["simpy.Event", None, None]:
        while self._edges_s is not None and self._edges_s[-1] < self.stop_s:
            yield self._env.timeout(max(0.0, float(self._edges_s[-1]) - self._env.now))
            self._measure_block()

    def _measure_block(self) -> None:
        if (edges_s := self._edges_s) is None:
            return
        end_s = float(edges_s[-1])
        changes_s, servers = np.array(self._changes_s), np.array(self._servers)

        def serving(times_s: Floats) -> NDArray[np.intp]:
            return servers[np.searchsorted(changes_s, times_s, "right") - 1]

        cells_s = np.diff(edges_s)
        times_s = edges_s[:-1] + cells_s / 2
        snr = self._signals.snr(serving(times_s), times_s)
        switching_s, signalling_s = self.switching.take(edges_s), self.signalling.take(edges_s)
        if self.off_s:
            on = np.searchsorted(self.off_s, times_s, "right") % 2 == 0
            snr, cells_s, switching_s, signalling_s = snr * on, cells_s * on, switching_s * on, signalling_s * on
        self._add_time(snr, cells_s, switching_s, signalling_s)
        self._add_fades(snr)
        if not self._signals.step_s and (dips := self._dips(snr)).size:
            closer_s = (
                times_s[dips - 1, None] + _CLOSER_LOOK * (times_s[dips + 1] - times_s[dips - 1])[:, None]
            ).ravel()
            lowest = self._signals.snr(serving(closer_s), closer_s).reshape(dips.size, -1).min(axis=1)
            self._counts["fades"] += int(np.count_nonzero(lowest < self.threshold))
        self.watched += serving(self.watched_s[len(self.watched) : np.searchsorted(self.watched_s, end_s)]).tolist()
        past = int(np.searchsorted(changes_s, end_s, "right")) - 1
        del self._changes_s[:past], self._servers[:past]
        self._edges_s = self._signals.edges(end_s, self.stop_s) if end_s < self.stop_s else None

    def _add_time(
        self, snr: Floats, cells_s: Floats, switching_s: Floats | float, signalling_s: Floats | float
    ) -> None:
        seconds, joined_s, alive = self._seconds, cells_s - switching_s, snr > 0
        low = snr < self.threshold
        seconds["measured"] += float(cells_s.sum())
        seconds["switching"] += float(np.sum(switching_s))
        seconds["signalling"] += float(np.sum(signalling_s))
        seconds["dead"] += float(joined_s[~alive].sum())
        seconds["outage_fading"] += float(joined_s[low & alive].sum())
        seconds["paused"] += float(np.sum(signalling_s * ~low))
        dead = ~alive & (cells_s > 0)
        self._counts["deaths"] += int(np.count_nonzero(np.diff(dead, prepend=self._was_dead) & dead))
        self._was_dead = bool(dead[-1])
        seconds["faded"] += float(cells_s[low & alive].sum())
        usable_s = np.maximum(joined_s - signalling_s, 0.0) * alive
        level_db = 10 * np.log10(np.clip(snr, 10 ** (_LOWEST_DB / 10), 10 ** (_HIGHEST_DB / 10 - 0.005)))
        bins = ((level_db - _LOWEST_DB) * _BINS_PER_DB).astype(np.intp)
        self._bin_s += np.bincount(bins, usable_s, _BINS)
        self._bin_snr_s += np.bincount(bins, usable_s * snr, _BINS)

    def _add_fades(self, snr: Floats) -> None:
        faded = (snr < self.threshold) & (snr > 0)
        self._counts["fades"] += int(np.count_nonzero(faded[1:] > faded[:-1]) + (faded[0] > self._was_faded))
        self._was_faded = bool(faded[-1])

    def _dips(self, snr: Floats) -> NDArray[np.intp]:
        """The minima above the threshold that are steep enough to hide a fade shorter than a cell."""
        before, here, after = snr[:-2], snr[1:-1], snr[2:]
        dips = np.flatnonzero((here < before) & (here <= after) & (here >= self.threshold))
        return 1 + dips[2 * here[dips] - np.maximum(before[dips], after[dips]) < self.threshold]

    def finish(self) -> None:
        while self._edges_s is not None:
            self._measure_block()

    def results(self, feedback_bits: int) -> dict[str, float]:
        """One terminal's columns. A mean over no time or no events is NaN."""
        self.finish()
        seconds, counts = self._seconds, self._counts
        measured_s = seconds["measured"] or math.nan
        used = np.flatnonzero(self._bin_s)
        weights_s = self._bin_s[used]
        snrs = self._bin_snr_s[used] / weights_s  # each bin's own mean, so a steady link is exact
        usable_s = float(weights_s.sum()) or math.nan
        mean_snr = float(weights_s @ snrs) / usable_s
        bers = np.array([math.erfc(math.sqrt(snr)) / 2 for snr in snrs.tolist()])
        outage_s = seconds["outage_fading"] + seconds["switching"] + seconds["dead"]
        return {
            "outage": outage_s / measured_s,
            "outage_fading": seconds["outage_fading"] / measured_s,
            "outage_switching": seconds["switching"] / measured_s,
            "outage_down": seconds["dead"] / measured_s,
            "unavailable": (outage_s + seconds["paused"]) / measured_s,
            "comparisons_per_s": counts["comparisons"] / measured_s,
            "probes_per_s": counts["probes"] / measured_s,
            "switches_per_s": counts["switches"] / measured_s,
            "overhead_fraction": (seconds["switching"] + seconds["signalling"]) / measured_s,
            "net_capacity_bps_hz": float(weights_s @ np.log2(1 + snrs)) / measured_s,
            "mean_snr_db": 10 * math.log10(mean_snr) if mean_snr > 0 else math.nan,
            "ber": float(weights_s @ bers) / usable_s,
            "fades_per_s": counts["fades"] / measured_s,
            "fade_duration_s": seconds["faded"] / (counts["fades"] or math.nan),
            "feedback_bits_per_s": counts["comparisons"] * feedback_bits / measured_s,
            "ping_pongs_per_s": counts["ping_pongs"] / measured_s,
            "dwell_s": measured_s / (counts["switches"] + 1),
            "no_service_s": seconds["switching"] + seconds["dead"] if seconds["measured"] else math.nan,
        }

    def totals(self) -> dict[str, float]:
        """The time measured, and the counts behind the rates."""
        self.finish()
        counts = dict(self._counts)
        outages = counts["fades"] + counts.pop("gaps") + counts.pop("deaths")
        return {
            "measured_s": self._seconds["measured"],
            **counts,
            "outages": outages,
            "usable_s": float(self._bin_s.sum()),
            "faded_s": self._seconds["faded"],
        }

    def distribution(self) -> tuple[Floats, Floats]:
        """Levels in dB, and the share of time with the served SNR below each or with no service."""
        self.finish()
        seconds = self._seconds
        unserved = (seconds["switching"] + seconds["dead"]) / (seconds["measured"] or math.nan)
        below = self._bin_s.cumsum() / (self._bin_s.sum() or 1.0)
        return _LOWEST_DB + np.arange(1, _BINS + 1) / _BINS_PER_DB, unserved + (1 - unserved) * below
