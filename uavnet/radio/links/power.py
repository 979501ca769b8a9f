"""Powers at receivers, for compiled callers. Times are in seconds from 0, and powers in watts."""

import math
from typing import Any

import numpy as np

from uavnet.radio.links.motion import clocks, link_doppler_hz
from uavnet.radio.links.moving_rays import moving_rays
from uavnet.radio.links.path_gain import path_gain
from uavnet.radio.links.shortlist import shortlist, spots_apart_squared
from uavnet.radio.links.state import NONE, POWER_LAW, State, key_of, rule_of
from uavnet_channels.process.ceiling import has_ceiling, rough_log2
from uavnet_channels.process.fetch import fetch_rows
from uavnet_channels.process.gain import MOVING_RAYS, fading, local_mean, shadowing
from uavnet_channels.toolkit.compiled import address_of, call_at, inline_kernel, kernel, prefetch
from uavnet_channels.toolkit.integers import signed, splitmix64

# How much of the fading a power takes in.
NO_FADING, SHADOWING, ALL_FADING = range(3)

_FAINT_FROM_M = 200.0
"""Nearer than this, the few metres that a spot may be out would matter."""
_COMPANION = np.uint64(0xA0761D6478BD642F)


@kernel
def _gain(state: State, a: int, b: int, companion: bool, t: float, depth: int) -> float:
    """The gain of a link, or the power of its own interferer."""
    rule, key = rule_of(state, a, b), key_of(state, a, b)
    if companion:
        rule, key = state.rules[rule.companion], splitmix64(key ^ _COMPANION)
    # The fading comes first, so that the path loss is worked out while its tables are fetched.
    if depth == NO_FADING or not rule.varies:
        fade = 1.0 if depth == NO_FADING else rule.scale
    elif rule.kind == MOVING_RAYS:
        fade = moving_rays(state, rule, a, b, key, t) if depth == ALL_FADING else 1.0
    else:
        cycles, slow_cycles = clocks(state, rule, a, b, t)
        slow = shadowing(rule, state.tables, key, slow_cycles)
        fade = fading(rule, state.tables, key, cycles, slow) if depth == ALL_FADING else local_mean(rule, slow)
    return fade * path_gain(state, rule, a, b, t)


def install_gain(state: State) -> None:
    """Tell the state where `_gain` is. It holds every model, and is too large to compile again into each caller."""
    state.common["gain_address"] = address_of(_gain, state, 0, 0, False, 0.0, 0)


@inline_kernel
def _call_gain(state: State, a: int, b: int, companion: bool, t: float, depth: int) -> float:
    arguments = state, signed(a), signed(b), bool(companion), float(t), signed(depth)
    return call_at(state.common[0].gain_address, arguments)


@inline_kernel
def link_gain(state: State, a: int, b: int, t: float, depth: int) -> float:
    return _call_gain(state, a, b, False, t, depth)


@inline_kernel
def received_w(state: State, tx: int, rx: int, t: float) -> float:
    return state.nodes[tx].power_w * link_gain(state, signed(tx), signed(rx), t, signed(ALL_FADING))


@inline_kernel
def mean_received_w(state: State, tx: int, rx: int, t: float) -> float:
    """By the link budget alone."""
    return state.nodes[tx].power_w * link_gain(state, signed(tx), signed(rx), t, signed(NO_FADING))


@inline_kernel
def local_mean_w(state: State, tx: int, rx: int, t: float) -> float:
    """With the shadowing, averaged over the multipath."""
    return state.nodes[tx].power_w * link_gain(state, signed(tx), signed(rx), t, signed(SHADOWING))


@inline_kernel
def expect(state: State, a: int, b: int, t: float) -> None:
    """Have the memory that a link's gain will read fetched meanwhile. Several links then wait for theirs together."""
    prefetch(state.legs, state.nodes[a].leg)
    prefetch(state.legs, state.nodes[b].leg)
    rule = rule_of(state, a, b)
    if rule.varies and has_ceiling(rule):
        cycles, slow_cycles = clocks(state, rule, a, b, t)
        fetch_rows(rule, state.tables, key_of(state, a, b), cycles, slow_cycles)


@inline_kernel
def faint_mean_w(state: State, tx: int, rx: int, faint_w: float) -> tuple[bool, float]:
    """Whether even the channel's peak gain would leave the power below `faint_w`; and if so, roughly its mean.

    That is for a power-law path loss, and as of the latest call of `audible`.
    """
    rule = rule_of(state, tx, rx)
    if not (faint_w > 0 and rule.unit_mean and rule.path == POWER_LAW):
        return False, 0.0
    squared = spots_apart_squared(state, tx, rx)
    mean_w = state.nodes[tx].power_w * rule.far_gain * _rough_power(squared, -0.5 * rule.exponent)
    return (mean_w * rule.peak < faint_w) & (squared > max(rule.reference_squared, _FAINT_FROM_M**2)), mean_w


@inline_kernel
def _rough_power(base: float, exponent: float) -> float:
    """Within 2%, at a fifth of the cost: a float's bits are nearly its logarithm, and a parabola mends the rest."""
    log2 = rough_log2(max(base, 1.0))
    part = log2 - np.floor(log2)
    log2 = max(exponent * (log2 + 0.346 * part * (1 - part)), -1000.0)
    part = log2 - np.floor(log2)
    return float(np.int64((log2 - 0.344 * part * (1 - part) + 1023) * 2.0**52).view(np.float64))


@inline_kernel
def background_w(state: State, tx: int, rx: int, t: float) -> float:
    """All that `rx` hears while it listens to `tx`, but for noise and the network's other frames."""
    if state.nodes.size == state.common[0].stations and rule_of(state, tx, rx).companion == NONE:
        return 0.0
    return interference_w(state, signed(tx), signed(rx), t, signed(ALL_FADING))


@kernel
def interference_w(state: State, tx: int, rx: int, t: float, depth: int) -> float:
    """The link's own interferer, and the outside ones."""
    rule, total_w = rule_of(state, tx, rx), 0.0
    if rule.companion != NONE:
        total_w = _call_gain(state, tx, rx, True, t, depth)
    for other in range(state.common[0].stations, state.nodes.size):
        if _switches_passed(state.nodes[other], state.memo, t) & 1:
            total_w += state.nodes[other].power_w * link_gain(state, other, rx, t, depth)
    return total_w


@inline_kernel
def background_steady_s(state: State, rx: int, t: float, cycles: float) -> float:
    """The time from `t` until an outside interferer goes on or off, or its link to `rx` has run for `cycles`."""
    steady_s = math.inf
    for other in range(state.common[0].stations, state.nodes.size):
        node = state.nodes[other]
        passed = _switches_passed(node, state.memo, t)
        if passed < node.span_edges:
            steady_s = min(steady_s, state.memo[node.spans_at + passed] - t)
        if passed & 1:
            steady_s = min(steady_s, cycles / doppler_hz(state, other, signed(rx), t))
    return steady_s


@inline_kernel
def _switches_passed(node: Any, memo: Any, t: float) -> int:
    """How often an interferer has gone on or off by `t`. It is on after an odd number."""
    passed, most = 0, node.span_edges
    while passed < most:
        middle = (passed + most) >> 1
        if memo[node.spans_at + middle] <= t:
            passed = middle + 1
        else:
            most = middle
    return passed


@inline_kernel
def doppler_hz(state: State, a: int, b: int, t: float) -> float:
    """The pace of the fading: 0 for a channel that does not vary."""
    rule = rule_of(state, a, b)
    return max(link_doppler_hz(state, rule, a, b, t), rule.shadow_doppler_hz) if rule.varies else 0.0


@kernel
def audible(state: State, tx: int, t: float, threshold_w: float, nodes_out: Any, powers_out: Any) -> int:
    """List, in order, every other station that receives `tx` at or above the threshold, and return how many.

    Both arrays need room for all stations.
    """
    count, listed = 0, shortlist(state, signed(tx), t, threshold_w, nodes_out)
    for k in range(listed):
        expect(state, tx, signed(nodes_out[k]), t)
    for k in range(listed):
        rx = signed(nodes_out[k])
        power_w = received_w(state, tx, rx, t)
        nodes_out[count], powers_out[count] = rx, power_w
        count += power_w >= threshold_w
    return count
