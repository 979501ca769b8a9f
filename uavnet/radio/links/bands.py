"""Who is on which band, and at which power, at any time so far. Times are in seconds from 0."""

from uavnet.radio.links.state import NONE, Band, State, Tuning
from uavnet_channels.toolkit.compiled import inline_kernel, kernel


@inline_kernel
def overlap_share(frequency_hz: float, bandwidth_hz: float, band: Band) -> float:
    """The share of a signal's power that falls into a band, if its spectrum is flat."""
    apart_hz = abs(frequency_hz - band.frequency_hz)
    overlap_hz = min(bandwidth_hz, band.bandwidth_hz, (bandwidth_hz + band.bandwidth_hz) / 2 - apart_hz)
    return max(0.0, overlap_hz) / bandwidth_hz


@inline_kernel
def tuning_at(state: State, latest: int, t: float) -> Tuning:
    """The one that holds at `t`, of the tunings that lead up to the row `latest`."""
    row = latest
    while state.tunings[row].from_s > t and state.tunings[row].previous != NONE:
        row = state.tunings[row].previous
    return state.tunings[row]


@inline_kernel
def add_tuning(state: State, latest: int, from_s: float, frequency_hz: float, power_w: float, band: int) -> int:
    """Follow the row `latest` with a new one, and return its number. There must be room for it."""
    row = state.common[0].tunings
    state.common[0].tunings += 1
    tuning = state.tunings[row]
    tuning.from_s = from_s
    tuning.frequency_hz = frequency_hz
    tuning.power_w = power_w
    tuning.band = band
    tuning.previous = latest
    return row


@inline_kernel
def has_room_for_tunings(state: State) -> bool:
    """Whether every node could take one more."""
    return state.common[0].tunings + state.nodes.size <= state.tunings.size


@inline_kernel
def band_at(state: State, radio: int, t: float) -> int:
    """The band that a radio is tuned to, or has hopped to."""
    own = state.radios[radio]
    if own.hops:
        return state.hops[own.hops_at + int(t / own.hop_interval_s) % own.hops]
    return tuning_at(state, own.tuning, t).band


@inline_kernel
def power_at_w(state: State, radio: int, t: float) -> float:
    """What a radio sends with."""
    return tuning_at(state, state.radios[radio].tuning, t).power_w


@inline_kernel
def is_on_band(state: State, radio: int, band: int, t: float) -> bool:
    """Whether its node carries the radio, and has it on this band."""
    return state.radios[radio].is_carried and band_at(state, radio, t) == band


@kernel
def is_in_use(state: State, band: int, t: float) -> bool:
    """Whether any radio is on this band."""
    for radio in range(state.radios.size):  # noqa: SIM110 (compiled code has no generators)
        if is_on_band(state, radio, band, t):
            return True
    return False


@kernel
def partner(state: State, radio: int, node: int, t: float) -> int:
    """The node's radio that this one talks to: that of the same name if it can, or else the first that it can.

    Where there is none, or the radio is not carried, it is that of the same name all the same.
    """
    own = state.radios[radio]
    namesake = radio - own.node + node
    if talk(state, radio, namesake, t):
        return namesake
    for other in range(node, state.radios.size, state.common[0].stations):
        if talk(state, radio, other, t):
            return other
    return namesake


@inline_kernel
def talk(state: State, radio: int, other: int, t: float) -> bool:
    """Whether two radios would understand each other, if they were near enough."""
    own = state.radios[radio]
    is_alike = own.is_carried and own.family == state.radios[other].family
    return is_alike and is_on_band(state, other, band_at(state, radio, t), t)
