"""PHYs whose error curve is placed by a sensitivity, as a data sheet gives it."""

import warnings
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import PrivateAttr

from uavnet.radio.phys.base import Phy
from uavnet.units import to_db
from uavnet_channels.toolkit.errors import InputError, InputWarning

SENSITIVITY_BER = 1 - 0.9 ** (1 / (8 * 32))
"""At its sensitivity, a radio loses a tenth of its 32-byte frames."""

_SNR_RANGE_DB = -40.0, 30.0
"""The medium's table of errors holds the whole curve only for a sensitivity within these SNRs."""


class RatedPhy(Phy):
    """A model writes `ber_at_margin`. The sensitivity decides what noise does to a frame, whatever the noise figure.

    The noise figure only says how far the sensitivity lies above the noise, which is the SINR that a frame needs
    against interference.
    """

    _sensitivity_snr: float | None = PrivateAttr(default=None)

    @property
    def grey_zone_db(self) -> float:
        """Any lower, not one ACK in five hundred would arrive."""
        return 5.0

    def ber_at_margin(self, margin: NDArray[np.float64]) -> NDArray[np.float64]:
        """The bit error rate at these linear ratios to the sensitivity. At 1, it is `SENSITIVITY_BER`."""
        raise NotImplementedError

    def ber(self, sinr: ArrayLike) -> NDArray[np.float64]:
        return self.ber_at_margin(np.asarray(sinr, float) / (self._sensitivity_snr or self.sensitivity_snr))

    def with_sensitivity(self, snr: float | None) -> Self:
        if snr is not None:
            self._check_sensitivity(to_db(snr))
        placed = self.model_copy()
        placed._sensitivity_snr = snr
        return placed

    def _check_sensitivity(self, snr_db: float) -> None:
        place = f"sensitivity_dbm lies at an SNR of {snr_db:.1f} dB in {self.bandwidth_hz / 1e3:g} kHz"
        if not _SNR_RANGE_DB[0] <= snr_db <= _SNR_RANGE_DB[1]:
            raise InputError(
                f"{place}, outside {_SNR_RANGE_DB[0]:g} to {_SNR_RANGE_DB[1]:g} dB. "
                "Check it, the bandwidth and noise_figure_db against the data sheet"
            )
        shannon_db = to_db(2 ** min(self.rate_bps / self.bandwidth_hz, 100) - 1)
        if snr_db < shannon_db:
            message = (
                f"radio: {place}, but {self.rate_bps:g} bit/s needs at least {shannon_db:.1f} dB there, so this radio "
                "would bear more interference than any can. Lower noise_figure_db, or check that the sensitivity is "
                "the one for this bit rate"
            )
            warnings.warn(message, InputWarning, stacklevel=1)
