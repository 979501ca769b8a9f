"""The compiled side of the questions that Python asks of the links."""

from uavnet.radio.links.bands import band_at, partner, power_at_w, talk
from uavnet.radio.links.budget import ALL_FADING, NO_FADING, SHADOWING, obstruction_of
from uavnet.radio.links.motion import along, clocks, leg_at, link_doppler_hz, position_m, shadow_doppler_hz
from uavnet.radio.links.power import interference_w, link_gain
from uavnet.radio.links.state import State, rule_of
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.integers import signed
from uavnet_channels.toolkit.records import Floats

GAIN, MEAN_SNR, SINR, LOCAL_MEAN_SINR, MEAN_BACKGROUND, DOPPLER, SHADOW_DOPPLER, CYCLES, NEXT_TURN, BLOCKED = range(10)
BLOCKED_DOPPLER, BLOCKED_SHADOW_DOPPLER = range(10, 12)


@kernel
def answer(state: State, question: int, radio: int, b: int, t: float) -> float:
    """About the link from a radio to the node `b`, on the band that the radio has at that time."""
    a = state.radios[radio].node
    band = band_at(state, radio, t)
    if question == GAIN:
        return link_gain(state, band, a, b, t, signed(ALL_FADING))
    if question in (MEAN_SNR, SINR, LOCAL_MEAN_SINR):
        depth = ALL_FADING if question == SINR else SHADOWING if question == LOCAL_MEAN_SINR else NO_FADING
        return _sinr(state, radio, band, b, t, depth)
    if question == MEAN_BACKGROUND:
        return interference_w(state, band, a, b, t, signed(NO_FADING))
    if question == NEXT_TURN:
        return min(leg_at(state, a, t).end_s, leg_at(state, b, t).end_s)
    rule = rule_of(state, band, a, b)
    if question == BLOCKED:
        return 1.0 if obstruction_of(state, rule, a, b, t)[1] else 0.0
    if question in (BLOCKED_DOPPLER, BLOCKED_SHADOW_DOPPLER):
        rule = state.rules[rule.blocked]
    if question in (SHADOW_DOPPLER, BLOCKED_SHADOW_DOPPLER):
        return shadow_doppler_hz(state, rule, a, b, t)
    if question == CYCLES:
        return clocks(state, rule, a, b, t)[0]
    return link_doppler_hz(state, rule, a, b, t)


@inline_kernel
def _sinr(state: State, radio: int, band: int, b: int, t: float, depth: int) -> float:
    """0 if the node has no radio to hear it with. Without the fading, the interference is left out too."""
    a = state.radios[radio].node
    receiver = radio - a + b
    if not talk(state, radio, receiver, t):
        receiver = partner(state, radio, b, t)
        if not talk(state, radio, receiver, t):
            return 0.0
    floor_w = state.radios[receiver].noise_w
    if depth != NO_FADING:
        floor_w += interference_w(state, band, a, b, t, depth)
    return power_at_w(state, radio, t) * link_gain(state, band, a, b, t, depth) / floor_w


@kernel
def setting(state: State, radio: int, t: float) -> tuple[float, float]:
    """A radio's frequency and power."""
    return state.bands[band_at(state, radio, t)].frequency_hz, power_at_w(state, radio, t)


@kernel
def answer_each(state: State, question: int, radio: int, b: int, values: Floats) -> None:
    """Replace each time in `values` by its answer."""
    for k in range(values.size):
        values[k] = answer(state, question, radio, b, values[k])


@kernel
def motion(state: State, node: int, t: float) -> tuple[float, float, float, float, float, float]:
    """Position and velocity."""
    leg = leg_at(state, node, t)
    x, y, z = along(leg, t)
    return x, y, z, leg.vx, leg.vy, leg.vz


@kernel
def fill_positions(state: State, t: float, out: Floats) -> None:
    """A row for each station."""
    for node in range(out.shape[0]):
        out[node, 0], out[node, 1], out[node, 2] = position_m(state, node, t)


@kernel
def fill_mean_snrs(state: State, first_radio: int, t: float, out: Floats) -> None:
    """A row for each sender among the radios of one name, and a column for each station."""
    for tx in range(out.shape[0]):
        band = band_at(state, first_radio + tx, t)
        for rx in range(out.shape[0]):
            out[tx, rx] = 0.0 if tx == rx else _sinr(state, first_radio + tx, band, rx, t, signed(NO_FADING))
