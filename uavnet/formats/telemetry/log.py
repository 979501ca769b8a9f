"""What is taken from an autopilot's log: the vehicles' positions and the radio's reports, on one clock."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Message = Mapping[str, np.ndarray]
"""All records of one kind: an array for each field."""

MAX_POSITIONS = 1_000_000
FIX_3D = 3
"""The least fix type, in the numbering that PX4, ArduPilot and MAVLink share, that gives a position in space."""


@dataclass
class Positions:
    """One message's positions of one vehicle, in the order of the file."""

    source: str
    """The message and its clock, in words."""
    time_s: Array
    first: Array
    second: Array
    """Latitude and longitude in degrees; or, if `local`, metres east and north."""
    height_m: Array | None = None
    """Above home."""
    altitude_m: Array | None = None
    """Above sea level."""
    has_fix: NDArray[np.bool_] | bool = True
    local: bool = False

    def keep(self, rows: np.ndarray | slice) -> None:
        """Only these rows."""
        for name, values in vars(self).items():
            if isinstance(values, np.ndarray):
                setattr(self, name, values[rows])

    def usable(self) -> NDArray[np.bool_]:
        """Which rows have a fix, a position and a time."""
        limits = (1e7, 1e7) if self.local else (90, 180)
        placed = (np.abs(self.first) <= limits[0]) & (np.abs(self.second) <= limits[1])
        return (
            self.has_fix & placed & (np.abs(self.time_s) < 1e11) & (self.local | (self.first != 0) | (self.second != 0))
        )

    def has_height(self) -> bool:
        """Some logs leave the height above home at zero."""
        return self.height_m is not None and bool(np.nan_to_num(self.height_m).any())

    def span_s(self) -> float:
        """How long it has a fix, not counting gaps; −1 if it never has."""
        times = self.time_s[self.usable()]
        return float(np.diff(times).clip(0, 10).sum()) if times.size else -1.0


@dataclass
class Radio:
    """A radio's reports."""

    source: str
    time_s: Array
    levels: dict[str, Array]
    """By the column's name. The first is the level at the end of the link that wrote the log."""
    in_counts: bool = True
    """Whether they are the raw counts of MAVLink's RADIO_STATUS, and not dBm."""


@dataclass
class AutopilotLog:
    """What is read from an autopilot's log: each vehicle's positions, and its radio's reports."""

    format: str
    vehicles: dict[str, Positions] = field(default_factory=dict)
    """Only the rows that have a fix."""
    radio: Radio | None = None
    one_clock: bool = True
    """Whether the times of the positions and of the radio can be compared."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add_vehicle(self, name: str, candidates: list[Positions]) -> None:
        """Take the first of the `candidates` that covers at least half as long as any other."""
        spans = [one.span_s() for one in candidates]
        on_earth = [span for one, span in zip(candidates, spans, strict=True) if not one.local and span > 0]
        longest = max(on_earth or spans, default=-1)
        if longest < 0:
            return
        found = next(one for one, span in zip(candidates, spans, strict=True) if span >= longest / 2)
        usable = found.usable()
        self.notes.append(f"positions from {found.source}")
        if not usable.all():
            self.warnings.append(f"skipped {(~usable).sum():,} of {usable.size:,} position(s) that have no fix")
        found.keep(usable)
        found.keep(self._timely(found.time_s))
        if (step := math.ceil(found.time_s.size / MAX_POSITIONS)) > 1:
            self.notes.append(f"one position in {step} is kept, to stay within the limit of {MAX_POSITIONS:,}")
            found.keep(np.append(np.arange(0, found.time_s.size - 1, step), -1))
        found.time_s = self._without_restarts(found.time_s)
        for heights in (found.height_m, found.altitude_m):
            if heights is not None:
                heights[~(np.abs(heights) <= 1e5)] = np.nan
        self.vehicles[name] = found

    def set_radio(self, source: str, time_s: Array, message: Message, fields: Mapping[str, str]) -> None:
        """`fields` gives the message's name for each column. Counts of 0 and 255 mean that there is no value."""
        rows = np.flatnonzero(np.abs(time_s) < 1e11)
        rows = rows[self._timely(time_s[rows])]
        counts = {column: floats(message[name])[rows] for column, name in fields.items() if name in message}
        levels = {column: np.where((x > 0) & (x < 255), x, np.nan) for column, x in counts.items()}
        if levels and rows.size:
            self.radio = Radio(source, self._without_restarts(time_s[rows]), levels)

    def _timely(self, time_s: Array) -> NDArray[np.bool_]:
        """All but the damaged stamps, which are far from their neighbours while those agree with each other."""
        keep, steps = np.ones(time_s.size, bool), np.diff(time_s)
        keep[1:-1] = ~((np.minimum(abs(steps[:-1]), abs(steps[1:])) > 5) & (steps[:-1] * steps[1:] < 0))
        if steps.size > 2:
            keep[[0, -1]] = np.abs(steps[[0, -1]]) < 3600 + 100 * np.median(np.abs(steps))
        if not keep.all():
            self.warnings.append(f"skipped {(~keep).sum():,} record(s) whose time is far from their neighbours'")
        return keep

    def _without_restarts(self, time_s: Array) -> Array:
        steps = np.diff(time_s)
        if not (back := steps < -5).any():
            return time_s
        self.one_clock = False
        self.warnings.append(
            f"the clock starts again {back.sum():,} time(s), so the file holds several recordings. "
            "Each is put straight after the one before"
        )
        return time_s + np.append(0, np.cumsum(np.where(back, np.median(np.abs(steps)) - steps, 0)))


def floats(values: np.ndarray, scale: float = 1.0) -> Array:
    """The values times `scale`, with NaN for those that only damage can explain."""
    with np.errstate(all="ignore"):  # damaged bytes may be any number, or a signalling NaN
        found = np.multiply(values, scale, dtype=float)
    found[(found > 1e30) | (found < -1e30)] = np.nan
    return found


def after_first_fix(time_s: Array, receivers: list[Positions]) -> NDArray[np.bool_] | bool:
    """Until a receiver has its first fix, an estimator repeats an old position. Later it bridges a lost fix."""
    firsts = [one.time_s[rows.argmax()] for one in receivers if (rows := one.usable()).any() and not rows[0]]
    if not firsts or any(one.usable()[0] for one in receivers):
        return True
    return np.maximum.accumulate(time_s >= min(firsts) - 0.1)
