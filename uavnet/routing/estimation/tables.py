"""Error rates averaged over a channel law, tabulated against K, shadowing spread and mean SNR."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from uavnet.mac.base import ACK_BYTES
from uavnet.radio.phys.base import Phy
from uavnet.routing.estimation.laws import GAINS_DB, K_FIRST_DB, K_STEP_DB, SIGMA_STEP_DB, STEP_DB, Array, Laws
from uavnet_channels.toolkit.compiled import inline_kernel, kernel

_STRIDE = 2
_SNR_FIRST_DB, _SNR_STEP_DB = -20.0, _STRIDE * STEP_DB
_SNRS_DB = np.arange(_SNR_FIRST_DB, 80, _SNR_STEP_DB)
_SINRS_DB = _SNR_FIRST_DB + GAINS_DB[0] + STEP_DB * np.arange(GAINS_DB.size + _STRIDE * _SNRS_DB.size)
_NEGLIGIBLE = 1e-30


class Receiver(NamedTuple):
    """What decides the fate of a frame at a given SINR."""

    phy: Phy
    frame_bytes: int
    floor_db: float
    """The SINR of a frame at the sensitivity."""

    def loss(self, size_bytes: int) -> Array:
        """The chance of losing a frame at each of `_SINRS_DB`, each of which stands for a step around it."""
        reaches = np.clip((_SINRS_DB - self.floor_db) / STEP_DB + 0.5, 0, 1)
        return 1 - reaches - reaches * np.expm1(8 * size_bytes * np.log1p(-_ber(self.phy)))

    def decodes_db(self, loss: float) -> float:
        """The SINR at which bit errors alone lose this share of the frames."""
        losses = self._replace(floor_db=-math.inf).loss(self.frame_bytes)
        return float(np.interp(-loss, -losses, _SINRS_DB))


@lru_cache(maxsize=16)
def _ber(phy: Phy) -> Array:
    return np.minimum(0.5, phy.ber(10 ** (_SINRS_DB / 10)))


@lru_cache(maxsize=48)
def error_table(laws: Laws, receiver: Receiver) -> Any:
    """ln of the mean BER, frame loss and ACK loss, by K, σ, mean SNR and those three."""
    curves = _ber(receiver.phy), receiver.loss(receiver.frame_bytes), receiver.loss(ACK_BYTES)
    places = np.arange(GAINS_DB.size)[:, None] + _STRIDE * np.arange(_SNRS_DB.size)
    chances = laws.chances.reshape(-1, GAINS_DB.size)
    means = np.stack([chances @ (curve[places] + _NEGLIGIBLE) for curve in curves], axis=-1)
    return np.log(means.clip(max=1), dtype=np.float32).reshape(*laws.mean_db.shape, -1, len(curves))


@inline_kernel
def _between(place: float, size: int) -> tuple[int, int, float]:
    place = min(max(place, 0.0), size - 1.0)
    return int(place), min(int(place) + 1, size - 1), place - int(place)


@kernel
def look_up(
    table: Any, mean_db: Any, snr_db: float, is_level: bool, k_db: float, sigma_db: float
) -> tuple[float, float, float, float]:
    """The mean SNR in dB, and the mean BER, frame loss and ACK loss.

    `snr_db` is the dB of the mean SNR or, with `is_level`, the mean of the SNR in dB.
    """
    k0, k1, k_part = _between((k_db - K_FIRST_DB) / K_STEP_DB, table.shape[0])
    s0, s1, s_part = _between(sigma_db / SIGMA_STEP_DB, table.shape[1])
    corners = (
        (k0, s0, (1 - k_part) * (1 - s_part)),
        (k0, s1, (1 - k_part) * s_part),
        (k1, s0, k_part * (1 - s_part)),
        (k1, s1, k_part * s_part),
    )
    if is_level:
        for k, s, weight in corners:
            snr_db -= weight * mean_db[k, s]
    low, high, part = _between((snr_db - _SNR_FIRST_DB) / _SNR_STEP_DB, table.shape[2])
    ber = frame = ack = 0.0
    for k, s, weight in corners:
        for row, share in ((low, weight * (1 - part)), (high, weight * part)):
            ber += share * table[k, s, row, 0]
            frame += share * table[k, s, row, 1]
            ack += share * table[k, s, row, 2]
    return snr_db, math.exp(ber), math.exp(frame), math.exp(ack)
