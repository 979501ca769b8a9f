"""A log of received packets has no rows for the deepest fades. This finds them, and tells them from other gaps."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uavnet.fitting.correlation import dependence
from uavnet.fitting.families import Array
from uavnet_channels.toolkit.errors import InputError

Counts = NDArray[np.int64]

_NEIGHBOURS = 3  # received levels on each side of a gap that show how strong the link was
_BAND_DB = 5.0
_HEAVIEST_TAIL = 2.5  # how many times more often than Rayleigh fading a channel may fall below the floor


@dataclass(frozen=True)
class Losses:
    """What became of the packets that were sent at `rate_hz` and have no row in the log."""

    rate_hz: float
    floor_db: float
    """Every packet above this level arrived, unless it was lost for another reason than its level."""
    in_fades: int
    """Packets lost because they were too weak. The fit counts them as `floor_db` or lower."""
    unrelated: int
    """Packets lost whatever the level, as in collisions. They are left out."""
    pauses: int
    """Gaps that are pauses in logging. They are left out."""


def count_missing(time_s: Array, rate_hz: float | None) -> tuple[Counts, float] | None:
    """How many packets are missing after each row but the last, and the sending rate. None if that is not known."""
    steps = np.diff(time_s)
    if rate_hz is None and (steps == 0).mean() > 0.2:  # coarse stamps: a full one holds the most rows
        stamps, counts = np.unique(time_s, return_counts=True)
        full = int(np.bincount(counts).argmax())
        if (counts == full).mean() < 0.25 or (counts > full).mean() > 0.02:
            return None
        rate_hz = full / float(np.median(np.diff(stamps)))
    usual_s = 1 / rate_hz if rate_hz else float(np.quantile(steps[steps > 0], 0.3))
    if (single := np.abs(steps / usual_s - 1) < 0.5).any() and not rate_hz:
        usual_s = float(steps[single].mean())
    intervals = np.minimum(steps / usual_s, 1e12)
    whole = np.maximum(1, np.rint(intervals))
    if (np.abs(intervals - whole) < 0.35).mean() > 0.9:
        return whole.astype(np.int64) - 1, 1 / usual_s
    if rate_hz is None:
        return None
    if np.median([part.mean() for part in np.array_split(intervals, 5)]) < 0.7:
        raise InputError(
            f"--rate-hz {rate_hz:g} is the rate at which packets were sent, but the log's rows come faster"
        )
    # A stamp may be late but not early, so only a shortfall that is never made up is a loss.
    shortfall = np.minimum.accumulate(np.append(0, np.cumsum(intervals - 1))[::-1])[::-1]
    return np.diff(np.rint(shortfall)).astype(np.int64), rate_hz


def classify(
    level_db: Array, residual_db: Array, missing: Counts, rate_hz: float, floor_db: float | None
) -> tuple[Counts, Losses]:
    """How many of the `missing` packets after each row were lost in fades. `residual_db` is without the trend."""
    too_long = missing > max(50, 8 * dependence(residual_db).inflation)
    if floor_db is None:
        floor_db = _floor_db(level_db, int(missing[~too_long].sum()))
    before, after = _levels_around(level_db)
    jitter_db = float(np.diff(level_db).std()) / math.sqrt(2)
    strong_edge = np.maximum(before, after) > floor_db + max(4, 2.5 * jitter_db)
    paused = too_long | (strong_edge & (missing >= 10))
    lost = np.where(paused, 0, missing)
    faded = _in_fades(level_db, lost, floor_db)
    return faded, Losses(rate_hz, floor_db, int(faded.sum()), int((lost - faded).sum()), int(paused.sum()))


def _floor_db(level_db: Array, lost: int) -> float:
    """A receiver fails gradually, over a few dB. The top of that range mirrors the thin tail at its bottom."""
    ordered = np.sort(level_db)
    edge_db = ordered[min(len(ordered) // 100, lost // 20)]
    return float(ordered[np.searchsorted(ordered, edge_db + min(3, edge_db - ordered[0]), "right") - 1])


def _levels_around(level_db: Array) -> tuple[Array, Array]:
    """The mean of the last levels before each step from row to row, and of the first ones after it."""
    padded = np.pad(level_db, _NEIGHBOURS - 1, "edge")
    means = np.convolve(padded, np.ones(_NEIGHBOURS) / _NEIGHBOURS, "valid")
    return means[: len(level_db) - 1], means[_NEIGHBOURS:]


def _in_fades(level_db: Array, lost: Counts, floor_db: float) -> Counts:
    """`lost`, less the share that is lost also where the link is too strong to fade below the floor."""
    around = np.convolve(np.pad(level_db, 10, "reflect"), np.ones(21), "valid") - level_db
    order = np.argsort(around[:-1], kind="stable")
    strong = order[-max(1, len(lost) // 3) :]
    sent, expected = len(strong) + lost[strong].sum(), _expected_fades(level_db, lost, strong, floor_db)
    if lost[strong].sum() <= _HEAVIEST_TAIL * expected + 2 * math.sqrt(expected):
        return lost
    unrelated = (lost[strong].sum() - expected) / sent
    all_sent = len(lost) + lost.sum()
    faded = np.zeros_like(lost)
    if lost.sum() - unrelated * all_sent < 3 * math.sqrt(3 * unrelated * all_sent):
        return faded
    for group in np.array_split(order, min(10, 1 + len(order) // 100)):
        total = lost[group].sum()
        most = _HEAVIEST_TAIL * _expected_fades(level_db, lost, group, floor_db)
        share = np.clip(min(total - unrelated * (len(group) + total), most) / max(1, total), 0, 1)
        faded[group] = np.diff(np.rint(share * np.cumsum(lost[group])), prepend=0)
    return faded


def _expected_fades(level_db: Array, lost: Counts, rows: NDArray[np.intp], floor_db: float) -> float:
    """How many packets Rayleigh fading would lose after these rows, judged by the levels just above the floor."""
    above, clear = ((level_db[rows] > floor_db + margin_db).sum() for margin_db in (0, _BAND_DB))
    below = 1 - (clear / max(1, above)) ** (1 / (10 ** (_BAND_DB / 10) - 1))
    return max(0.0, float(below * (len(rows) + lost[rows].sum()) - (len(rows) - above) / _HEAVIEST_TAIL))


def looks_cut_off(level_db: Array, residual_db: Array, time_s: Array | None, step_db: float) -> bool:
    """Whether weak packets seem to be missing: the levels end abruptly, or rows come less often where they are low."""
    band_db = max(0.25 * residual_db.std(), step_db)
    lowest, following = np.histogram(level_db, level_db.min() - step_db / 2 + band_db * np.arange(3))[0]
    if lowest > max(20, 0.3 * following):
        return True
    if time_s is None:
        return False
    steps = np.diff(time_s)[np.argsort(np.add(*_levels_around(level_db)), kind="stable")]
    weak, *_, strong = np.array_split(steps.clip(max=10 * np.quantile(steps, 0.75)), 4)
    return bool(weak.mean() - 1.05 * strong.mean() > 4 * math.sqrt((weak.var() + strong.var()) / len(weak)))
