"""The density and the tails of y = Σ p·ln G(m), by inverting E[exp(s·y)] along a line near the saddle point."""

import math

import numpy as np
from scipy.special import digamma, gammaln, log1p, loggamma, zeta

from uavnet_channels.toolkit.records import Floats

_LOSS = 4.0
"""A line serves every point for which its integrand is at most e^4 times the size it has at the saddle."""
_DIGITS = 40.0
_FAR = -1e7
_PROBES = 1.25 ** np.arange(72)


def _stirling(x: Floats) -> Floats:
    w = 1 / x**2
    return (1 / 12 - w * (1 / 360 - w * (1 / 1260 - w * (1 / 1680 - w / 1188)))) / x


def log_moment(m: float, z: Floats) -> Floats:
    """ln E[G(m)^z] = ln Γ(m + z) − ln Γ(m) − z·ln m, without the cancellation that a large m brings."""
    log_gamma = loggamma if np.iscomplexobj(z) else gammaln
    plain = log_gamma(m + z) - math.lgamma(m) - z * math.log(m)
    if m < 30:
        return plain
    careful = (m + z - 0.5) * log1p(z / m) - z + _stirling(m + z) - _stirling(np.asarray(m))
    return np.where((m + z).real > 15, careful, plain)


def log_gamma_density(m: float, x: Floats) -> Floats:
    """ln of the density of x = ln G(m)."""
    peak = m * math.log(m) - m - math.lgamma(m) if m < 30 else 0.5 * math.log(m / math.tau) - _stirling(np.asarray(m))
    return peak - m * (np.expm1(x) - x)


class Mellin:
    """The transform K(s) = ln E[exp(s·y)], tabulated on the real axis between its poles."""

    def __init__(self, shapes: list[float], powers: list[float]) -> None:
        self.terms = list(zip(shapes, powers, strict=True))
        self.mean = float(sum(p * (digamma(m) - math.log(m)) for m, p in self.terms))
        self.spread = math.sqrt(sum(p * p * zeta(2, m) for m, p in self.terms))
        reach = np.sinh(0.04 * np.arange(1, 500)) / self.spread
        sides = []
        for sign in (-1, 1):
            pole = min((m / abs(p) for m, p in self.terms if sign * p < 0), default=math.inf)
            s = 1 / (1 / reach + 1 / pole)
            sides.append(sign * s[pole - s > 1e-4])
        self.s = np.concatenate([sides[0][::-1], sides[1]])
        self.k = self.transform(self.s)
        self.level = sum(p * (digamma(m + p * self.s) - math.log(m)) for m, p in self.terms) + np.zeros(1)
        """K′(s): the y whose saddle point is s."""
        self.exponent = self.k - self.s * self.level

    def transform(self, s: Floats) -> Floats:
        """K(s), for real or complex s between the poles."""
        return sum(log_moment(m, p * s) for m, p in self.terms) + np.zeros(1)

    def levels_at(self, exponent: float) -> tuple[float, float]:
        """The two y at which Chernoff's bound on the tail is about exp(exponent)."""
        inside = self.level[self.exponent > exponent]
        return float(inside[0]), float(inside[-1])

    def invert(self, y: Floats, side: int = 0) -> Floats:
        """ln of the density (side 0), of the lower tail (−1) or of the upper tail (+1)."""
        grid = self.s
        on_grid = self.k
        level = self.level
        if side:  # a tail's transform is that of the density over |s|, on one side of 0
            half = side * grid > 0
            grid = grid[half]
            on_grid = on_grid[half] - np.log(side * grid)
            level = level[half] - 1 / grid

        def transform(s: Floats) -> Floats:
            return self.transform(s) - np.log(side * s) if side else self.transform(s)

        saddles = np.interp(y, level, grid)
        central = np.interp(self.mean, level, grid)
        at_saddles = transform(saddles)
        bound = at_saddles - saddles * y
        result = bound.copy()  # good to six digits of the logarithm where it is below _FAR
        waiting = np.flatnonzero((bound > _FAR) & (y > level[0]) & (y < level[-1]))
        while waiting.size:
            # The farthest point chooses the line. The more central that is, the farther from a pole and the cheaper.
            first = waiting[np.argmax(np.abs(saddles[waiting] - central))]
            lines, heights = np.append(grid, saddles[first]), np.append(on_grid, at_saddles[first])
            allowed = np.flatnonzero(heights - lines * y[first] - bound[first] < _LOSS - 0.1)
            line = allowed[np.argmin(np.abs(lines[allowed] - central))]
            s, height = lines[line], heights[line]
            served = height - s * y[waiting] - bound[waiting] < _LOSS
            group, waiting = waiting[served], waiting[~served]

            # The trapezoid rule adds copies of the function a period apart. Chernoff's bound says when they vanish.
            ends = group[[np.argmin(y[group]), np.argmax(y[group])]]
            periods = (on_grid - grid * y[ends, None] - bound[ends, None] + _DIGITS) / np.abs(grid - s)
            periods = [periods[:, way].min(axis=1).max() for way in (grid < s, grid > s) if way.any()]
            step = math.tau / max(periods)
            alive = transform(s + 1j * step * _PROBES).real - height > -_DIGITS
            count = int(_PROBES[min(alive.sum(), len(_PROBES) - 1)]) + 2
            terms = np.exp(transform(s + 1j * step * np.arange(count)) - height)
            terms[0] /= 2
            sums = _fourier_sum(terms, step * y[group])
            result[group] = height - s * y[group] + np.log(sums * step / math.pi)
        return result


def _fourier_sum(terms: Floats, angles: Floats) -> Floats:
    """Re Σ terms[k]·exp(−i·k·angle), with k split in two so that it takes 2√n exponentials a point and not n."""
    width = math.isqrt(len(terms)) + 1
    square = np.zeros(width * width, complex)
    square[: len(terms)] = terms
    phases = -1j * angles[:, None] * np.arange(width)
    return ((np.exp(phases * width) @ square.reshape(width, width)) * np.exp(phases)).sum(axis=1).real
