"""Measured levels, laid on one time axis so that they can stand in for simulated links."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uavnet.selection.signals import BLOCK_SAMPLES, Floats, Signals, slots
from uavnet_channels.toolkit.errors import InputError

MAX_CANDIDATES = 100
_FEWEST_SAMPLES = 10
_GAP_STEPS = 10
_HOLD_STEPS = 3.5
_JITTER_STEPS = 0.05


@dataclass(frozen=True)
class Recording:
    """Sample i of each candidate holds from `edges_s[i]` to `edges_s[i + 1]`. NaN is a candidate not heard."""

    names: list[str]
    edges_s: Floats
    levels_db: Floats
    step_s: float
    """The usual time between samples."""


def lay_out(names: Sequence[str], times_s: Floats, levels_db: Floats, split: int | None, notes: list[str]) -> Recording:
    """From levels of shape (rows, columns) in time order. What had to be assumed is added to `notes`."""
    if len(times_s) < _FEWEST_SAMPLES * (split or 1):
        raise InputError(
            f"{len(times_s)} sample(s) are too few: a replay needs at least {_FEWEST_SAMPLES} for each candidate"
        )
    edges_s, step_s = _edges(times_s, notes)
    if split:
        return _split(edges_s, levels_db[:, 0], split, step_s)
    held = [_hold(name, edges_s, column, notes) for name, column in zip(names, levels_db.T, strict=True)]
    return Recording(list(names), edges_s, np.column_stack(held), step_s)


def _edges(times_s: Floats, notes: list[str]) -> tuple[Floats, float]:
    stamps_s, repeats = np.unique(times_s, return_counts=True)
    if stamps_s.size < 2:
        raise InputError("every row has the same time. Give --time-column none and --rate-hz")
    steps_s = np.diff(stamps_s)
    usual_s = float(np.median(steps_s))
    gaps = steps_s > _GAP_STEPS * np.quantile(steps_s, 0.9, method="lower")
    if gaps.any():
        notes.append(f"cut out {gaps.sum():,} gap(s) in the log, {steps_s[gaps].sum():.4g} s in all")
    steps_s = np.append(np.where(gaps, usual_s, steps_s), usual_s)
    if stamps_s.size < times_s.size:
        notes.append(f"{times_s.size - stamps_s.size:,} row(s) repeat a time, and were spread evenly up to the next")
    steps_s = np.repeat(steps_s / repeats, repeats)
    usual_s = float(np.median(steps_s))
    whole = np.rint(steps_s / usual_s)
    if whole.all() and np.abs(steps_s / usual_s - whole).max() < _JITTER_STEPS:  # regular, but for rounded stamps
        usual_s = float(steps_s.sum() / whole.sum())
        return usual_s * np.append(0.0, whole.cumsum()), usual_s
    return np.append(0.0, steps_s.cumsum()), max(usual_s, float(steps_s.mean()) / 2)


def _hold(name: str, edges_s: Floats, levels_db: Floats, notes: list[str]) -> Floats:
    """A level stands through a few of its column's own steps, as where a logger writes one column a row."""
    known = np.flatnonzero(~np.isnan(levels_db))
    if known.size in (0, levels_db.size):
        return levels_db
    hold_s = _HOLD_STEPS * float(np.median(np.diff(edges_s[known]))) if known.size > 1 else 0.0
    latest = known[np.maximum(np.searchsorted(known, np.arange(levels_db.size), "right") - 1, 0)]
    age_s = edges_s[:-1] - edges_s[latest]
    held = np.where((age_s >= 0) & (age_s <= hold_s), levels_db[latest], np.nan)
    unheard = int(np.isnan(held).sum())
    notes.append(
        f"{name}: {levels_db.size - known.size:,} row(s) have no level. The last one stands for up to {hold_s:.3g} s"
        + (f"; in the {unheard:,} row(s) beyond that, the candidate counts as down" if unheard else "")
    )
    return held


def _split(edges_s: Floats, levels_db: Floats, parts: int, step_s: float) -> Recording:
    """Consecutive parts with equal numbers of samples, played side by side until the shortest ends."""
    size = levels_db.size // parts
    starts_s = edges_s[: parts * size + 1 : size]
    cells_s = edges_s[: size + 1]
    cells_s = cells_s[cells_s <= np.diff(starts_s).min() + step_s / 2]
    middles_s = (cells_s[:-1] + cells_s[1:]) / 2
    rows = np.searchsorted(edges_s, middles_s[:, None] + starts_s[:-1], "right") - 1
    names = [f"part{number + 1}" for number in range(parts)]
    return Recording(names, cells_s, levels_db[np.minimum(rows, levels_db.size - 1)], step_s)


class RecordedSignals(Signals):
    """A recording's levels as SNRs. Each sample holds until the next."""

    def __init__(self, recording: Recording, noise_db: float, doppler_hz: float) -> None:
        self.names, self.step_s = recording.names, recording.step_s
        self._edges_s, self._doppler_hz = recording.edges_s, doppler_hz
        # A probe at a sample's own time must read that sample, however the sum of the waits was rounded.
        self._starts_s = recording.edges_s[1:-1] - 1e-3 * np.diff(recording.edges_s[:-1])
        self._snrs = np.nan_to_num(10 ** ((recording.levels_db - noise_db) / 10))

    def snrs(self, time_s: float, candidates: Sequence[int] | None = None, slot_s: float = 0.0) -> list[float]:
        if slot_s:
            reads = slots(range(len(self.names)) if candidates is None else candidates, time_s, slot_s)
            return [float(self._snrs[self._starts_s.searchsorted(at_s), n]) for n, at_s in reads]
        row: list[float] = self._snrs[self._starts_s.searchsorted(time_s)].tolist()
        return row if candidates is None else [row[candidate] for candidate in candidates]

    def snr(self, candidate: int | NDArray[np.intp], times_s: Floats) -> Floats:
        return self._snrs[self._starts_s.searchsorted(times_s), candidate]

    def edges(self, start_s: float, stop_s: float) -> Floats:
        first = self._edges_s.searchsorted(start_s, "right")
        last = min(first + BLOCK_SAMPLES, self._edges_s.searchsorted(stop_s))
        return np.concatenate([[start_s], self._edges_s[first:last], [min(stop_s, self._edges_s[last])]])

    def leg(self, candidate: int, time_s: float) -> tuple[float, float]:
        return math.inf, self._doppler_hz
