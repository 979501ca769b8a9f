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
    """What holds for the whole medium."""

    room: int  # the rows of `Medium.recent` that each band has
    sensed_w: float  # the weakest frame that any radio senses
    is_full: bool  # whether the next frame needs `make_room` first: compiled code here cannot allocate


class Window(Record):
    """The rows of `Medium.recent` that one band has in use."""

    first: int
    on_air: int  # the row of the oldest frame on the air
    last: int  # the first free row


class Thresholds(Record):
    """What a radio's settings and its PHY ask of a frame."""

    noise_w: float
    weakest_w: float  # that it locks onto
    carrier_sense_w: float
    energy_sense_w: float  # the weakest that it senses of a frame whose preamble it cannot detect
    faint_w: float  # in a crowd, a frame that cannot reach this power is always faint
    preamble_sinr: float  # what preamble detection needs
    lock_sinr: float  # what it needs to hold on to a frame when another one comes
    capture_ratio: float  # by which a frame must beat each other of its own kind; or 0
    bandwidth_hz: float
    detection_ns: int
    preamble_ns: int
    first_rate: int  # the row of its PHY's slowest rate in the tables of errors
    phy: int  # the same for radios with the same PHY


class Radio(Thresholds):
    """One transmitter and receiver. It has the number of its `Transceiver` in the links."""

    node: int
    stream: np.uint64  # the state of its random numbers
    start: int  # of its own latest frame
    end: int
    bits: int
    rate: int  # an index into `Phy.rates`
    band: int
    power_w: float
    frames: int  # sent in all, so far
    sending_ns: int
    receiving_ns: int
    usual_power_w: float  # the scenario's
    added_j: float  # what it has radiated beyond that power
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
    """A frame on the air, as the receivers on one band meet it."""

    start: int
    end: int
    sender: Annotated[int, np.int32]  # the radio
    node: Annotated[int, np.int32]
    sent_w: float  # the part of its power that lies in this band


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
    windows: Records[Window]
    """One for each band."""
    recent: Records[Frame]
    """For each band, the frames that reach into it, in order of their starts, from the first that overlaps one on the
    air."""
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
    reached: NDArray[np.int32]
    """The nodes that the frame being begun reaches on one band."""
    powers_w: Floats
    """Its power at each of those."""
    snrs: Floats
    """For each listener of the frame that ended last, its SNR if it decoded the frame, or else 0."""
    log_bit_loss: Floats
    """A row for each rate of each PHY: ln(−ln(1 − BER)) over ln SINR."""
    error_free_sinrs: Floats
    """For each of those, the SINR from which bit errors are negligible."""
