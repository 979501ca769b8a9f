"""Which stations might hear a frame, found without working out any link's gain."""

import math
from typing import Any

import numpy as np

from uavnet.radio.links.motion import along, clocks, leg_at
from uavnet.radio.links.state import State, key_of, rule_number
from uavnet_channels.process.ceiling import has_ceiling, log2_ceiling, rough_log2
from uavnet_channels.toolkit.compiled import inline_kernel
from uavnet_channels.toolkit.integers import signed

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
    common, own = state.common[0], state.nodes[tx]
    if own.threshold_w != threshold_w:
        _set_reach(state, own, threshold_w)
    if not abs(t - common.spots_s) * common.top_speed_mps <= _SLACK_M:
        _mark_spots(state, t)
    if own.near_s != common.spots_s:
        _list_near(state, tx, nodes_out)
    row = state.near[own.near_at : own.near_at + own.near]
    for place in range(row.size):
        near = row[place]
        rule, spare = state.rules[near.rule], 0.0
        if rule.varies and has_ceiling(rule):
            cycles, slow_cycles = clocks(state, rule, tx, signed(near.node), t)
            spare = near.log2_spare + log2_ceiling(rule, state.outlines, near.key, cycles, slow_cycles)
        nodes_out[place] = spare >= 0
    count = np.uint64(0)
    for place in range(row.size):  # a loop of its own, or each ceiling would wait for the one before
        passed = nodes_out[place]
        nodes_out[count] = row[place].node
        count += np.uint64(passed)
    return signed(count)


@inline_kernel
def spots_apart_squared(state: State, a: int, b: int) -> float:
    """The squared distance between two stations, each as placed, within a few metres, by the latest `shortlist`."""
    spots, one, other = state.spots, np.uint64(a), np.uint64(b)
    east, north, up = spots[0, one] - spots[0, other], spots[1, one] - spots[1, other], spots[2, one] - spots[2, other]
    return east * east + north * north + up * up


@inline_kernel
def _list_near(state: State, tx: int, room: Any) -> None:
    """Fill the sender's row of `near`; or, for this frame alone, the long row that follows all the others."""
    own, stations = state.nodes[tx], state.common[0].stations
    limit, count = (own.reach_m + 2 * _SLACK_M) ** 2, 0
    for rx in range(stations):  # a loop of its own, which the compiler does several stations at a time
        room[np.uint64(rx)] = spots_apart_squared(state, tx, rx) <= limit
    room[tx] = False
    for rx in range(stations):
        if room[np.uint64(rx)]:
            room[np.uint64(count)] = rx
            count += 1
    fits = count <= NEAR_WIDTH
    own.near, own.near_at = count, (tx if fits else stations) * NEAR_WIDTH
    own.near_s = state.common[0].spots_s if fits else math.nan
    for place in range(count):
        near, rx = state.near[own.near_at + place], signed(room[place])
        near.node, near.rule, near.key = rx, rule_number(state, tx, rx), key_of(state, tx, rx)
        rule, apart_m = state.rules[near.rule], math.sqrt(spots_apart_squared(state, tx, rx)) - 2 * _SLACK_M
        near.log2_spare = own.log2_budget + rule.log2_top_gain - rule.least_exponent * rough_log2(max(apart_m, 1.0))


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
    state.common[0].spots_s = t
    for k in range(state.common[0].stations):
        state.spots[0, k], state.spots[1, k], state.spots[2, k] = along(leg_at(state, k, t), t)
