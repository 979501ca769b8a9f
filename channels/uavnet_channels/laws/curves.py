"""Piecewise Chebyshev interpolation, which stands in for a costly smooth function on many points."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev

from uavnet_channels.toolkit.records import Floats

_ORDER = 20
_NODES = chebyshev.chebpts1(_ORDER)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, _ORDER - 1)).T
_MANY = 400


class Curve:
    """`f` between the first and last of `edges`, to about 1e-11, and its tangent beyond them.

    A panel is halved until it is that accurate. With `points` (sorted), a panel is given up once it holds so few of
    them that `f` itself is cheaper, and the curve is NaN there.
    """

    def __init__(self, f: Callable[[Floats], Floats], edges: Floats, points: Floats | None = None) -> None:
        left, right = edges[:-1], edges[1:]
        starts = []
        series = []
        for depth in range(16):
            if points is not None:
                few = np.searchsorted(points, right) - np.searchsorted(points, left) < _ORDER
                few |= depth == 15
                starts.append(left[few])
                series.append(np.full((few.sum(), _ORDER), np.nan))
                left, right = left[~few], right[~few]
            if not len(left):
                break
            middle = (left + right) / 2
            values = f((middle[:, None] + (right - left)[:, None] / 2 * _NODES).ravel()).reshape(-1, _ORDER)
            coefficients = values @ _TO_COEFFICIENTS
            done = np.abs(coefficients[:, -2:]).sum(axis=1) < 1e-11 + 1e-12 * np.abs(values).min(axis=1)
            if points is None and (depth == 15 or len(left) > 128):
                done[:] = True
            starts.append(left[done])
            series.append(coefficients[done])
            left, right = np.concatenate([left[~done], middle[~done]]), np.concatenate([middle[~done], right[~done]])
        order = np.argsort(np.concatenate(starts))
        self.edges = np.append(np.concatenate(starts)[order], edges[-1])
        self._series = np.ascontiguousarray(np.concatenate(series)[order].T)
        self._widths = np.diff(self.edges)
        self.slopes = [
            float(chebyshev.chebval(end, chebyshev.chebder(self._series[:, k])) * 2 / self._widths[k])
            for k, end in ((0, -1.0), (-1, 1.0))
        ]

    def __call__(self, x: Floats) -> Floats:
        flat = x.ravel()
        result = np.empty(flat.size)
        for start, stop in pairwise([*range(0, flat.size, 8192), flat.size]):
            result[start:stop] = self._evaluate(flat[start:stop])
        return result.reshape(x.shape)

    def _evaluate(self, x: Floats) -> Floats:
        inside = np.clip(x, self.edges[0], self.edges[-1])
        panel = np.searchsorted(self.edges[1:-1], inside, side="right")
        twice = 4 * (inside - self.edges[panel]) / self._widths[panel] - 2
        later, current = np.zeros(x.size), self._series[-1].take(panel)
        for row in self._series[-2:0:-1]:  # Clenshaw's recurrence
            later, current = current, row.take(panel) + twice * current - later
        values = self._series[0].take(panel) + twice / 2 * current - later
        return values + (x - inside) * np.where(x < inside, *self.slopes)


def ladder(centre: float, spread: float, low: float, high: float) -> Floats:
    """Edges from `low` to `high`, of panels that double in width away from `centre`."""
    steps = spread * (2.0 ** np.arange(1, 40) - 1)
    rungs = centre + np.concatenate([-steps[::-1], [0.0], steps])
    margin = 0.2 * (spread + np.abs(rungs - centre))
    return np.concatenate([[low], rungs[(rungs > low + margin) & (rungs < high - margin)], [high]])


def smoothly(f: Callable[[Floats], Floats], x: Floats, centre: float, spread: float) -> Floats:
    """f(x), interpolated where x has so many points that this is the faster way."""
    if x.size <= _MANY:
        return f(x)
    points = np.unique(x)
    if points.size <= _MANY:
        return f(points)[np.searchsorted(points, x)]
    result = Curve(f, ladder(centre, spread, points[0], points[-1]), points)(x)
    left_over = np.isnan(result)
    if left_over.any():
        points, places = np.unique(x[left_over], return_inverse=True)
        result[left_over] = f(points)[places]
    return result
