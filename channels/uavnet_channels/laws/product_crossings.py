"""The exact crossing rate of y = Σ p·ln G(m), whose factors are squared Nakagami processes.

Given the factors, dy/dt is Gaussian with variance S = Σ (2π·p·f)² / (m·G), so LCR(y) = E[√S·δ(y)] / √(2π). With
√S = S/√π · ∫ t^(−1/2)·exp(−t·S) dt the exponential splits by factor, which leaves one integral over t of convolutions.
They are sums of positive terms, so the tails keep their relative accuracy.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import comb

from uavnet_channels.laws.mellin import Mellin, log_gamma_density
from uavnet_channels.process.recipe import Factor
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.records import Floats

_DEPTH = 23.0
"""Each factor is followed until what lies beyond is e^−23 of the result."""
_T_STEP = 0.5
_STENCIL = 12
_MOST_WORK = 5e10


def velocities(factors: tuple[Factor, ...], doppler_hz: float, shadow_doppler_hz: float) -> Floats:
    """(2π·p·f)² for each factor."""
    return np.array([(math.tau * f.power * (shadow_doppler_hz if f.shadowing else doppler_hz)) ** 2 for f in factors])


@dataclass
class _Term:
    """One factor's part of y: where it matters, and the step that resolves it."""

    m: float
    p: float
    rate: float
    low: float
    high: float
    step: float

    def sample(self, x: Floats, log_t: Floats) -> tuple[Floats, Floats]:
        """Its density at x times exp(−t·S_i), a row per t; and the same times √t·S_i, where S_i is its share of S."""
        log_gain = np.clip(x, self.low, self.high) / self.p
        log_density = log_gamma_density(self.m, log_gain) - math.log(abs(self.p))
        log_share = np.log(self.rate / self.m) - log_gain
        damped = np.where((x >= self.low) & (x <= self.high), log_density, -np.inf) - np.exp(log_t[:, None] + log_share)
        return np.exp(damped), np.exp(damped + log_share + log_t[:, None] / 2)


def log_crossing_rate(mellin: Mellin, rates: Floats, y: Floats, log_density: Callable[[Floats], Floats]) -> Floats:
    """ln LCR at each y. Past ±300 dB it is a power law, and past 1e-200 it follows the density."""
    reach = 70 * max(1.0, *(abs(p) for _, p in mellin.terms))
    rare = mellin.levels_at(-460.0)
    near = np.clip(y, max(rare[0], mellin.mean - reach), min(rare[1], mellin.mean + reach))
    far = np.flatnonzero(near != y)
    inward = near[far] + np.sign(near[far] - y[far]) * mellin.spread / 2
    values = _convolved(mellin, rates / rates.max(), np.append(near, inward)) + 0.5 * math.log(rates.max())
    result = values[: y.size]
    if far.size:
        trend = log_density(np.concatenate([y[far], near[far], inward])).reshape(3, -1) * np.isin(near[far], rare)
        edge, inner = result[far] - trend[1], values[y.size :] - trend[2]
        result[far] = trend[0] + edge + (edge - inner) * (y[far] - near[far]) / (near[far] - inward)
    return result


def _convolved(mellin: Mellin, rates: Floats, y: Floats) -> Floats:
    terms, span = _plan(mellin, rates, y.min(), y.max())
    finest = terms[0].step
    step = terms[-1].step
    shares = np.sort([np.log(t.rate / t.m) - np.array([t.low, t.high]) / t.p for t in terms], axis=1)
    least, most = np.logaddexp.reduce(shares)
    log_t = np.arange(math.log(1e-6) - most, math.log(30) - least, _T_STEP)
    weights = np.full(log_t.size, _T_STEP)
    weights[0] /= -math.expm1(-_T_STEP / 2)  # below the first t, exp(−t·S) is 1 and the sum is geometric

    grids = _grids(terms, span, y)
    if len(log_t) * sum(len(old) * len(new) for old, new in pairwise(grids)) > _MOST_WORK:
        raise InputError(
            "the exact crossing rate is out of reach for a shape this near 0.5 with so extreme an alpha or level; "
            "narrow the levels, or count crossings on `series`"
        )
    total = np.zeros(len(grids[-1]))
    for start in range(0, len(log_t), 16):
        some = log_t[start : start + 16]
        plain, weighted = terms[0].sample(grids[0] * finest, some)
        for before, term, old, new in zip(terms, terms[1:], grids, grids[1:], strict=False):
            pitch = round(before.step / finest)
            offsets = np.arange(new[0] - old[-1], new[-1] - old[0] + 1, pitch)
            window, weighted_window = (
                sliding_window_view(values * before.step, len(old), axis=1)[:, :: round(term.step / before.step)]
                for values in term.sample(offsets * finest, some)
            )
            plain, weighted = (np.ascontiguousarray(values[:, None, ::-1]) for values in (plain, weighted))
            weighted = np.vecdot(window, weighted) + np.vecdot(weighted_window, plain)
            if term is not terms[-1]:
                plain = np.vecdot(window, plain)
        total += weights[start : start + 16] @ weighted
    return _interpolate(np.log(total / (math.pi * math.sqrt(2))), (y - grids[-1][0] * finest) / step)


def _grids(terms: list[_Term], span: tuple[float, float], y: Floats) -> list[np.ndarray]:
    """Where each partial sum is needed, in units of the finest step. Each is smoother than the last, so coarser."""
    margin = _STENCIL * terms[-1].step
    grids = []
    for count, term in enumerate(terms, 1):
        done, rest = terms[:count], terms[count:]
        if rest:
            low = max(sum(t.low for t in done), y.min() - margin - sum(t.high for t in rest), span[0])
            high = min(sum(t.high for t in done), y.max() + margin - sum(t.low for t in rest), span[1])
        else:
            low, high = y.min() - margin / 2, y.max() + margin / 2
        points = np.arange(math.floor(low / term.step), math.ceil(high / term.step) + 1)
        grids.append(points * round(term.step / terms[0].step))
    return grids


def _plan(mellin: Mellin, rates: Floats, first: float, last: float) -> tuple[list[_Term], tuple[float, float]]:
    """The terms, narrowest first, and the span that any partial sum of them needs for levels from first to last."""
    first, last = min(first, mellin.mean), max(last, mellin.mean)
    tilts = np.interp([first, last], mellin.level, mellin.s)
    # A term can lie beyond the level only as far as the others can make up for it.
    below, above = (abs(level - mellin.mean) + 3 * mellin.spread for level in mellin.levels_at(-_DEPTH))
    span = (first - mellin.mean - above, last - mellin.mean + below)
    terms = []
    for (m, p), rate in zip(mellin.terms, rates, strict=True):
        # Given the level, a factor is about gamma again, with the shape m + p·s at the saddle point s.
        flattest, sharpest = sorted(m + p * tilts)
        sharpest += 1
        top = math.log((sharpest + _DEPTH + math.sqrt(2 * _DEPTH * sharpest)) / m)
        shape = flattest - 0.5
        bottom = math.log(shape / m) - _DEPTH / shape - math.sqrt(2 * _DEPTH / shape) if shape > 0 else -math.inf
        low, high = (max(p * bottom, span[0]), p * top) if p > 0 else (p * top, min(p * bottom, span[1]))
        terms.append(_Term(m, p, rate, low, high, 0.62 * abs(p) / math.sqrt(sharpest + 2)))
    terms.sort(key=lambda term: term.step)
    for before, term in pairwise(terms):
        term.step = before.step * math.floor(term.step / before.step)
    return terms, span


def _interpolate(values: Floats, places: Floats) -> Floats:
    """Local polynomial interpolation of evenly spaced values, at fractional indices."""
    start = np.clip(np.floor(places).astype(int) - _STENCIL // 2 + 1, 0, len(values) - _STENCIL)
    numerator, denominator = np.zeros(places.size), np.zeros(places.size)
    for k in range(_STENCIL):
        distance = places - start - k
        weight = (-1) ** k * comb(_STENCIL - 1, k) / np.where(distance == 0, 1e-100, distance)
        numerator += weight * values[start + k]
        denominator += weight
    return numerator / denominator
