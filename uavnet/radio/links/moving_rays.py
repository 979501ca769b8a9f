"""The two-cylinder model on a link in flight.

The cylinders travel with their ends and turn with the link. Each bundle of rays has a phase, the integral of its mean
Doppler less the direct ray's, and a clock, the integral of its spread. The Dopplers are held over short steps that
depend on the two flights so far alone, so the gain has no jumps and does not depend on when it is asked for.
"""

import math

import numpy as np
from numpy.typing import NDArray

from uavnet.radio.links.motion import Vector, along, exact, just_before, leg_at
from uavnet.radio.links.state import BUNDLES, CompiledRule, Leg, RayStep, State, key_of, memo_number
from uavnet_channels.process.gain import bundle
from uavnet_channels.process.rays import CELLS, RAY_WIDTH, RAYS_PER_CELL
from uavnet_channels.process.reading import next_key
from uavnet_channels.toolkit.compiled import inline_kernel, kernel

_STEP_SHARE = 0.1
"""In a step, the ends move against each other by at most this share of their horizontal distance."""
_LEAST_STEP_M = 0.25
_LONGEST_STEP_S = 64.0
_DETUNING = 0.00731


@kernel
def moving_rays_slot(state: State, rule: CompiledRule, a: int, b: int, t: float) -> float:
    """The multipath of two cylinders in flight."""
    number = memo_number(rule, a, b)
    key = key_of(state, a, b) ^ rule.multipath_key
    step = state.ray_steps[number if number < state.ray_steps.size else number % state.ray_steps.size]
    if step.owner != number + 1 or not step.start_s <= t < step.end_s:
        _seek_step(state, rule, min(a, b), max(a, b), max(t, 0.0), step)
    elapsed, phases, rates_hz = t - step.start_s, step.phases, step.rates_hz
    real, imaginary = math.sqrt(rule.scale), 0.0
    for k in range(BUNDLES):
        key = next_key(key)
        x, y = bundle(
            rule, state, key, phases[k, 0] + rates_hz[k, 0] * elapsed, phases[k, 1] + rates_hz[k, 1] * elapsed
        )
        amplitude = state.values[rule.data_at + k // CELLS]
        real += amplitude * x
        imaginary += amplitude * y
    return real * real + imaginary * imaginary


@kernel
def _seek_step(state: State, rule: CompiledRule, a: int, b: int, t: float, step: RayStep) -> None:
    """Move a link's memo, forwards or backwards, to the step that holds `t`."""
    owner = memo_number(rule, a, b) + 1
    if step.owner != owner or t < step.start_s / 2:
        step.owner, step.start_s, step.end_s = owner, 0.0, 0.0
        for k in range(BUNDLES):
            step.phases[k, 0] = step.phases[k, 1] = 0.0
    while not step.start_s <= t < step.end_s:
        forwards = t >= step.end_s
        if forwards:
            _advance(step, 1.0)
        moment = step.end_s if forwards else just_before(step.start_s)
        first, second = leg_at(state, a, moment), leg_at(state, b, moment)
        step.start_s, step.end_s, middle = _step(first, second, moment)
        if along(second, middle)[2] > along(first, middle)[2]:
            first, second = second, first
        _set_rates(state, rule, first, second, middle, step)
        if not forwards:
            _advance(step, -1.0)


@inline_kernel
def _advance(step: RayStep, sign: float) -> None:
    for k in range(2 * BUNDLES):
        step.phases[k >> 1, k & 1] += sign * exact(step.rates_hz[k >> 1, k & 1] * (step.end_s - step.start_s))


@inline_kernel
def _step(first: Leg, second: Leg, t: float) -> tuple[float, float, float]:
    """Start and end of the step around `t`, and the time whose geometry holds for it.

    A cell of a fixed grid is halved until it is short enough, as if both legs went on for ever. The step is the part of
    that cell that the legs share, so how long they will last changes nothing before they end.
    """
    start = _LONGEST_STEP_S * np.floor(t / _LONGEST_STEP_S)
    end = start + _LONGEST_STEP_S
    speed = math.sqrt((first.vx - second.vx) ** 2 + (first.vy - second.vy) ** 2 + (first.vz - second.vz) ** 2)
    while True:
        middle = (start + end) / 2
        here, there = along(first, middle), along(second, middle)
        apart_m = math.sqrt((here[0] - there[0]) ** 2 + (here[1] - there[1]) ** 2)
        if speed * (end - start) <= max(_STEP_SHARE * apart_m, _LEAST_STEP_M) or not start < middle < end:
            return max(start, first.start_s, second.start_s), min(end, first.end_s, second.end_s), middle
        start, end = (start, middle) if t < middle else (middle, end)


@inline_kernel
def _set_rates(state: State, rule: CompiledRule, uav: Leg, ground: Leg, t: float, step: RayStep) -> None:
    """Work in the link's own frame: x points from the UAV to the other end along the ground, or east if neither."""
    per_wavelength = rule.per_wavelength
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
    for cell in range(2 * CELLS - 1, -1, -1):
        at_ground = cell >= CELLS
        near_hz, far_hz, sign = (ground_hz, uav_hz, 1.0) if at_ground else (uav_hz, ground_hz, -1.0)
        rays_at = rule.data_at + 3 + cell * RAYS_PER_CELL * RAY_WIDTH
        mean, square, near_mean, near_square = _cell(state.values, rays_at, near_hz, far_hz, sign * apart, sign * rise)
        _set_rate(step, cell, mean - direct_hz, square - mean * mean, ambient)
        if at_ground:
            arriving_mean += near_mean / CELLS
            arriving_square += near_square / CELLS
        else:
            variance = near_square - near_mean**2 + arriving_square - arriving_mean**2
            _set_rate(step, 2 * CELLS + cell, near_mean + arriving_mean - direct_hz, variance, ambient)


@inline_kernel
def _turned(leg: Leg, cosine: float, sine: float, scale: float) -> Vector:
    return (leg.vx * cosine + leg.vy * sine) * scale, (leg.vy * cosine - leg.vx * sine) * scale, leg.vz * scale


@inline_kernel
def _cell(
    tables: NDArray[np.float32], at: int, near_hz: Vector, far_hz: Vector, dx: float, dz: float
) -> tuple[float, ...]:
    """Mean and mean square of the Doppler of a cell's rays, then of the near end's term alone. (dx, 0, dz) leads from
    the far end to the near one."""
    mean = square = near_mean = near_square = 0.0
    for ray in range(RAYS_PER_CELL):
        k = at + ray * RAY_WIDTH
        x, y, z, weight = tables[k] + dx, np.float64(tables[k + 1]), tables[k + 2] + dz, tables[k + 6]
        near = near_hz[0] * tables[k + 3] + near_hz[1] * tables[k + 4] + near_hz[2] * tables[k + 5]
        both = near + (far_hz[0] * x + far_hz[1] * y + far_hz[2] * z) / math.sqrt(x * x + y * y + z * z + 1e-18)
        mean, square = mean + weight * both, square + weight * both * both
        near_mean, near_square = near_mean + weight * near, near_square + weight * near * near
    return mean, square, near_mean, near_square


@inline_kernel
def _set_rate(step: RayStep, number: int, mean_hz: float, variance: float, ambient_squared: float) -> None:
    # Bundles that only the ambient speed moves still differ a little in pace, so that their sum does not repeat.
    detuning = 1 + _DETUNING * ((5 * number) % BUNDLES - (BUNDLES - 1) / 2)
    step.rates_hz[number, 0] = mean_hz
    step.rates_hz[number, 1] = math.sqrt(2 * max(variance, 0.0) + ambient_squared * detuning)
