"""Which stations might hear a frame, found from the upper bounds of the link budget's terms."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavnet.radio.links.motion import clocks, position_m
from uavnet.radio.links.state import NONE, State, Transceiver, key_of, rule_number
from uavnet_channels.process.batch import FAST, SLOW, fade
from uavnet_channels.process.reading import Read
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.integers import signed

_SLACK_M = 5.0
"""How far a station may have moved from its cached position."""
_MARGIN = 1.05
"""Covers `rough_power` and rounding."""
MOST_CANDIDATES = 256
"""A sender's candidates are remembered until the positions are cached again, if they are no more than this."""


@inline_kernel
def prune(
    state: State, radio: int, band: int, power_w: float, t: float, threshold_w: float, rows: NDArray[np.int32]
) -> int:
    """List in order the rows of `candidates` that may receive the threshold from a radio, and return how many.

    The first cut drops those that even the channel's peak gain would not reach, and is wrong with a chance below
    `ABOVE_PEAK` for each. The second takes a bound on each link's fading at this moment, and is never wrong.
    """
    common = state.common[0]
    own = state.radios[radio]
    tx = own.node
    if own.threshold_w != threshold_w or own.power_w != power_w or own.band != band:
        own.threshold_w = threshold_w
        own.power_w = power_w
        own.band = band
        _set_reach(state, own)
    if not abs(t - common.checked_s) * common.top_speed_mps <= common.spare_m:
        _check_positions(state, t)
    if own.listed != common.cachings:
        _list_candidates(state, radio, rows)
    first = own.candidates_at
    listed = own.candidates
    for k in range(listed):
        rows[k] = first + k
    fade_candidates(state, tx, rows, listed, t, Read.BOUND)
    count = 0
    for k in range(listed):
        rows[count] = first + k
        count += state.link_fadings[k] >= state.candidates[first + k].least_fading
    return count


@kernel
def fade_candidates(state: State, tx: int, rows: NDArray[np.int32], count: int, t: float, read: Read) -> None:
    """Fill `link_fadings` for these rows of `candidates`. It is infinite unless their rule `has_bound`."""
    k = 0
    while k < count:
        first = k
        number = state.candidates[rows[k]].rule
        rule = state.rules[number]
        if not rule.has_bound:
            state.link_fadings[k] = math.inf
            k += 1
            continue
        while k < count and state.candidates[rows[k]].rule == number:
            other = state.candidates[rows[k]]
            state.link_keys[FAST, k] = other.key ^ rule.multipath_key
            state.link_keys[SLOW, k] = other.key
            state.link_cycles[FAST, k], state.link_cycles[SLOW, k] = clocks(state, rule, tx, signed(other.node), t)
            k += 1
        fade(rule, state, signed(first), k, read)


@inline_kernel
def _cached_distance_squared(state: State, a: int, b: int) -> float:
    """Between two stations, each as placed, within a few metres, by the latest `prune`."""
    xyz = state.cached_positions
    east, north, up = xyz[0, a] - xyz[0, b], xyz[1, a] - xyz[1, b], xyz[2, a] - xyz[2, b]
    return east * east + north * north + up * up


@inline_kernel
def rough_power(base: np.float32, exponent: np.float32) -> np.float32:
    """Within 2%, at a fifth of the cost: a float's bits are nearly its logarithm, and a parabola mends the rest.

    A base below 1 counts as 1, and the exponent is at most 0. The result is no lower than 2⁻¹²⁵.
    """
    f32 = np.float32
    log2 = f32(f32(max(base, f32(1))).view(np.int32)) * f32(2.0**-23) - f32(127)
    part = log2 - np.floor(log2)
    log2 = max(exponent * (log2 + f32(0.346) * part * (f32(1) - part)), f32(-125))
    part = log2 - np.floor(log2)
    return np.int32((log2 - f32(0.344) * part * (f32(1) - part) + f32(127)) * f32(2.0**23)).view(np.float32)


@inline_kernel
def _list_candidates(state: State, radio: int, room: NDArray[np.int32]) -> None:
    """Fill the sender's row of `candidates`; or, for this frame alone, the long row that follows all the others."""
    own = state.radios[radio]
    tx = own.node
    stations = state.common[0].stations
    limit, count = (own.reach_m + 2 * _SLACK_M) ** 2, 0
    for rx in range(stations):  # a loop of its own, which the compiler does several stations at a time
        room[rx] = _cached_distance_squared(state, tx, rx) <= limit
    room[tx] = False
    for rx in range(stations):
        if room[rx]:
            room[count] = rx
            count += 1
    fits = count <= MOST_CANDIDATES
    own.candidates = count
    own.candidates_at = (radio if fits else state.radios.size) * MOST_CANDIDATES
    own.listed = state.common[0].cachings if fits else NONE
    for place in range(count):
        other, rx = state.candidates[own.candidates_at + place], signed(room[place])
        other.node, other.rule, other.key = rx, rule_number(state, own.band, tx, rx), key_of(state, tx, rx)
        rule, apart_m = state.rules[other.rule], math.sqrt(_cached_distance_squared(state, tx, rx)) - 2 * _SLACK_M
        antennas = state.nodes[tx].antenna_gain * state.nodes[other.node].antenna_gain
        top_gain: Any = rule.top_gain * rough_power(np.float32(apart_m), np.float32(-rule.least_exponent))
        other.least_fading = own.threshold_w / (_MARGIN * own.power_w * antennas * top_gain)


@inline_kernel
def _set_reach(state: State, own: Transceiver) -> None:
    common = state.common[0]
    node = state.nodes[own.node]
    own.reach_m = 0.0 if own.threshold_w > 0 else math.inf
    own.listed = NONE
    most_w = _MARGIN * own.power_w * node.antenna_gain * common.top_antenna_gain
    for other in range(common.classes):
        clear = state.rules[own.band * common.rules_per_band + state.rule_numbers[node.group, other]]
        for rule in (clear, state.rules[clear.blocked]):
            if rule.peak > 0:
                reach_m = (most_w * rule.top_gain * rule.peak / own.threshold_w) ** (1 / rule.least_exponent)
                own.reach_m = max(own.reach_m, reach_m)


@inline_kernel
def _check_positions(state: State, t: float) -> None:
    """Cache the positions again if a station has moved too far. When that happens depends on no later motion."""
    common, xyz, squared = state.common[0], state.cached_positions, 0.0
    for k in range(common.stations):
        x, y, z = position_m(state, k, t)
        squared = max(squared, (x - xyz[0, k]) ** 2 + (y - xyz[1, k]) ** 2 + (z - xyz[2, k]) ** 2)
    common.checked_s, common.spare_m = t, _SLACK_M - math.sqrt(squared)
    if common.spare_m < 0:
        common.cachings, common.spare_m = common.cachings + 1, _SLACK_M
        for k in range(common.stations):
            xyz[0, k], xyz[1, k], xyz[2, k] = position_m(state, k, t)
