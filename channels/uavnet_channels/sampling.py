"""Simulated traces, and the statistics counted on them."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.records import Floats

_APART = 1_000_003


class HasSeries(Protocol):
    """A channel or a selection: whatever can be simulated over time."""

    @property
    def series(self) -> Callable[[ArrayLike, Any], Floats]:
        """Takes times in seconds and a seed, and gives the power gain at each time."""


def trace(channel: HasSeries, times_s: Floats, seed: int) -> Floats:
    """One trace, refused unless it is a power gain for each time."""
    gains = np.asarray(channel.series(times_s, seed))
    owner = f"{type(channel).__name__}.series"
    if gains.shape != times_s.shape:
        raise InputError(f"{owner} gave an array of shape {gains.shape} for {times_s.size} times")
    if gains.dtype.kind not in "fiub":
        raise InputError(f"{owner} must give real power gains, |h|² and not h (got {gains.dtype})")
    if not np.all(np.isfinite(gains) & (gains >= 0)):
        raise InputError(f"{owner} must give finite linear power gains, never negative, NaN or in dB")
    return gains.astype(float)


def traces(
    channel: HasSeries, seeds: int, samples: int, step_s: float, first_seed: int = 0, windows: int = 1
) -> Floats:
    """Independent traces, one a row.

    Each seed gives `windows` of them, far apart in time. That spares a built-in model its tables for each seed, but
    is not for a model of one's own, which may have to step through the time between.
    """
    times_s = np.add.outer((samples + _APART) * np.arange(windows), np.arange(samples)).ravel() * step_s
    return np.array([trace(channel, times_s, first_seed + k) for k in range(seeds)]).reshape(-1, samples)


def crossing_rate(gains: Floats, step_s: float, levels: Floats) -> Floats:
    """Upward crossings of each level per second, over evenly sampled traces along the last axis."""
    before, after = gains[..., :-1], gains[..., 1:]
    rising = after > before
    started, ended = (np.searchsorted(np.sort(ends[rising]), levels, side="right") for ends in (before, after))
    return (started - ended) / (before.size * step_s)
