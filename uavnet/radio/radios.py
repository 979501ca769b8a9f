"""The compiled state of the shared medium. Times are whole nanoseconds, and powers are in watts."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from uavnet.radio.links.faint import Senders
from uavnet_channels.toolkit.arrays import Arrays
from uavnet_channels.toolkit.records import Floats, Record, Records

NOBODY = -1
NS = 1e-9


class Common(Record):
    """The medium's counters."""

    first: int  # the rows of `Medium.recent` from this one up to `last` are in use
    on_air: int  # the row of the oldest frame on the air
    last: int
    sent: int  # frames so far


class Thresholds(Record):
    """What a radio's settings and its PHY ask of a frame."""

    noise_w: float
    weakest_w: float  # that it locks onto
    carrier_sense_w: float
    faint_w: float  # in a crowd, a frame that cannot reach this power is always faint
    preamble_sinr: float  # what preamble detection needs
    lock_sinr: float  # what it needs to hold on to a frame when another one comes
    detection_ns: int


class Radio(Thresholds):
    """One transmitter and receiver."""

    stream: np.uint64  # the state of its random numbers
    start: int  # of its own latest frame
    end: int
    bits: int
    rate: int  # an index into `Phy.rates`
    sending_ns: int  # in all, so far
    receiving_ns: int
    sensed_until: int  # the end of the latest frame that it sensed
    error_end: int  # the end of the last frame that it detected, if that had errors; or else 0
    switched_at: int  # when it last went on or off
    locked_w: float  # the power of the frame that it is receiving, at the start
    preamble_floor_w: float  # all else that it heard as that frame began; worked out only if the frame is judged
    tolerated: float  # the most `bit_loss` that the latest frame that it sensed could have, and survive
    listeners: Annotated[int, np.int32]  # how many radios sense its own frame
    sensed: Annotated[int, np.int32]  # how many frames it senses
    locked: Annotated[int, np.int32]  # whose frame it is receiving, or NOBODY
    preamble_detected: bool  # of that frame; False until it has been judged
    judges_overheard: bool  # whether frames for others are judged; if not, it is taken to decode them
    sending: bool
    alive: bool


class Frame(Record):
    """A frame on the air."""

    start: int
    end: int
    sender: int


class Overlap(Frame):
    """A frame that overlaps a reception, as it arrives at that receiver."""

    power_w: float  # when the overlap begins
    slope: float  # of that power, in watts a nanosecond
    doppler_hz: float


@dataclass(frozen=True, eq=False)
class Medium(Arrays):
    """All radios, and the frames between them."""

    common: Records[Common]
    """One record."""
    radios: Records[Radio]
    recent: Records[Frame]
    """In order of their starts: all frames from the first that overlaps one on the air."""
    senders: Senders
    """A column for each of those."""
    faint_steps: NDArray[np.int32]
    """For each of those, its mean power at the receiver being judged, as `mark_faint` gives it."""
    overlapping: NDArray[np.uint32]
    """The rows of `recent` that overlap the reception being judged, but for the faint ones."""
    overlaps: Records[Overlap]
    """Those frames, as they arrive there."""
    by_end: NDArray[np.uint32]
    """Rows of `overlaps`, in order of their ends."""
    listeners: NDArray[np.int32]
    """Row n: the radios that sense n's frame."""
    powers_w: Floats
    """For each listener of the frame that began last, its power."""
    snrs: Floats
    """For each listener of the frame that ended last, its SNR if it decoded the frame, or else 0."""
    log_bit_loss: Floats
    """A row for each rate: ln(−ln(1 − BER)) over ln SINR."""
    error_free_sinrs: Floats
    """For each rate, the SINR from which bit errors are negligible."""
