"""What a hop is expected to cost, tabulated against the forecast of its level."""

from functools import cache, lru_cache
from typing import Any

import numpy as np

from uavnet.radio.frame_loss import GAINS_DB, Array, Fading, Receiver, mean_snrs_db
from uavnet.radio.phys.base import Phy
from uavnet.radio.settings import RadioSettings
from uavnet_channels import create

STEP_DB = 0.5
SPREADS_DB = np.arange(0, 10, STEP_DB)
"""The standard deviations that costs are tabulated at: of the multipath, and of the forecast's error."""
MARGINS_DB = np.arange(-20, 50, STEP_DB)
"""The mean of a link's SNR in dB, less the SNR that a data frame needs at the slowest rate."""

_RICE_FACTORS_DB = (-20, 1, 3, 4.5, 6, 7, 8.5, 10, 13, 16, 22, 34)
_COHERENCE_CYCLES = 0.25
"""Two tries of a frame that start this many Doppler cycles apart fade independently."""
_INTERFERED_SHARE, _INTERFERENCE_DB = 0.65, 16
"""This share of tries is taken to meet another frame, which raises the SNR needed by anything up to this much."""
_FAILURE_COST = 2.0
"""What it costs, besides the tries, when they all fail."""


@lru_cache(maxsize=32)
def hop_costs(radio: RadioSettings, frame_bytes: int, attempts: int, gaps_s: float, doppler_hz: float) -> Array:
    """The air time needed to get a frame across, by multipath spread, forecast error and margin.

    The unit is one try at the slowest rate, with the MAC's `gaps_s`. A frame whose tries all fail is sent again.
    """
    per_cycle, means_db, spreads_db = _rice_laws()
    fading = Fading(per_cycle.chances, doppler_hz * per_cycle.crossings_hz)
    receiver = Receiver.of(radio)
    snrs_db = MARGINS_DB + receiver.threshold_db(frame_bytes, 0.5) - means_db[:, None]
    errors = (MARGINS_DB[:, None] - MARGINS_DB) / np.maximum(SPREADS_DB, 0.01)[:, None, None]
    weights = np.exp(-0.5 * np.minimum(errors**2, 200))
    weights /= weights.sum(1, keepdims=True)  # by forecast error, true margin and forecast margin

    def try_s(rate: Phy) -> float:
        return gaps_s + rate.duration_s(frame_bytes) + radio.phy.ack_rate(rate).duration_s(radio.phy.ack_bytes)

    def losses(rate: Phy, size_bytes: int) -> Array:
        logs = np.log(Receiver(rate, receiver.floor_db).losses(fading, size_bytes))
        return np.exp([np.interp(wanted, mean_snrs_db(rate), row) for wanted, row in zip(snrs_db, logs, strict=True)])

    best: Any = np.inf
    for rate in radio.phy.rates:
        independence = min(1.0, doppler_hz * try_s(rate) / _COHERENCE_CYCLES)
        loss, ack_loss = losses(rate, frame_bytes), losses(radio.phy.ack_rate(rate), radio.phy.ack_bytes)
        loss += (1 - loss) * independence * ack_loss
        lower = np.arange(MARGINS_DB.size)[:, None] - np.arange(round(_INTERFERENCE_DB / STEP_DB))
        any_loss = loss + _INTERFERED_SHARE * (loss[:, lower.clip(0)].mean(-1) - loss)
        collision = ((any_loss - loss) / np.maximum(1 - loss, 1e-9)).clip(0, 1)
        failed = []  # each try and all before it
        for earlier in range(attempts):
            faded = loss ** (1 + independence * earlier)
            collided = any_loss ** (1 + independence * earlier) - faded
            # A try that meets the same fade as the last still meets other frames anew.
            failed.append(faded + collided * collision ** ((1 - independence) * earlier))
        spent = (1 + sum(failed[:-1])) * try_s(rate) / try_s(radio.phy) + _FAILURE_COST * failed[-1]
        best = np.minimum(best, (spent @ weights) / np.maximum(1 - failed[-1] @ weights, 1e-3))
    nearest = np.abs(SPREADS_DB[:, None] - spreads_db).argmin(1)
    return np.ascontiguousarray(np.swapaxes(best, 0, 1)[nearest])


@cache
def _rice_laws() -> tuple[Fading, Array, Array]:
    """Rice laws at a Doppler of 1 Hz, with the mean and the standard deviation of each one's level in dB."""
    laws = [Fading.of(create("rician", k_db=k_db), 1.0, 0.0) for k_db in _RICE_FACTORS_DB]
    fading = Fading(*map(np.array, zip(*laws, strict=True)))
    means_db = fading.chances @ GAINS_DB
    return fading, means_db, np.sqrt(fading.chances @ GAINS_DB**2 - means_db**2)
