"""The compiled side of the questions that Python asks of the links."""

import math

from uavnet.radio.links.budget import ALL_FADING, NO_FADING, SHADOWING, obstruction_of
from uavnet.radio.links.motion import along, clocks, leg_at, link_doppler_hz, position_m
from uavnet.radio.links.power import interference_w, link_gain, mean_received_w
from uavnet.radio.links.state import FOLLOWS_MOTION, CompiledRule, State, rule_of
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.integers import signed
from uavnet_channels.toolkit.records import Floats

GAIN, MEAN_SNR, SINR, LOCAL_MEAN_SINR, MEAN_BACKGROUND, DOPPLER, SHADOW_DOPPLER, CYCLES, NEXT_TURN, BLOCKED = range(10)


@kernel
def answer(state: State, question: int, a: int, b: int, t: float) -> float:
    common, rule = state.common[0], rule_of(state, a, b)
    if question <= LOCAL_MEAN_SINR:
        depth = NO_FADING if question == MEAN_SNR else SHADOWING if question == LOCAL_MEAN_SINR else ALL_FADING
        gain = link_gain(state, a, b, t, depth)
        if question == GAIN:
            return gain
        floor_w = common.noise_w + (0.0 if question == MEAN_SNR else interference_w(state, a, b, t, depth))
        return state.nodes[a].power_w * gain / floor_w
    if question == MEAN_BACKGROUND:
        return interference_w(state, a, b, t, signed(NO_FADING))
    if question == BLOCKED:
        return 1.0 if obstruction_of(state, rule, a, b, t)[1] else 0.0
    if question == SHADOW_DOPPLER and rule.shadowing_slot:
        return _by_place_speed_mps(state, rule, a, b, t) / (math.pi * rule.shadow_distance_m)
    if question == NEXT_TURN:
        return min(leg_at(state, a, t).end_s, leg_at(state, b, t).end_s)
    if question == CYCLES:
        return clocks(state, rule, a, b, t)[0]
    if question == SHADOW_DOPPLER and rule.shadow_doppler_hz != FOLLOWS_MOTION:
        return rule.shadow_doppler_hz
    return link_doppler_hz(state, rule, a, b, t) * (1.0 if question == DOPPLER else rule.shadow_ratio)


@inline_kernel
def _by_place_speed_mps(state: State, rule: CompiledRule, a: int, b: int, t: float) -> float:
    """A UAV's motion does not change the part of a shadow that belongs to the ground end."""
    a_ground, b_ground = state.nodes[a].is_ground, state.nodes[b].is_ground
    squared = leg_at(state, a, t).speed_squared * (1 - rule.shared * (b_ground and not a_ground))
    return math.sqrt(squared + leg_at(state, b, t).speed_squared * (1 - rule.shared * (a_ground and not b_ground)))


@kernel
def answer_each(state: State, question: int, a: int, b: int, values: Floats) -> None:
    """Replace each time in `values` by its answer."""
    for k in range(values.size):
        values[k] = answer(state, question, a, b, values[k])


@kernel
def motion(state: State, node: int, t: float) -> tuple[float, float, float, float, float, float]:
    """Position and velocity."""
    leg = leg_at(state, node, t)
    x, y, z = along(leg, t)
    return x, y, z, leg.vx, leg.vy, leg.vz


@kernel
def fill_positions(state: State, t: float, out: Floats) -> None:
    for node in range(out.shape[0]):
        out[node, 0], out[node, 1], out[node, 2] = position_m(state, node, t)


@kernel
def fill_mean_snrs(state: State, t: float, out: Floats) -> None:
    for tx in range(out.shape[0]):
        for rx in range(out.shape[0]):
            out[tx, rx] = 0.0 if tx == rx else mean_received_w(state, tx, rx, t) / state.common[0].noise_w
