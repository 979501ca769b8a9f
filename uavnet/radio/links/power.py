"""Gains and powers between nodes on a band, for compiled callers. Times are in seconds from 0, and powers in watts."""

import math

import numpy as np
from numpy.typing import NDArray

from uavnet.radio.links.bands import add_tuning, has_room_for_tunings, overlap_share, tuning_at
from uavnet.radio.links.budget import ALL_FADING, NO_FADING, fading, power_law
from uavnet.radio.links.motion import link_doppler_hz, shadow_doppler_hz
from uavnet.radio.links.pruning import fade_candidates, prune
from uavnet.radio.links.state import NONE, CompiledRule, Node, State, key_of, rule_of
from uavnet_channels.process.reading import Read
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.integers import signed
from uavnet_channels.toolkit.intrinsics import call_at, prefetch
from uavnet_channels.toolkit.records import Floats


@inline_kernel
def link_gain(state: State, band: int, a: int, b: int, t: float, depth: int) -> float:
    """Calls `budget.link_budget` by its address, so that it is not compiled again into each caller."""
    arguments = state, signed(band), signed(a), signed(b), float(t), signed(depth), False
    return call_at(state.common[0].budget_address, arguments)


@inline_kernel
def faded_gain(state: State, band: int, a: int, b: int, t: float) -> float:
    """With all the fading."""
    return link_gain(state, signed(band), signed(a), signed(b), t, signed(ALL_FADING))


@inline_kernel
def expect(state: State, band: int, a: int, b: int, t: float) -> None:
    """Have the memory that a link's gain will read fetched meanwhile. Several links then wait for theirs together."""
    prefetch(state.legs, state.nodes[a].leg)
    prefetch(state.legs, state.nodes[b].leg)
    rule = rule_of(state, band, a, b)
    if rule.has_bound and a != b:
        fading(state, rule, key_of(state, a, b), signed(a), signed(b), t, signed(ALL_FADING), Read.PREFETCH)


@inline_kernel
def background_w(state: State, band: int, tx: int, rx: int, t: float) -> float:
    """All that `rx` hears while it listens to `tx`, but for noise and the network's other frames."""
    address = state.common[0].interference_address
    return call_at(address, (state, signed(band), signed(tx), signed(rx), t, signed(ALL_FADING))) if address else 0.0


@inline_kernel
def _has_own_interferer(state: State, band: int, a: int, b: int) -> bool:
    rule = rule_of(state, band, a, b)
    return rule.own_interferer != NONE or state.rules[rule.blocked].own_interferer != NONE


@kernel
def interference_w(state: State, band: int, tx: int, rx: int, t: float, depth: int) -> float:
    """The link's own interferer, and the outside ones."""
    total_w = 0.0
    if _has_own_interferer(state, band, tx, rx):
        arguments = state, signed(band), signed(tx), signed(rx), float(t), signed(depth), True
        total_w = call_at(state.common[0].budget_address, arguments)
    for other in range(state.common[0].stations, state.nodes.size):
        sent_w = _sent_into_w(state, state.nodes[other], band, t)
        if sent_w > 0:
            total_w += sent_w * link_gain(state, band, other, rx, t, depth)
    return total_w


@inline_kernel
def _sent_into_w(state: State, interferer: Node, band: int, t: float) -> float:
    """The part of an interferer's power that lies in a band."""
    if not _switches_passed(interferer, state.switches_s, t) & 1:
        return 0.0
    tuning = tuning_at(state, interferer.tuning, t)
    if not interferer.has_band:
        return tuning.power_w
    return tuning.power_w * overlap_share(tuning.frequency_hz, interferer.bandwidth_hz, state.bands[band])


@inline_kernel
def background_steady_s(state: State, band: int, rx: int, t: float, cycles: float) -> float:
    """The time from `t` until an outside interferer goes on or off or moves, or its link has run for `cycles`."""
    address = state.common[0].steady_address
    return call_at(address, (state, signed(band), signed(rx), t, cycles)) if address else math.inf


@kernel
def interferers_steady_s(state: State, band: int, rx: int, t: float, cycles: float) -> float:
    """`background_steady_s` where there are interferers."""
    steady_s = math.inf
    for other in range(state.common[0].stations, state.nodes.size):
        node = state.nodes[other]
        passed = _switches_passed(node, state.switches_s, t)
        if passed < node.switches:
            steady_s = min(steady_s, state.switches_s[node.switches_at + passed] - t)
        row = node.tuning
        while state.tunings[row].from_s > t:
            steady_s = min(steady_s, state.tunings[row].from_s - t)
            row = state.tunings[row].previous
        if _sent_into_w(state, node, band, t) > 0:
            steady_s = min(steady_s, cycles / doppler_hz(state, band, other, signed(rx), t))
    return steady_s


@kernel
def alert_followers(state: State, band: int, tx: int, power_w: float, threshold_w: float, t: float) -> float:
    """A frame begins. Each following interferer that receives the threshold of it will move to its channel.

    Returns 1 if there is still room for more tunings, and otherwise 0.
    """
    frequency_hz = state.bands[band].frequency_hz
    for other in range(state.common[0].stations, state.nodes.size):
        node = state.nodes[other]
        latest = state.tunings[node.tuning]
        is_elsewhere = node.follows and latest.frequency_hz != frequency_hz
        if is_elsewhere and power_w * faded_gain(state, band, tx, other, t) >= threshold_w:
            node.tuning = add_tuning(state, node.tuning, t + node.follow_after_s, frequency_hz, latest.power_w, band)
    return 1.0 if has_room_for_tunings(state) else 0.0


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
def doppler_hz(state: State, band: int, a: int, b: int, t: float) -> float:
    """The pace of the fading, blocked or not: 0 for a channel that does not vary."""
    rule = rule_of(state, band, a, b)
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
    state: State,
    radio: int,
    band: int,
    power_w: float,
    t: float,
    threshold_w: float,
    nodes_out: NDArray[np.int32],
    powers_out: Floats,
) -> int:
    """List, in order, every other station at which a radio's frame reaches the threshold, and return how many.

    Both arrays need room for all stations.
    """
    tx = state.radios[radio].node
    listed = prune(state, signed(radio), signed(band), power_w, t, threshold_w, nodes_out)
    fade_candidates(state, tx, nodes_out, listed, t, Read.VALUE)
    for k in range(listed):
        other = state.candidates[nodes_out[k]]
        rx = signed(other.node)
        rule = state.rules[other.rule]
        if not rule.has_bound:
            gain = faded_gain(state, band, tx, rx, t)
        elif rule.has_rough_mean:
            gain = power_law(state, rule, tx, rx, t) * state.link_fadings[k]
        else:
            gain = link_gain(state, band, tx, rx, t, signed(NO_FADING)) * state.link_fadings[k]
        nodes_out[k] = rx
        powers_out[k] = power_w * gain
    count = 0
    for k in range(listed):  # a loop of its own, so that no link's gain waits for the one before
        received_w = powers_out[k]
        nodes_out[count] = nodes_out[k]
        powers_out[count] = received_w
        count += received_w >= threshold_w
    return count
