"""The layout of what the compiled links read and remember. Its type is the same in every scenario."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from uavnet_channels.process.gain import PROCESS_FIELDS
from uavnet_channels.toolkit.arrays import Arrays
from uavnet_channels.toolkit.compiled import inline_kernel
from uavnet_channels.toolkit.integers import splitmix64

CONSTANT, POWER_LAW, BY_ELEVATION, BY_DISTANCE, TABULATED = range(5)
SIGHT_STATES = ("random", "average", "always", "never")
RANDOM, AVERAGE, ALWAYS, NEVER = range(4)
FOLLOWS_MOTION = -1.0
NONE = -1


def record_type(*more: Any, **fields: Any) -> np.dtype[np.void]:
    return np.dtype([*fields.items(), *more], align=True)


COMMON = record_type(
    stations="i8",  # the interferers follow them among the nodes
    classes="i8",
    gain_address="i8",
    noise_w="f8",
    per_wavelength="f8",
    top_speed_mps="f8",
    spots_s="f8",  # when the stations were where `spots` has them
    clocks_at="i8",  # in the memo
    clock_slots="i8",
    rays_at="i8",
    ray_slots="i8",
)

LEG = record_type(
    start_s="f8",
    end_s="f8",
    x="f8",
    y="f8",
    z="f8",
    vx="f8",
    vy="f8",
    vz="f8",
    flown_m="f8",  # by its start
    pace_start_s="f8",  # a pace is a run of legs at one speed
    pace_end_s="f8",
    speed_squared="f8",
)

NODE = record_type(
    key="u8",
    group="i8",  # its class in the rule book
    power_w="f8",
    is_ground="?",
    leg="i8",  # the one last asked about
    first_leg="i8",
    last_leg="i8",
    first_pace_end_s="f8",
    first_speed_squared="f8",
    threshold_w="f8",  # the last that it was asked to reach, and the furthest that it can
    reach_m="f8",
    near_s="f8",  # the `spots_s` at which the stations within that reach were listed, how many, and where
    near="i8",
    near_at="i8",
    log2_budget="f8",  # its power over that threshold
    spans_at="i8",  # in the memo: the times at which an interferer goes on and off
    span_edges="i8",
)

NEAR = record_type(
    key="u8",
    log2_spare="f8",  # the most by which the mean power can exceed the sender's threshold
    node="u4",
    rule="u4",
)

RULE = record_type(
    *PROCESS_FIELDS,
    path="i8",
    exponent="f8",
    reference_squared="f8",
    near_gain="f8",  # the gain at 1 m of the law within the reference distance, and of the law beyond it
    far_gain="f8",
    varies="?",
    unit_mean="?",  # whether the mean of the fading is known to be 1
    doppler_hz="f8",
    shadow_doppler_hz="f8",
    shadow_ratio="f8",
    ambient_squared="f8",
    companion="i8",  # the rule of the link's own interferer, whose constant path gain is its mean power
    log2_top_gain="f8",  # the path gain never exceeds the top gain / distance ** least exponent
    least_exponent="f8",
    sight_state="i8",
    sight_cycles_per_m="f8",
    sight_noise_at="i8",
    lowest_m="f8",
    highest_m="f8",
    sight=("f8", 7),
    terms=("f8", (2, 3, 3)),
    grid_at="i8",
    grid_first=("i8", 3),
    grid_size=("i8", 3),
)


@dataclass(frozen=True, eq=False)
class State(Arrays):
    common: Any
    """One record."""
    nodes: Any
    legs: Any
    rules: Any
    rule_numbers: Any
    """Class by class."""
    tables: Any
    outlines: Any
    spots: Any
    """The stations' easts, norths and ups, a row each, as of a recent moment."""
    near: Any
    """The stations within each sender's reach."""
    memo: Any
    """Mostly shortcuts to results worked out before. What it holds never changes an answer."""


@inline_kernel
def rule_number(state: State, a: int, b: int) -> Any:
    place = state.nodes[np.uint64(a)].group * state.common[0].classes + state.nodes[np.uint64(b)].group
    return np.uint32(state.rule_numbers[np.uint64(place)])


@inline_kernel
def rule_of(state: State, a: int, b: int) -> Any:
    return state.rules[rule_number(state, a, b)]


@inline_kernel
def key_of(state: State, a: int, b: int) -> Any:
    return splitmix64(state.nodes[np.uint64(a)].key + state.nodes[np.uint64(b)].key)


@inline_kernel
def link_number(a: int, b: int) -> int:
    """From 0, the same both ways, and different for every pair."""
    high = max(a, b)
    return (high * (high - 1) >> 1) + min(a, b)
