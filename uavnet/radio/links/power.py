"""Powers at receivers, for compiled callers. Times are in seconds from 0, and powers in watts."""

import math

import numpy as np
from numpy.typing import NDArray

from uavnet.radio.links.budget import ALL_FADING, NO_FADING, SHADOWING, fading
from uavnet.radio.links.motion import link_doppler_hz, shadow_doppler_hz
from uavnet.radio.links.pruning import prune
from uavnet.radio.links.state import NONE, CompiledRule, Node, State, key_of, rule_of
from uavnet_channels.process.reading import Read
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.integers import signed
from uavnet_channels.toolkit.intrinsics import call_at, prefetch
from uavnet_channels.toolkit.records import Floats


@inline_kernel
def link_gain(state: State, a: int, b: int, t: float, depth: int) -> float:
    """Calls `budget.link_budget` by its address, so that it is not compiled again into each caller."""
    return call_at(state.common[0].budget_address, (state, signed(a), signed(b), float(t), signed(depth), False))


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
    if rule.has_bound:
        fading(state, rule, key_of(state, a, b), a, b, t, signed(ALL_FADING), Read.PREFETCH)


@inline_kernel
def background_w(state: State, tx: int, rx: int, t: float) -> float:
    """All that `rx` hears while it listens to `tx`, but for noise and the network's other frames."""
    if state.nodes.size == state.common[0].stations and not _has_own_interferer(state, tx, rx):
        return 0.0
    return interference_w(state, signed(tx), signed(rx), t, signed(ALL_FADING))


@inline_kernel
def _has_own_interferer(state: State, a: int, b: int) -> bool:
    rule = rule_of(state, a, b)
    return rule.own_interferer != NONE or state.rules[rule.blocked].own_interferer != NONE


@kernel
def interference_w(state: State, tx: int, rx: int, t: float, depth: int) -> float:
    """The link's own interferer, and the outside ones."""
    total_w = 0.0
    if _has_own_interferer(state, tx, rx):
        total_w = call_at(
            state.common[0].budget_address, (state, signed(tx), signed(rx), float(t), signed(depth), True)
        )
    for other in range(state.common[0].stations, state.nodes.size):
        if _switches_passed(state.nodes[other], state.switches_s, t) & 1:
            total_w += state.nodes[other].power_w * link_gain(state, other, rx, t, depth)
    return total_w


@inline_kernel
def background_steady_s(state: State, rx: int, t: float, cycles: float) -> float:
    """The time from `t` until an outside interferer goes on or off, or its link to `rx` has run for `cycles`."""
    steady_s = math.inf
    for other in range(state.common[0].stations, state.nodes.size):
        node = state.nodes[other]
        passed = _switches_passed(node, state.switches_s, t)
        if passed < node.switches:
            steady_s = min(steady_s, state.switches_s[node.switches_at + passed] - t)
        if passed & 1:
            steady_s = min(steady_s, cycles / doppler_hz(state, other, signed(rx), t))
    return steady_s


@inline_kernel
def _switches_passed(node: Node, switches_s: Floats, t: float) -> int:
    """How often an interferer has gone on or off by `t`. It is on after an odd number."""
    passed, most = 0, node.switches
    while passed < most:
        middle = (passed + most) >> 1
        if switches_s[node.switches_at + middle] <= t:
            passed = middle + 1
        else:
            most = middle
    return passed


@inline_kernel
def doppler_hz(state: State, a: int, b: int, t: float) -> float:
    """The pace of the fading, blocked or not: 0 for a channel that does not vary."""
    rule = rule_of(state, a, b)
    pace_hz = _pace_hz(state, rule, a, b, t)
    if state.common[0].obstruction_slot:
        return max(pace_hz, _pace_hz(state, state.rules[rule.blocked], a, b, t))
    return pace_hz


@inline_kernel
def _pace_hz(state: State, rule: CompiledRule, a: int, b: int, t: float) -> float:
    if not rule.varies:
        return 0.0
    pace_hz = max(link_doppler_hz(state, rule, a, b, t), rule.shadow_doppler_hz)
    if rule.is_exponential:  # Rayleigh fading at this Doppler has an envelope at least as steep as the shadowing's
        rough_hz = rule.roughness * rule.log_spread * shadow_doppler_hz(state, rule, signed(a), signed(b), t)
        return math.sqrt(pace_hz**2 + rough_hz**2)
    return pace_hz


@kernel
def audible(
    state: State, tx: int, t: float, threshold_w: float, nodes_out: NDArray[np.int32], powers_out: Floats
) -> int:
    """List, in order, every other station that receives `tx` at or above the threshold, and return how many.

    Both arrays need room for all stations.
    """
    count, listed = 0, prune(state, signed(tx), t, threshold_w, nodes_out)
    for k in range(listed):
        expect(state, tx, signed(nodes_out[k]), t)
    for k in range(listed):
        rx = signed(nodes_out[k])
        power_w = received_w(state, tx, rx, t)
        nodes_out[count], powers_out[count] = rx, power_w
        count += power_w >= threshold_w
    return count
