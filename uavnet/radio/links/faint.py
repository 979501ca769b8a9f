"""The mean powers of many far senders at once. The loop is written so that the processor does several at a time."""

import numpy as np
from numpy.typing import NDArray

from uavnet.radio.links.pruning import rough_power
from uavnet.radio.links.state import State
from uavnet_channels.toolkit.compiled import inline_kernel

Senders = NDArray[np.float32]
"""A column for each sender, with the rows below."""
SENDER_ROWS = 5
EAST, NORTH, UP, POWER, GROUP = range(SENDER_ROWS)

STEPS = 2**20
"""A faint power is a whole number of steps, up to this many. So a sum of them is the same in any order."""
NOT_FAINT = -1

_FAINT_FROM_M = 200.0
"""Nearer than this, the few metres that a cached position may be out would matter."""


@inline_kernel
def note_sender(state: State, tx: int, power_w: float, senders: Senders, column: int) -> None:
    """As of the latest call of `audible`."""
    for axis in range(3):
        senders[axis, column] = state.cached_positions[axis, tx]
    senders[POWER, column] = power_w
    senders[GROUP, column] = state.nodes[tx].group


@inline_kernel
def mark_faint(
    state: State, band: int, senders: Senders, first: int, last: int, rx: int, faint_w: float, steps: NDArray[np.int32]
) -> None:
    """For each of these senders that even the channel's peak gain would leave below `faint_w`, set its entry of `steps`
    to roughly its mean power, in `STEPS` to `faint_w`. That is done only for a power-law path loss."""
    f32, xyz = np.float32, state.cached_positions
    x, y, z = f32(xyz[EAST, rx]), f32(xyz[NORTH, rx]), f32(xyz[UP, rx])
    for group in range(state.common[0].classes):
        rule = state.rules[band * state.common[0].rules_per_band + state.rule_numbers[group, state.nodes[rx].group]]
        if not rule.has_rough_mean:
            continue
        scale, exponent, most = f32(rule.far_gain * STEPS / faint_w), f32(-0.5 * rule.exponent), f32(STEPS / rule.peak)
        nearest = f32(max(rule.reference_squared, _FAINT_FROM_M * _FAINT_FROM_M))
        for k in range(first, last):
            east, north, up = senders[EAST, k] - x, senders[NORTH, k] - y, senders[UP, k] - z
            squared = east * east + north * north + up * up
            mean = senders[POWER, k] * scale * rough_power(squared, exponent)
            is_faint = (senders[GROUP, k] == f32(group)) & (mean < most) & (squared > nearest)
            steps[k] = max(steps[k], np.int32(mean + f32(0.5) if is_faint else f32(NOT_FAINT)))
