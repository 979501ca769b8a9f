"""The kernels that fill the slots for antennas, obstruction and the ground. Only runs that have them import this."""

from uavnet.geography.obstruction import ground_height, obstruction
from uavnet.radio.antennas.pattern import antenna_gain
from uavnet.radio.links.motion import leg_at, position_m
from uavnet.radio.links.path_gain import gain_of
from uavnet.radio.links.state import NONE, CompiledRule, State
from uavnet_channels.toolkit.compiled import inline_kernel, kernel


@kernel
def antennas_slot(state: State, _rule: CompiledRule, a: int, b: int, t: float) -> float:
    """The product of both antennas' gains."""
    (ax, ay, az), (bx, by, bz) = position_m(state, a, t), position_m(state, b, t)
    return _toward(state, a, t, bx - ax, by - ay, bz - az) * _toward(state, b, t, ax - bx, ay - by, az - bz)


@inline_kernel
def _toward(state: State, node: int, t: float, east: float, north: float, up: float) -> float:
    at, leg = state.nodes[node].antenna_at, leg_at(state, node, t)
    return 1.0 if at == NONE else antenna_gain(state.antennas, at, leg.heading_east, leg.heading_north, east, north, up)


@kernel
def obstruction_slot(state: State, _rule: CompiledRule, a: int, b: int, t: float) -> float:
    """The gain past buildings and terrain, with a minus sign while they cut the line of sight."""
    (ax, ay, az), (bx, by, bz) = position_m(state, a, t), position_m(state, b, t)
    loss_db, is_blocked = obstruction(state.obstacles, ax, ay, az, bx, by, bz)
    gain = gain_of(min(loss_db, 3000.0)) if loss_db else 1.0
    return -gain if is_blocked else gain


@kernel
def ground_slot(state: State, _rule: CompiledRule, a: int, _b: int, t: float) -> float:
    """The height of the ground under the first end."""
    east_m, north_m, _ = position_m(state, a, t)
    return ground_height(state.obstacles, east_m, north_m)
