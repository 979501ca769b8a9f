"""Error rates averaged over a channel law, tabulated against K, shadowing spread, mean SNR and Doppler."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavnet.radio.frame_loss import GAINS_DB, STEP_DB, Array, Fading, Receiver, mean_snrs_db
from uavnet.radio.phys.base import Phy
from uavnet.routing.estimation.laws import K_STEP_DB, KS_DB, SIGMA_STEP_DB, LawGrid
from uavnet_channels.toolkit.compiled import bind, inline_kernel, kernel

_CYCLES = 2.0 ** np.arange(-10, 3)
"""The Dopplers that losses are tabulated at, in cycles per data frame."""
_NEGLIGIBLE = 1e-30


class ErrorTable:
    """The error rates of one receiver and frame size. The losses under a law are worked out when first asked for."""

    def __init__(self, laws: LawGrid, receiver: Receiver, frame_bytes: int) -> None:
        self._laws, self._receiver, self._frame_bytes = laws, receiver, frame_bytes
        self._frame_s = receiver.phy.duration_s(frame_bytes)
        snrs_db = mean_snrs_db(receiver.phy)
        self._lowest_snr_db = float(snrs_db[0])
        self._log_bers = _log_bers(laws, receiver.phy)
        self._is_filled = np.zeros((_CYCLES.size, *laws.mean_db.shape), bool)
        self._log_losses = np.zeros((*self._is_filled.shape, snrs_db.size, 2), np.float32)
        self._bilinear = bind(_bilinear, laws.mean_db, 0.0, 0.0)
        self._interpolate = bind(_interpolate, self._log_bers, self._log_losses, self._is_filled, 0.0, 0.0, 0.0, 0.0)

    def mean_snr_db(self, level_db: float, k_db: float, sigma_db: float) -> float:
        """The mean SNR of a link whose SNR in dB has the mean `level_db`."""
        return level_db - self._bilinear(self._laws.mean_db, *_cell(k_db, sigma_db))

    def look_up(self, mean_snr_db: float, k_db: float, sigma_db: float, doppler_hz: float) -> tuple[float, ...]:
        """The mean BER, the loss of a data frame and the loss of an ACK."""
        octave = math.log2(max(doppler_hz * self._frame_s / _CYCLES[0], 1))
        snr = (mean_snr_db - self._lowest_snr_db) / (2 * STEP_DB)
        while True:
            missing, *rates = self._interpolate(
                self._log_bers, self._log_losses, self._is_filled, octave, *_cell(k_db, sigma_db), snr
            )
            if missing < 0:
                return tuple(rates)
            self._fill(np.unravel_index(missing, self._is_filled.shape))

    def _fill(self, cell: tuple[Any, ...]) -> None:
        doppler_hz = _CYCLES[cell[0]] / self._frame_s
        fading = Fading(self._laws.chances[cell[1:]], doppler_hz * self._laws.crossings_per_cycle[cell[1:]])
        for column, size_bytes in enumerate((self._frame_bytes, self._receiver.phy.ack_bytes)):
            self._log_losses[cell][:, column] = np.log(self._receiver.losses(fading, size_bytes))
        self._is_filled[cell] = True


error_table = lru_cache(maxsize=48)(ErrorTable)


@lru_cache(maxsize=16)
def _log_bers(laws: LawGrid, phy: Phy) -> Array:
    """ln of the mean BER, by K, σ and mean SNR."""
    snrs_db = mean_snrs_db(phy)
    places = np.arange(GAINS_DB.size)[:, None] + np.rint((snrs_db - snrs_db[0]) / STEP_DB).astype(int)
    sinrs_db = GAINS_DB[0] + snrs_db[0] + STEP_DB * np.arange(places.max() + 1)
    bers = np.minimum(0.5, phy.ber(10 ** (sinrs_db / 10))) + _NEGLIGIBLE
    return np.log(laws.chances @ bers[places])


def _cell(k_db: float, sigma_db: float) -> tuple[float, float]:
    """The fractional indices of a law."""
    return (k_db - KS_DB[0]) / K_STEP_DB, sigma_db / SIGMA_STEP_DB


@inline_kernel
def _ends(place: float, size: int) -> tuple[tuple[int, float], tuple[int, float]]:
    """The indices on each side of a fractional one, with their weights."""
    place = min(max(place, 0.0), size - 1.0)
    return (int(place), 1 + int(place) - place), (math.ceil(place), place - int(place))


@kernel
def _bilinear(values: Array, row: float, column: float) -> float:
    total = 0.0
    for i, row_weight in _ends(row, values.shape[0]):
        for j, column_weight in _ends(column, values.shape[1]):
            total += row_weight * column_weight * values[i, j]
    return total


@kernel
def _interpolate(
    log_bers: Array,
    log_losses: NDArray[np.float32],
    is_filled: NDArray[np.bool_],
    octave: float,
    row: float,
    column: float,
    snr: float,
) -> tuple[int, float, float, float]:
    """The flat index of a cell that must be filled first, or else −1 and the three rates."""
    ber = frame = ack = 0.0
    octaves, rows, columns = is_filled.shape
    for h, octave_weight in _ends(octave, octaves):
        for i, row_weight in _ends(row, rows):
            for j, column_weight in _ends(column, columns):
                if not is_filled[h, i, j]:
                    return (h * rows + i) * columns + j, 0.0, 0.0, 0.0
                for k, snr_weight in _ends(snr, log_bers.shape[2]):
                    weight = octave_weight * row_weight * column_weight * snr_weight
                    ber += weight * log_bers[i, j, k]
                    frame += weight * log_losses[h, i, j, k, 0]
                    ack += weight * log_losses[h, i, j, k, 1]
    return -1, math.exp(ber), math.exp(frame), math.exp(ack)
