"""From recorded positions, with the faults that loggers leave in them, to tracks."""

import numpy as np
from numpy.typing import NDArray

from uavnet.formats.flights.flight import BELOW_HOME_M, DEFAULT_SPEED_MPS, Array, Flight, Track, leg_lengths_m
from uavnet_channels.toolkit.errors import InputError

FAST_MPS = 150.0
"""Faster than this, a leg is more likely a bad fix or a wrong unit than a flight."""
GAP_S = 10.0
HELD_S = 1.5
"""A position that is held for at most this long, again and again, is a stale fix and not a stop."""


def route(name: str, positions_m: Array, speed_mps: float | None, flight: Flight) -> Track:
    """Points with no times, flown at one speed."""
    flight.timed = False
    if speed_mps is None:
        flight.warn(f"the file gives no times, so {DEFAULT_SPEED_MPS:g} m/s is assumed (--speed-mps)")
    times = np.append(0.0, leg_lengths_m(positions_m).cumsum()) / (speed_mps or DEFAULT_SPEED_MPS)
    keep = np.append(True, np.diff(times) > 1e-6)
    return Track(name, times[keep], positions_m[keep])


def recorded(name: str, times_s: Array, positions_m: Array, flight: Flight, label: str = "") -> Track:
    """Timed points, in order, without repeats and lone outliers. `label` opens each message."""
    if (back := np.flatnonzero(np.diff(times_s) < 0)).size:
        order = times_s.argsort(kind="stable")
        if leg_lengths_m(positions_m[order]).sum() > 2 * leg_lengths_m(positions_m).sum() + 10:
            raise InputError(
                f"{label}time runs backwards after point {back[0] + 1}, and sorting would mix separate paths. "
                "Split the file where its clock restarts, or name the column that tells vehicles apart (--node-column)"
            )
        times_s, positions_m = times_s[order], positions_m[order]
        flight.note(f"{label}the points were sorted by time")
    for rule in (_first_of_each_time, _no_stale_fixes, _no_outliers):
        keep = rule(times_s, positions_m, flight, label)
        times_s, positions_m = times_s[keep], positions_m[keep]
    spans = np.diff(times_s)
    if spans.size and (gaps := spans > max(GAP_S, 10 * np.median(spans))).any():
        flight.warn(f"{label}{gaps.sum():,} gap(s) of up to {spans.max():.0f} s are crossed in a straight line")
    if (speeds := leg_lengths_m(positions_m) / spans).max(initial=0) > FAST_MPS:
        at = times_s[speeds.argmax()] - times_s[0]
        cause = "A fix is probably wrong there" if np.median(speeds) <= FAST_MPS else "A unit is probably wrong"
        cause += " (--time-unit, --length-unit)" if flight.is_table and "unit" in cause else ""
        if speeds.max() > 100 * FAST_MPS and (leap := speeds.max() * spans[speeds.argmax()]) > 1000:
            raise InputError(f"{label}the position leaps {leap / 1e3:,.0f} km after {at:g} s. {cause}")
        flight.warn(f"{label}the speed reaches {speeds.max():,.0f} m/s after {at:g} s. {cause}")
    return Track(name, times_s, positions_m)


def fill_heights(heights_m: Array, flight: Flight, label: str) -> Array:
    """The heights, with those that are missing interpolated from their neighbours."""
    known = np.flatnonzero(np.isfinite(heights_m))
    if not known.size:
        flight.warn(f"{label}there are no heights, so it stays level with home")
        return np.zeros(heights_m.size)
    if known.size < heights_m.size:
        flight.warn(f"{label}{heights_m.size - known.size:,} point(s) have no height, and take their neighbours'")
    return np.interp(np.arange(heights_m.size), known, heights_m[known])


def check_depth(heights_m: Array, flight: Flight) -> None:
    """Warn of a path that goes far below its home."""
    if heights_m.min() < -BELOW_HOME_M:
        flight.warn(
            f"the path goes {-heights_m.min():.0f} m below its home, the first point. "
            "If that is not on the ground, give area.origin"
        )


def _first_of_each_time(times: Array, positions: Array, flight: Flight, label: str) -> NDArray[np.bool_]:
    keep = np.append(True, np.diff(times) > 1e-7)
    steps = leg_lengths_m(positions)
    apart = steps[~keep[1:]]
    mixed = apart.size > times.size / 4 and np.median(apart) > 1
    if mixed and steps.sum() > 2 * leg_lengths_m(positions[keep]).sum():
        raise InputError(
            f"{label}points with the same time lie {np.median(apart):.0f} m apart, as if from several vehicles. "
            "Name the column that tells them apart (--node-column), or a finer time column (--time-column)"
        )
    if apart.size:
        report = flight.warn if apart.any() else flight.note
        report(f"{label}skipped {apart.size:,} point(s) that repeat the time of the one before")
    return keep


def _no_stale_fixes(times: Array, positions: Array, flight: Flight, label: str) -> NDArray[np.bool_]:
    """A log written faster than its receiver updates would otherwise stop and leap by turns."""
    moved = np.append(True, leg_lengths_m(positions) > 0)
    starts = np.flatnonzero(moved)
    brief = np.append(np.diff(times[starts]) <= HELD_S, False)
    held = brief[:-1] & (np.diff(starts) > 1)
    if held.sum() < max(10, starts.size / 10):
        return np.ones(times.size, bool)
    keep = moved | ~brief[moved.cumsum() - 1]
    flight.note(f"{label}{(~keep).sum():,} point(s) only repeat the last fix, and are left out")
    return keep


def _no_outliers(times: Array, positions: Array, flight: Flight, label: str) -> NDArray[np.bool_]:
    """An outlier is reached and left too fast, while its neighbours agree with each other."""
    keep = np.ones(times.size, bool)
    steps = leg_lengths_m(positions)
    fast = steps > FAST_MPS * np.diff(times)
    around = np.linalg.norm(positions[2:] - positions[:-2], axis=1)
    keep[1:-1] = ~(fast[:-1] & fast[1:] & (4 * around < steps[:-1]))
    if not keep.all():
        flight.warn(f"{label}skipped {(~keep).sum():,} lone point(s) far off the path")
    return keep
