"""The two-cylinder model on a link in flight.

The cylinders travel with their ends and turn with the link. Each bundle of rays has a phase, the integral of its mean
Doppler less the direct ray's, and a clock, the integral of its spread. The Dopplers are held over short steps that
depend on the two trajectories alone, so the gain has no jumps and does not depend on when it is asked for.
"""

import math
from typing import Any

import numpy as np

from uavnet.radio.links.motion import along, exact, just_before, leg_at
from uavnet.radio.links.state import State, link_number
from uavnet_channels.process.gain import bundle, next_key
from uavnet_channels.toolkit.compiled import inline_kernel, kernel

_CELLS, _RAYS_PER_CELL, _RAY_WIDTH = 4, 8, 7  # as `moving_bundles` lays them out
_BUNDLES = 3 * _CELLS
_OWNER, _START, _END, _VALUES = range(4)
_RATES = _VALUES + 2 * _BUNDLES
RAYS_WIDTH = _RATES + 2 * _BUNDLES
"""A link's memo: its step, each bundle's phase and clock at the start of the step, and their rates during it."""

_STEP_SHARE = 0.1
"""In a step, the ends move against each other by at most this share of their horizontal distance."""
_LEAST_STEP_M = 0.25
_DETUNING = 0.00731


@kernel
def moving_rays(state: State, rule: Any, a: int, b: int, key: Any, t: float) -> float:
    memo, tables, number = state.memo, state.tables, link_number(a, b)
    slots = state.common[0].ray_slots
    at = state.common[0].rays_at + RAYS_WIDTH * (number if number < slots else number % slots)
    if memo[at + _OWNER] != number + 1 or not memo[at + _START] <= t < memo[at + _END]:
        _wind(state, rule, min(a, b), max(a, b), max(t, 0.0), at)
    elapsed = t - memo[at + _START]
    real, imaginary = math.sqrt(rule.scale), 0.0
    for k in range(_BUNDLES):
        value, rate = np.uint64(at + _VALUES + 2 * k), np.uint64(at + _RATES + 2 * k)
        turns = memo[value] + memo[rate] * elapsed
        cycles = memo[value + np.uint64(1)] + memo[rate + np.uint64(1)] * elapsed
        key = next_key(key)
        x, y = bundle(rule, tables, key, turns, cycles)
        amplitude = tables[np.uint64(rule.data_at + k // _CELLS)]
        real += amplitude * x
        imaginary += amplitude * y
    return real * real + imaginary * imaginary


@kernel
def _wind(state: State, rule: Any, a: int, b: int, t: float, at: int) -> None:
    """Move a link's memo, forwards or backwards, to the step that holds `t`."""
    memo, owner = state.memo, link_number(a, b) + 1
    if memo[at + _OWNER] != owner or t < memo[at + _START] / 2:
        for k in range(RAYS_WIDTH):
            memo[at + k] = 0.0
        memo[at + _OWNER] = owner
    while not memo[at + _START] <= t < memo[at + _END]:
        forwards = t >= memo[at + _END]
        if forwards:
            _advance(memo, at, 1.0)
        moment = memo[at + _END] if forwards else just_before(memo[at + _START])
        first, second = leg_at(state, a, moment), leg_at(state, b, moment)
        memo[at + _START], memo[at + _END], middle = _step(first, second, moment)
        if along(second, middle)[2] > along(first, middle)[2]:
            first, second = second, first
        _set_rates(state, rule, first, second, middle, at + _RATES)
        if not forwards:
            _advance(memo, at, -1.0)


@inline_kernel
def _advance(memo: Any, at: int, sign: float) -> None:
    duration = memo[at + _END] - memo[at + _START]
    for k in range(2 * _BUNDLES):
        memo[at + _VALUES + k] += sign * exact(memo[at + _RATES + k] * duration)


@inline_kernel
def _step(first: Any, second: Any, t: float) -> tuple[float, float, float]:
    """Start, end and middle of the step around `t`: the time that the two legs share, halved until short enough."""
    start, end = max(first.start_s, second.start_s), min(first.end_s, second.end_s)
    if end == math.inf:
        return start, end, start
    speed = math.sqrt((first.vx - second.vx) ** 2 + (first.vy - second.vy) ** 2 + (first.vz - second.vz) ** 2)
    while True:
        middle = (start + end) / 2
        here, there = along(first, middle), along(second, middle)
        apart_m = math.sqrt((here[0] - there[0]) ** 2 + (here[1] - there[1]) ** 2)
        if speed * (end - start) <= max(_STEP_SHARE * apart_m, _LEAST_STEP_M) or not start < middle < end:
            return start, end, middle
        start, end = (start, middle) if t < middle else (middle, end)


@inline_kernel
def _set_rates(state: State, rule: Any, uav: Any, ground: Any, t: float, at: int) -> None:
    """Work in the link's own frame: x points from the UAV to the other end along the ground, or east if neither."""
    memo, per_wavelength = state.memo, state.common[0].per_wavelength
    (ux, uy, uz), (gx, gy, gz) = along(uav, t), along(ground, t)
    apart, rise = math.sqrt((gx - ux) ** 2 + (gy - uy) ** 2), gz - uz
    cosine, sine = ((gx - ux) / apart, (gy - uy) / apart) if apart > 1e-6 else (1.0, 0.0)
    uav_hz = _turned(uav, cosine, sine, per_wavelength)
    ground_hz = _turned(ground, cosine, sine, per_wavelength)
    direct_hz = (uav_hz[0] - ground_hz[0]) * apart + (uav_hz[2] - ground_hz[2]) * rise
    direct_hz /= math.sqrt(apart * apart + rise * rise) + 1e-9
    ambient = rule.ambient_squared * per_wavelength**2
    arriving_mean = arriving_square = 0.0
    # The ground end's cells come first, because a ray bounced at both ends may arrive from any of them.
    for cell in range(2 * _CELLS - 1, -1, -1):
        at_ground = cell >= _CELLS
        near_hz, far_hz, sign = (ground_hz, uav_hz, 1.0) if at_ground else (uav_hz, ground_hz, -1.0)
        rays_at = rule.data_at + 3 + cell * _RAYS_PER_CELL * _RAY_WIDTH
        mean, square, near_mean, near_square = _cell(state.tables, rays_at, near_hz, far_hz, sign * apart, sign * rise)
        _set_rate(memo, at, cell, mean - direct_hz, square - mean * mean, ambient)
        if at_ground:
            arriving_mean += near_mean / _CELLS
            arriving_square += near_square / _CELLS
        else:
            variance = near_square - near_mean**2 + arriving_square - arriving_mean**2
            _set_rate(memo, at, 2 * _CELLS + cell, near_mean + arriving_mean - direct_hz, variance, ambient)


@inline_kernel
def _turned(leg: Any, cosine: float, sine: float, scale: float) -> tuple[float, float, float]:
    return (leg.vx * cosine + leg.vy * sine) * scale, (leg.vy * cosine - leg.vx * sine) * scale, leg.vz * scale


@inline_kernel
def _cell(tables: Any, at: int, near_hz: Any, far_hz: Any, dx: float, dz: float) -> tuple[float, float, float, float]:
    """Mean and mean square of the Doppler of a cell's rays, then of the near end's term alone. (dx, 0, dz) leads from
    the far end to the near one."""
    mean = square = near_mean = near_square = 0.0
    for ray in range(_RAYS_PER_CELL):
        k = at + ray * _RAY_WIDTH
        x, y, z, weight = tables[k] + dx, np.float64(tables[k + 1]), tables[k + 2] + dz, tables[k + 6]
        near = near_hz[0] * tables[k + 3] + near_hz[1] * tables[k + 4] + near_hz[2] * tables[k + 5]
        both = near + (far_hz[0] * x + far_hz[1] * y + far_hz[2] * z) / math.sqrt(x * x + y * y + z * z + 1e-18)
        mean, square = mean + weight * both, square + weight * both * both
        near_mean, near_square = near_mean + weight * near, near_square + weight * near * near
    return mean, square, near_mean, near_square


@inline_kernel
def _set_rate(memo: Any, at: int, number: int, mean_hz: float, variance: float, ambient_squared: float) -> None:
    # Bundles that only the ambient speed moves still differ a little in pace, so that their sum does not repeat.
    detuning = 1 + _DETUNING * ((5 * number) % _BUNDLES - (_BUNDLES - 1) / 2)
    memo[at + 2 * number] = mean_hz
    memo[at + 2 * number + 1] = math.sqrt(2 * max(variance, 0.0) + ambient_squared * detuning)
