"""Powers at receivers, for compiled callers. Times are in seconds from 0, and powers in watts."""

import math
from typing import Any

import numpy as np

from uavnet.radio.links.motion import along, clocks, leg_at, link_doppler_hz
from uavnet.radio.links.moving_rays import moving_rays
from uavnet.radio.links.path_gain import path_gain, reach_m
from uavnet.radio.links.state import NONE, State, key_of, rule_of
from uavnet_channels._compiled import inline_kernel, kernel
from uavnet_channels.process.gain import MOVING_RAYS, fading, local_mean, mixed, shadowing

# How much of the fading a power takes in.
NO_FADING, SHADOWING, ALL_FADING = range(3)

_SLACK_M = 10.0
"""How far a station may have moved from the spot that `audible` first tests it at."""
_COMPANION = np.uint64(0xA0761D6478BD642F)


@kernel
def _fade(state: State, rule: Any, a: int, b: int, key: Any, t: float, depth: int) -> float:
    if rule.kind == MOVING_RAYS:
        return moving_rays(state, rule, a, b, key, t) if depth == ALL_FADING else 1.0
    cycles, slow_cycles = clocks(state, rule, a, b, t)
    slow = shadowing(rule, state.tables, key, slow_cycles)
    return fading(rule, state.tables, key, cycles, slow) if depth == ALL_FADING else local_mean(rule, slow)


@kernel
def link_gain(state: State, a: int, b: int, t: float, depth: int) -> float:
    rule = rule_of(state, a, b)
    gain = path_gain(state, rule, a, b, t)
    if depth == NO_FADING:
        return gain
    return gain * (_fade(state, rule, a, b, key_of(state, a, b), t, depth) if rule.varies else rule.scale)


@inline_kernel
def received_w(state: State, tx: int, rx: int, t: float) -> float:
    return state.nodes[tx].power_w * link_gain(state, np.int64(tx), np.int64(rx), t, np.int64(ALL_FADING))


@inline_kernel
def mean_received_w(state: State, tx: int, rx: int, t: float) -> float:
    """By the link budget alone."""
    return state.nodes[tx].power_w * link_gain(state, np.int64(tx), np.int64(rx), t, np.int64(NO_FADING))


@inline_kernel
def background_w(state: State, tx: int, rx: int, t: float) -> float:
    """All that `rx` hears while it listens to `tx`, but for noise and the network's other frames."""
    if state.nodes.size == state.common.stations and rule_of(state, tx, rx).companion == NONE:
        return 0.0
    return interference_w(state, np.int64(tx), np.int64(rx), t, np.int64(ALL_FADING))


@inline_kernel
def local_mean_sinr(state: State, tx: int, rx: int, t: float) -> float:
    """Over noise and `background_w`, with every power averaged over its multipath but not its shadowing."""
    a, b, depth = np.int64(tx), np.int64(rx), np.int64(SHADOWING)
    floor_w = state.common.noise_w + interference_w(state, a, b, t, depth)
    return state.nodes[a].power_w * link_gain(state, a, b, t, depth) / floor_w


@kernel
def interference_w(state: State, tx: int, rx: int, t: float, depth: int) -> float:
    """The link's own interferer, and the outside ones."""
    rule, total_w = rule_of(state, tx, rx), 0.0
    if rule.companion != NONE:
        total_w = rule.companion_w
        if depth != NO_FADING:
            key = mixed(key_of(state, tx, rx) ^ _COMPANION)
            total_w *= _fade(state, state.rules[rule.companion], tx, rx, key, t, depth)
    for other in range(state.common.stations, state.nodes.size):
        if _is_on(state.nodes[other], state.memo, t):
            total_w += state.nodes[other].power_w * link_gain(state, other, rx, t, depth)
    return total_w


@inline_kernel
def _is_on(node: Any, memo: Any, t: float) -> bool:
    passed, most = 0, node.span_edges
    while passed < most:
        middle = (passed + most) >> 1
        if memo[node.spans_at + middle] <= t:
            passed = middle + 1
        else:
            most = middle
    return passed & 1 == 1


@inline_kernel
def doppler_hz(state: State, a: int, b: int, t: float) -> float:
    """The pace of the fading: 0 for a channel that does not vary."""
    rule = rule_of(state, a, b)
    return max(link_doppler_hz(state, rule, a, b, t), rule.shadow_doppler_hz) if rule.varies else 0.0


@kernel
def audible(state: State, tx: int, t: float, threshold_w: float, nodes_out: Any, powers_out: Any) -> int:
    """List, in order, every other station that receives `tx` at or above the threshold, and return how many.

    Stations that even the channel's peak gain would not reach are passed over. Both arrays need room for all stations.
    """
    common, memo, own = state.common, state.memo, state.nodes[tx]
    if own.threshold_w != threshold_w:
        _set_reach(state, own, threshold_w)
    if not abs(t - common.spots_s) * common.top_speed_mps <= _SLACK_M:
        _mark_spots(state, t)
    x, y, z = along(leg_at(state, tx, t), t)
    limit, stations, near = (own.reach_m + _SLACK_M) ** 2, np.uint64(common.stations), np.uint64(0)
    easts = np.uint64(common.spots_at)
    norths, ups = easts + stations, easts + stations + stations
    for k in range(stations):
        nodes_out[near] = k
        near += np.uint64((memo[easts + k] - x) ** 2 + (memo[norths + k] - y) ** 2 + (memo[ups + k] - z) ** 2 <= limit)
    count = 0
    for k in range(near):
        rx = np.int64(nodes_out[k])
        if rx != tx:
            power_w = received_w(state, tx, rx, t)
            nodes_out[count], powers_out[count] = rx, power_w
            count += power_w >= threshold_w
    return count


@inline_kernel
def _set_reach(state: State, node: Any, threshold_w: float) -> None:
    node.threshold_w, node.reach_m = threshold_w, 0.0 if threshold_w > 0 else math.inf
    for other in range(state.common.classes):
        rule = state.rules[state.rule_numbers[node.group * state.common.classes + other]]
        if rule.peak > 0:
            node.reach_m = max(node.reach_m, reach_m(rule, threshold_w / (node.power_w * rule.peak)))


@inline_kernel
def _mark_spots(state: State, t: float) -> None:
    common, memo = state.common, state.memo
    common.spots_s = t
    for k in range(common.stations):
        at = common.spots_at + k
        memo[at], memo[at + common.stations], memo[at + 2 * common.stations] = along(leg_at(state, k, t), t)
