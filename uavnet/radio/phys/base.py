"""What the medium and the MAC need to know of a physical layer."""

import math
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from uavnet_channels.toolkit.registry import ANY_CASE, Model

_erfc = np.vectorize(math.erfc, otypes=[float])
_WHOLE_SYMBOLS_BYTES = 2160
_LOCK_BER = 0.05

DETECTION_S = 4e-6
SIFS_S = 16e-6
SLOT_S = 9e-6
BPSK_LOCK_SINR = 1.35
"""Where one bit of uncoded BPSK in twenty is wrong: 1.3 dB."""


def q_function(x: ArrayLike) -> NDArray[np.float64]:
    """The Gaussian tail probability, without the start-up cost of SciPy."""
    return 0.5 * _erfc(np.asarray(x, float) / math.sqrt(2))


class Phy(Model):
    """A modulation and code: how long a frame lasts, and how often it has errors.

    A model gives `bandwidth_hz`, as a parameter or a property, and writes `duration_s` and `ber`. The MAC takes its
    timing from `detection_s`, `slot_s`, `sifs_s` and `ack_bytes`, which are those of 802.11a unless the model has its
    own.
    """

    kind = "phy"
    home = "uavnet.radio.phys"
    default_model = "ofdm-6"

    sends_oversized_frames: ClassVar[bool] = True
    """Whether a frame over `max_frame_bytes` is sent with a warning, and not refused."""

    if TYPE_CHECKING:  # at run time, a property here would hide a model's parameter of this name

        @property
        def bandwidth_hz(self) -> float:
            """The width of the band that a frame fills, and that the receiver takes noise from."""

    @property
    def preamble_s(self) -> float:
        """The part of a frame's air time that comes before its data."""
        return 0.0

    @property
    def preamble_sinr(self) -> float:
        """The linear SINR that a frame needs at its start to be detected; 0 for a receiver with no such test."""
        return 0.0

    @property
    def lock_sinr(self) -> float:
        """A receiver gives up a frame that began below this linear SINR, as soon as another one comes.

        By default, it is where one bit in twenty is wrong.
        """
        sinrs = np.geomspace(1e-6, 1e6, 1201)
        return float(sinrs[np.argmax(self.ber(sinrs) <= _LOCK_BER)])

    @property
    def detection_s(self) -> float:
        """How long a radio takes to notice a frame. Frames that start within it compete for the receiver."""
        return DETECTION_S

    @property
    def slot_s(self) -> float:
        """The backoff slot: the time to notice a frame, and to turn from receiving to sending."""
        return SLOT_S

    @property
    def sifs_s(self) -> float:
        """The gap between a frame and its reply."""
        return SIFS_S

    @property
    def ack_bytes(self) -> int:
        """The size of an ACK or a CTS."""
        return 14

    @property
    def max_frame_bytes(self) -> int | None:
        """The largest frame, headers included; None for no limit."""
        return None

    @property
    def sensitivity_dbm(self) -> float | None:
        """The weakest frame received, unless the scenario says otherwise; None to take it from `sensitivity_snr`."""
        return None

    @property
    def sensitivity_snr(self) -> float:
        """The sensitivity over the noise, as a linear ratio, where nothing gives it in dBm."""
        return 1.0

    @property
    def capture_ratio(self) -> float:
        """How many times stronger a frame must be than each other with its preamble and bandwidth; 0 for no such rule.

        Such a frame also takes the receiver from a weaker one that began earlier.
        """
        return 0.0

    @property
    def grey_zone_db(self) -> float:
        """How far below the sensitivity a frame is still received, for `ber` alone to decide its fate."""
        return 0.0

    def with_sensitivity(self, snr: float | None) -> Self:
        """This PHY in a radio whose sensitivity lies at this linear SNR, or None if nothing sets a sensitivity.

        A model whose `ber` is placed by the sensitivity returns a copy that knows it.
        """
        return self

    @property
    def carrier_sense_dbm(self) -> float | None:
        """The weakest frame that marks the medium busy, unless the sensitivity is lower; None for the sensitivity."""
        return None

    @property
    def energy_sense_db(self) -> float:
        """How much stronger a frame must be to mark the medium busy, if its channel or its preamble is another."""
        return 20.0

    @property
    def rates(self) -> tuple["Phy", ...]:
        """The single-rate PHYs that a frame may take, slowest first. This PHY's own figures are those of the first."""
        return (self,)

    def ack_rate(self, rate: "Phy") -> "Phy":
        """The one of `rates` that acknowledges a frame sent at `rate`."""
        return rate

    @property
    def rate_bps(self) -> float:
        """The data rate, without the preamble."""
        size_bytes = _WHOLE_SYMBOLS_BYTES
        return round(8 * size_bytes / (self.duration_s(2 * size_bytes) - self.duration_s(size_bytes)), 3)

    def duration_s(self, size_bytes: int) -> float:
        """The air time of a frame of this size, headers included."""
        raise NotImplementedError

    def ber(self, sinr: ArrayLike) -> NDArray[np.float64]:
        """The bit error rate after decoding, at each linear SINR.

        A frame of n bits survives with probability (1 − BER)^n, so a decoder's burst of errors should count once.
        """
        raise NotImplementedError


class MultiRatePhy(Phy):
    """A PHY with several `rates`, among which each sender chooses for each neighbour."""

    rate_control: Annotated[Literal["minstrel", "snr"], ANY_CASE] = Field(
        default="minstrel", description="`minstrel` learns from lost frames; `snr` is told each frame's SNR in its ACK"
    )
