"""The link budget, in linear terms:

    received power = transmit power × antennas × path gain × obstruction × shadowing × multipath

A pair of nodes has one motion, one obstruction and one shadowing. The wavelength and the multipath are the band's.

| Term | Worked out in | Upper bound, for `pruning.py` |
|---|---|---|
| transmit power | `bands.py` | that of the frame |
| antennas | `Common.antennas_slot` | `Node.antenna_gain` of each end |
| path gain | `power_law`, or the rule's `path_slot` | `top_gain` / distance ** `least_exponent` |
| obstruction | `Common.obstruction_slot` | 1 |
| shadowing | `gain.shadowing`, or the rule's `shadowing_slot` | with the multipath: `peak` at any time, and |
| multipath | `gain.with_multipath`, or the rule's `multipath_slot` | `Read.BOUND` at one time |
"""

import math

import numpy as np

from uavnet.radio.links.motion import clocks, position_m
from uavnet.radio.links.state import NONE, CompiledRule, State, call_slot, key_of, rule_of
from uavnet_channels.process.gain import local_mean, sampled_trace, shadowing, steady_rays, with_multipath
from uavnet_channels.process.layout import Key
from uavnet_channels.process.reading import Read
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.integers import splitmix64

# How much of the fading a gain takes in.
NO_FADING, SHADOWING, ALL_FADING = range(3)

_OWN_INTERFERER_KEY = np.uint64(0xA0761D6478BD642F)


@kernel
def link_budget(state: State, band: int, a: int, b: int, t: float, depth: int, of_own_interferer: bool) -> float:
    """The gain of a link; or the power of the interferer that its channel brings with it."""
    if a == b:
        return state.bands[band].own_gain
    common = state.common[0]
    rule = rule_of(state, band, a, b)
    key = key_of(state, a, b)
    obstruction, is_blocked = obstruction_of(state, rule, a, b, t)
    if is_blocked:
        rule = state.rules[rule.blocked]
    if of_own_interferer:
        if rule.own_interferer == NONE:
            return 0.0
        rule, key = state.rules[rule.own_interferer], splitmix64(key ^ _OWN_INTERFERER_KEY)
    # The fading comes early, so that the rest is worked out while its tables are fetched.
    fade = 1.0 if depth == NO_FADING else fading(state, rule, key, a, b, t, depth, Read.VALUE)
    if of_own_interferer:
        return fade * rule.near_gain
    antennas = call_slot(common.antennas_slot, state, rule, a, b, t) if common.antennas_slot else 1.0
    path = call_slot(rule.path_slot, state, rule, a, b, t) if rule.path_slot else power_law(state, rule, a, b, t)
    return antennas * path * obstruction * fade


@inline_kernel
def obstruction_of(state: State, rule: CompiledRule, a: int, b: int, t: float) -> tuple[float, bool]:
    """The gain past buildings and terrain, and whether they cut the line of sight."""
    common = state.common[0]
    if not common.obstruction_slot:
        return 1.0, False
    gain = call_slot(common.obstruction_slot, state, rule, a, b, t)
    return gain, common.is_blocked


@inline_kernel
def fading(state: State, rule: CompiledRule, key: Key, a: int, b: int, t: float, depth: int, read: Read) -> float:
    """Shadowing × multipath; at the depth `SHADOWING`, with the multipath averaged."""
    if not rule.varies:
        return rule.scale
    if read == Read.VALUE and rule.multipath_slot:
        return call_slot(rule.multipath_slot, state, rule, a, b, t) if depth == ALL_FADING else rule.local_mean
    cycles, slow_cycles = clocks(state, rule, a, b, t)
    if read == Read.VALUE and rule.shadowing_slot:
        slow = call_slot(rule.shadowing_slot, state, rule, a, b, t)
    else:
        slow = shadowing(rule, state, key, slow_cycles, read)
    if depth != ALL_FADING:
        return local_mean(rule, slow)
    return with_multipath(rule, state, key ^ rule.multipath_key, cycles, slow, read)


@inline_kernel
def power_law(state: State, rule: CompiledRule, a: int, b: int, t: float) -> float:
    """The path gain of a rule without a `path_slot`."""
    (ax, ay, az), (bx, by, bz) = position_m(state, a, t), position_m(state, b, t)
    squared = max((ax - bx) ** 2 + (ay - by) ** 2 + (az - bz) ** 2, 1.0)
    if squared <= rule.reference_squared:
        return rule.near_gain / squared
    if rule.half_steps:  # roots are several times quicker than a logarithm and an exponential
        root, loss = math.sqrt(math.sqrt(squared)), squared
        for _ in range(4, rule.half_steps):
            loss *= root
        return rule.far_gain / loss
    return rule.far_gain * math.exp(-0.5 * rule.exponent * math.log(squared))


@kernel
def steady_rays_slot(state: State, rule: CompiledRule, a: int, b: int, t: float) -> float:
    """The multipath of rays whose Doppler is fixed."""
    return steady_rays(rule, state, key_of(state, a, b) ^ rule.multipath_key, clocks(state, rule, a, b, t)[0])


@kernel
def sampled_trace_slot(state: State, rule: CompiledRule, a: int, b: int, t: float) -> float:
    """The fading of a channel that defines only its series."""
    return sampled_trace(rule, state, key_of(state, a, b) ^ rule.multipath_key, clocks(state, rule, a, b, t)[0])
