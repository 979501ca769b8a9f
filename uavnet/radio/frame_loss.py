"""The share of frames that a fading link loses, predicted from the channel's statistics.

A frame is lost if it starts below the receiver's floor, or by bit errors. Nearly all of its errors fall in its deepest
fade, so the loss is the sum, over the lowest level that the frame meets, of the chance of that level times the chance
that a fade so deep is fatal. Without motion this is the frame error rate averaged over the channel. With a sharp
threshold and rare fades it is the outage probability plus the level crossing rate times the frame's duration.

That holds for frames of up to a few Doppler cycles. A slow radio's frame can meet many fades, each too brief to be sure
of an error. Its loss is bounded by that of a frame with the mean number of errors, which it nears as the fades
multiply. The fades of a rough shadowing come in clusters, so the loss is up to a fifth too high where they cause it.
Interference from other frames is left out.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uavnet.radio.phys.base import Phy
from uavnet.radio.settings import RadioSettings
from uavnet.units import to_db
from uavnet_channels import Channel
from uavnet_channels.process.exponential import Exponential

Array = NDArray[np.float64]

STEP_DB = 0.25
GAINS_DB = np.arange(-90, 50, STEP_DB)
"""The levels of a channel's gain. Each stands for the step around it."""

_STEP_NEPERS = STEP_DB * math.log(10) / 10
_TABLE_SPAN_DB = 100
_BELOW_LOCK_DB = 15
"""A link whose mean SNR is this far below the PHY's `lock_sinr` loses nearly every frame, whatever its fading."""
_DEEPEST_FADE_DB = 20
"""Bit errors are tabulated from this far below the lowest mean SNR."""
_HARMLESS, _HOPELESS = 1e-12, 1e3
"""The mean numbers of bit errors in a frame between which the depth of a fade matters."""
_MANY_FADES = 2
"""A frame counts as long if it crosses some level more often than this."""
_TINY = 1e-30


@lru_cache(maxsize=32)
def mean_snrs_db(phy: Phy) -> Array:
    """The mean SNRs at which this PHY's losses are tabulated. They start at −20 dB, or lower if the PHY works there."""
    lowest_db = min(-20, 10 * math.floor((to_db(phy.lock_sinr) - _BELOW_LOCK_DB) / 10))
    return np.arange(lowest_db, lowest_db + _TABLE_SPAN_DB, 2 * STEP_DB)


class Fading(NamedTuple):
    """A channel's statistics at each of `GAINS_DB`, along the last axis. Leading axes may hold several channels."""

    chances: Array
    """The probability of each level."""
    crossings_hz: Array
    """The level crossing rate."""

    @classmethod
    def of(cls, channel: Channel, doppler_hz: float, shadow_doppler_hz: float) -> Self:
        """The statistics of this channel on a link with these Dopplers."""
        if exponential := Exponential.of(channel):  # a frame meets its full slope, as it would a quick smooth one's
            channel = channel.model_copy(update={"shadow_correlation": "gaussian"})
            shadow_doppler_hz *= exponential.roughness
        if doppler_hz:
            channel = channel.model_copy(update={"doppler_hz": doppler_hz, "shadow_doppler_hz": shadow_doppler_hz})
        below = np.maximum.accumulate(channel.cdf(10 ** ((GAINS_DB[1:] - STEP_DB / 2) / 10)))
        chances = np.diff(below, prepend=0.0, append=1.0).clip(0)
        return cls(chances, channel.lcr(10 ** (GAINS_DB / 10)) if doppler_hz else np.zeros(chances.size))


@dataclass(frozen=True)
class Receiver:
    """What decides the fate of a frame."""

    phy: Phy
    floor_db: float
    """The least SINR at which a frame may start: that of the sensitivity, or what the preamble detector needs."""

    @classmethod
    def of(cls, radio: RadioSettings, noise_rise_db: float = 0.0) -> Self:
        """This radio, with its noise floor lifted by outside interference. The sensitivity, a power, stays."""
        floor_db = to_db(radio.weakest_w / radio.noise_w) - noise_rise_db
        return cls(radio.phy, max(floor_db, to_db(radio.phy.preamble_sinr + _TINY)))

    def threshold_db(self, size_bytes: int, loss: float) -> float:
        """The SINR that a link without fading needs to lose no more than this share of its frames."""
        survival = np.exp(-8 * size_bytes * _bit_loss(self.phy))
        return max(self.floor_db, float(np.interp(1 - loss, survival, _sinrs_db(self.phy))))

    def losses(self, fading: Fading, size_bytes: int) -> Array:
        """The chance of losing a frame of this size, headers included, at each of `mean_snrs_db` on the last axis."""
        snrs_db = mean_snrs_db(self.phy)
        errors = 8 * size_bytes * _bit_loss(self.phy)
        steepness = np.maximum(-np.gradient(np.log(errors + _TINY), _STEP_NEPERS), _TINY)
        first = max(int(np.sum(errors > min(_HOPELESS, 3 * size_bytes))) - 1, 0)  # or a third of the bits
        window = slice(first, max(int(np.sum(errors > _HARMLESS)), first + 1))
        sinrs_db, errors, steepness = _sinrs_db(self.phy)[window], errors[window], steepness[window]

        below, density = fading.chances.cumsum(-1), fading.chances / _STEP_NEPERS
        fades = fading.crossings_hz * self.phy.duration_s(size_bytes) + _TINY  # that begin during one frame
        # The envelope over its root-mean-square slope, in frames: the time scale of a fade to each level.
        scale = math.sqrt(2 / math.pi) * density / fades + _TINY
        diversity = np.maximum(density / (below + _TINY), 1)  # 1 in a Rayleigh fade, and m in a Nakagami one
        fades = (fades + np.concatenate([fades[..., 1:], fades[..., -1:]], -1)) / 2  # at the top of each step

        # From here on, the last two axes are the mean SNR and the lowest SINR that the frame meets.
        places = _gain_places(sinrs_db, snrs_db)
        scale, fades, diversity = scale[..., places], fades[..., places], diversity[..., places]
        too_weak = _interpolated(below, (self.floor_db - snrs_db - STEP_DB / 2 - GAINS_DB[0]) / STEP_DB)[..., None]
        at_start = np.maximum(below[..., places], too_weak).clip(max=1 - 1e-15)
        # A frame that starts above the floor may end before the level has had time to fall. This is 2·Q(fall).
        fall = scale * (10 ** ((self.floor_db - sinrs_db) / 20) - 1).clip(0)
        fades *= np.exp(-fall * (0.8 + 0.35 * fall))
        lowest = np.maximum.accumulate(at_start - (1 - at_start) * np.expm1(-fades / (1 - at_start)), -1)
        # The lowest level is at one of the frame's ends, on a slope, or else at the bottom of a fade inside it.
        chances = np.diff(lowest, prepend=too_weak)
        at_an_end = np.minimum(np.diff(at_start, prepend=too_weak), chances)
        lost = at_an_end * _fatal(errors, scale / np.maximum(steepness, 1))
        lost += (chances - at_an_end) * _fatal(errors, scale * np.sqrt(math.pi / 2 / (steepness * diversity)))
        losses = lowest[..., 0] + lost[..., 1:].sum(-1)
        is_long = fading.crossings_hz.max(-1, keepdims=True) * self.phy.duration_s(size_bytes) > _MANY_FADES
        if is_long.any():
            bound = 1 - (1 - too_weak[..., 0]) * np.exp(-8 * size_bytes * self._mean_bit_loss(fading))
            losses = np.where(is_long, np.minimum(losses, bound), losses)
        return losses.clip(_TINY, 1)

    def _mean_bit_loss(self, fading: Fading) -> Array:
        places = _gain_places(_sinrs_db(self.phy), mean_snrs_db(self.phy))
        return fading.chances[..., places] @ _bit_loss(self.phy)


def frame_loss(
    radio: RadioSettings,
    size_bytes: int,
    channel: Channel,
    mean_snr_db: ArrayLike,
    doppler_hz: float,
    shadow_doppler_hz: float,
) -> Array:
    """The chance of losing one try of a frame of this size, headers included, at each mean SNR."""
    losses = Receiver.of(radio).losses(Fading.of(channel, doppler_hz, shadow_doppler_hz), size_bytes)
    return np.exp(np.interp(np.asarray(mean_snr_db, float), mean_snrs_db(radio.phy), np.log(losses)))


def _sinrs_db(phy: Phy) -> Array:
    lowest_db = mean_snrs_db(phy)[0] - _DEEPEST_FADE_DB
    return np.arange(lowest_db, lowest_db + _TABLE_SPAN_DB, STEP_DB)


def _gain_places(sinrs_db: Array, snrs_db: Array) -> NDArray[np.intp]:
    """By mean SNR and SINR, the index in `GAINS_DB` of the gain that turns the one into the other."""
    return np.rint((sinrs_db - snrs_db[:, None] - GAINS_DB[0]) / STEP_DB).astype(int).clip(0, GAINS_DB.size - 1)


@lru_cache(maxsize=16)
def _bit_loss(phy: Phy) -> Array:
    """−ln(1 − BER) at each of `_sinrs_db`."""
    return -np.log1p(-np.minimum(0.5, phy.ber(10 ** (_sinrs_db(phy) / 10))))


def _fatal(errors: Array, width: Array) -> Array:
    """The chance of an error in a dip `width` frames long, at whose level a whole frame would have `errors`."""
    return -np.expm1(-errors * width / np.hypot(1, width))


def _interpolated(values: Array, places: Array) -> Array:
    """Along the last axis, at fractional indices."""
    places = places.clip(0, values.shape[-1] - 1)
    low, part = np.floor(places).astype(int), places % 1
    return values[..., low] * (1 - part) + values[..., np.ceil(places).astype(int)] * part
