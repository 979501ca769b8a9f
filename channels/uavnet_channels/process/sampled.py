"""Samples a channel that defines only `series`, so that compiled code can read it on any link."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from uavnet_channels.toolkit.errors import InputError

if TYPE_CHECKING:
    from uavnet_channels.channel import Channel

SAMPLES = 2**19
SAMPLES_PER_CYCLE = 32

_TRIAL_SAMPLES = 4096
_TRIAL_DOPPLER_HZ = 64.0
_STEPS_S = [2.0**-k for k in range(5, 18, 2)]
_SMOOTH = 0.2
"""The most that a trace may change from one sample to the next, on average, as a share of its mean deviation."""


@dataclass(frozen=True)
class Trace:
    """Evenly spaced samples of a channel's power gain, and how links are to read them."""

    gains: NDArray[np.float64]
    samples_per_cycle: float
    doppler_hz: float | None
    """The pace of its clock; None to follow the motion."""
    is_random: bool
    """If not, it is a schedule, which every link follows from its start."""


def sample(channel: "Channel", seed: int, duration_s: float, shadow_ratio: float) -> Trace:
    """`shadow_ratio` is the shadowing's Doppler over the multipath's, where that follows the motion."""
    doppler_hz = _TRIAL_DOPPLER_HZ if channel.doppler_hz is None else channel.doppler_hz
    paced = _paced(channel, doppler_hz, shadow_ratio)
    trial_s = np.linspace(0, max(duration_s, 1.0), _TRIAL_SAMPLES)
    trial = _gains(paced, trial_s, seed)
    is_random = not np.array_equal(trial, _gains(paced, trial_s, seed + 1))
    heeds_doppler = not np.array_equal(trial, _gains(_paced(channel, doppler_hz * 1.37, shadow_ratio), trial_s, seed))
    if heeds_doppler:
        gains = _gains(paced, np.arange(SAMPLES) / (SAMPLES_PER_CYCLE * doppler_hz), seed)
        return Trace(gains, SAMPLES_PER_CYCLE, channel.doppler_hz, is_random)
    step_s = _smooth_step_s(paced, seed) if is_random else 2.0 ** math.ceil(math.log2(1.01 * duration_s / SAMPLES))
    return _timed(_gains(paced, np.arange(SAMPLES) * step_s, seed), step_s, is_random)


def _timed(gains: NDArray[np.float64], step_s: float, is_random: bool) -> Trace:
    """A trace that keeps its own time. Its Doppler is that of a Rayleigh process that crosses its mean as often."""
    above = gains > gains.mean()
    doppler_hz = max(1, int(np.count_nonzero(above[1:] & ~above[:-1]))) / (SAMPLES * step_s)
    doppler_hz = 2.0 ** round(math.log2(doppler_hz))  # so that time converts to samples without rounding
    return Trace(gains, 1 / (step_s * doppler_hz), doppler_hz, is_random)


def _paced(channel: "Channel", doppler_hz: float, shadow_ratio: float) -> "Channel":
    shadow_hz = doppler_hz * shadow_ratio if channel.shadow_doppler_hz is None else channel.shadow_doppler_hz
    return channel.model_copy(update={"doppler_hz": doppler_hz, "shadow_doppler_hz": shadow_hz})


def _smooth_step_s(channel: "Channel", seed: int) -> float:
    for step_s in _STEPS_S:
        gains = _gains(channel, np.arange(_TRIAL_SAMPLES) * step_s, seed)
        if np.abs(np.diff(gains)).mean() <= _SMOOTH * np.abs(gains - gains.mean()).mean():
            break
    return step_s


def _gains(channel: "Channel", times_s: NDArray[Any], seed: int) -> NDArray[np.float64]:
    gains = np.asarray(channel.series(times_s, seed))
    if gains.shape != times_s.shape or gains.dtype.kind not in "biuf" or not ((gains >= 0) & (gains < 1e38)).all():
        name = channel.name or type(channel).__name__
        raise InputError(f"series() of the channel '{name}' must return one real, finite gain from 0 for each time")
    return gains.astype(float)
