"""Which stations might hear a frame, found without working out any link's gain."""

import math
from typing import Any

import numpy as np

from uavnet.radio.links.motion import along, clocks, leg_at
from uavnet.radio.links.state import State, key_of, rule_of
from uavnet_channels._compiled import inline_kernel
from uavnet_channels.process.ceiling import has_ceiling, log2_ceiling, rough_log2
from uavnet_channels.process.gain import signed

_SLACK_M = 5.0
"""How far a station may have moved from the spot that it is tested at."""
_ROUNDING = 0.01
NEAR_WIDTH = 256
"""The stations within a sender's reach are remembered until the spots are renewed, if they are no more than this."""


@inline_kernel
def shortlist(state: State, tx: int, t: float, threshold_w: float, nodes_out: Any) -> int:
    """List the stations in order, and return how many there are.

    The first cut drops those that even the channel's peak gain would not reach, and is wrong with a chance below
    `ABOVE_PEAK` for each. The second takes each link's ceiling at this moment, and is never wrong.
    """
    common, memo, own = state.common[0], state.memo, state.nodes[tx]
    if own.threshold_w != threshold_w:
        _set_reach(state, own, threshold_w)
    if not abs(t - common.spots_s) * common.top_speed_mps <= _SLACK_M:
        _mark_spots(state, t)
    near_at = common.near_at + tx * NEAR_WIDTH
    if own.near_s == common.spots_s:
        near = own.near
        for place in range(near):
            nodes_out[place] = memo[near_at + place]
    else:
        near = _within_reach(state, tx, nodes_out)
        if near <= NEAR_WIDTH:
            own.near_s, own.near = common.spots_s, near
            for place in range(near):
                memo[near_at + place] = nodes_out[place]
    count = np.uint64(0)
    for place in range(near):
        rx = signed(nodes_out[np.uint64(place)])
        rule = rule_of(state, tx, rx)
        spare = 0.0
        if rule.varies and has_ceiling(rule):
            apart_m = math.sqrt(spots_apart_squared(state, tx, rx)) - 2 * _SLACK_M
            cycles, slow_cycles = clocks(state, rule, tx, rx, t)
            spare = own.log2_budget + rule.log2_top_gain - rule.least_exponent * rough_log2(max(apart_m, 1.0))
            spare += log2_ceiling(rule, state.outlines, key_of(state, tx, rx), cycles, slow_cycles)
        nodes_out[count] = rx
        count += np.uint64(spare >= 0)
    return signed(count)


@inline_kernel
def spots_apart_squared(state: State, a: int, b: int) -> float:
    """The squared distance between two stations, each as placed, within a few metres, by the latest `shortlist`."""
    common, total = state.common[0], 0.0
    for axis in range(3):
        at = common.spots_at + axis * common.stations
        total += (state.memo[np.uint64(at + a)] - state.memo[np.uint64(at + b)]) ** 2
    return total


@inline_kernel
def _within_reach(state: State, tx: int, nodes_out: Any) -> int:
    limit, near = (state.nodes[tx].reach_m + 2 * _SLACK_M) ** 2, 0
    for rx in range(state.common[0].stations):
        nodes_out[np.uint64(near)] = rx
        near += (spots_apart_squared(state, tx, rx) <= limit) & (rx != tx)
    return near


@inline_kernel
def _set_reach(state: State, node: Any, threshold_w: float) -> None:
    node.threshold_w, node.reach_m = threshold_w, 0.0 if threshold_w > 0 else math.inf
    node.near_s = math.nan
    node.log2_budget = math.log2(node.power_w / threshold_w) + _ROUNDING if threshold_w > 0 else math.inf
    for other in range(state.common[0].classes):
        rule = state.rules[state.rule_numbers[node.group * state.common[0].classes + other]]
        if rule.peak > 0:
            spare = node.log2_budget + rule.log2_top_gain + math.log2(rule.peak)
            node.reach_m = max(node.reach_m, 2.0 ** (spare / rule.least_exponent))


@inline_kernel
def _mark_spots(state: State, t: float) -> None:
    common, memo = state.common[0], state.memo
    common.spots_s = t
    for k in range(common.stations):
        at = common.spots_at + k
        memo[at], memo[at + common.stations], memo[at + 2 * common.stations] = along(leg_at(state, k, t), t)
