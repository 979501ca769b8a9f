"""Adaptive Gauss-Lobatto quadrature of many integrals at once."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.records import Floats

Rows = NDArray[np.intp]

# The rule samples both ends of a panel, so that a step near an end cannot go unseen.
_TOP = legendre.Legendre.basis(20)
_NODES = np.concatenate([[-1.0], np.sort(_TOP.deriv().roots().real), [1.0]])
_NODES[1:-1] -= _TOP.deriv()(_NODES[1:-1]) / _TOP.deriv(2)(_NODES[1:-1])
# Columns: the integral over [-1, 1], and the last two Legendre coefficients, whose size tells the error.
_RULE = np.linalg.inv(legendre.legvander(_NODES, 20))[[0, 19, 20]].T * 2
_TOLERANCE = 1e-13
_ROUNDS = 44
_HOPELESS = -1e9
"""Below this logarithm, rounding in the integrand is all that refinement would find."""


def _nodes(left: Floats, right: Floats) -> Floats:
    nodes = (left + right)[:, None] / 2 + (right - left)[:, None] / 2 * _NODES
    nodes[:, 0], nodes[:, -1] = left, right  # rounding could carry a wide panel's end onto a narrow peak beside it
    return nodes


def _apply(values: Floats) -> tuple[Floats, Floats]:
    """The rule's sum over the last axis, and its error. The rule is exact to twice the degree of the coefficients."""
    sums = values @ _RULE
    tail = np.abs(sums[..., 1]) + np.abs(sums[..., 2])
    size = np.abs(values) @ _RULE[:, 0]
    return sums[..., 0], tail * np.minimum(1.0, 10 * tail / np.maximum(size, 1e-300))


def log_integral(log_f: Callable[[Rows, Floats], Floats], edges: Floats) -> Floats:
    """ln ∫ exp(log_f) for each row of `edges`, from its least to its greatest, with panels first cut at the others.

    `log_f(rows, x)` gets a column of row numbers and a matrix of abscissae.
    """
    if len(edges) > 256:  # in pieces that stay in the processor's cache
        starts = range(0, len(edges), 256)
        return np.concatenate([_log_integral(log_f, edges[k : k + 256], k) for k in starts])
    return _log_integral(log_f, edges, 0)


def _log_integral(log_f: Callable[[Rows, Floats], Floats], edges: Floats, first_row: int) -> Floats:
    def measure(rows: Floats, left: Floats, right: Floats) -> Floats:
        logs = log_f(rows.astype(np.intp)[:, None] + first_row, _nodes(left, right))
        top = np.maximum(logs.max(axis=1), -1e300)
        mass, error = _apply(np.exp(logs - top[:, None]))
        scale = top + np.log((right - left) / 2)
        return np.array([rows, left, right, scale + np.log(mass), scale + np.log(error)])

    edges = np.sort(edges, axis=1)
    row, place = np.nonzero(np.diff(edges, axis=1) > 0)
    panels = measure(row.astype(float), edges[row, place], edges[row, place + 1])
    for _ in range(_ROUNDS):
        row = panels[0].astype(np.intp)
        totals = np.full(len(edges), -np.inf)
        np.logaddexp.at(totals, row, panels[3])
        rough = (panels[4] > totals[row] + np.log(_TOLERANCE)) & (totals[row] > _HOPELESS)
        if not rough.any() or rough.sum() > 200 * len(edges):
            break
        rows, left, right = panels[:3, rough]
        middle = (left + right) / 2
        halves = measure(np.tile(rows, 2), np.concatenate([left, middle]), np.concatenate([middle, right]))
        panels = np.hstack([panels[:, ~rough], halves])
    return totals


def integral(f: Callable[[Floats], Floats], edges: Floats) -> Floats:
    """∫ f over the span of `edges`. The last axis of f's result follows its argument; the others are kept."""

    def measure(left: Floats, right: Floats) -> tuple[Floats, Floats]:
        values = f(_nodes(left, right).ravel())
        mass, error = _apply(values.reshape(*values.shape[:-1], len(left), len(_NODES)))
        return mass * (right - left) / 2, error * (right - left) / 2

    left, right = edges[:-1], edges[1:]
    mass, error = measure(left, right)
    for _ in range(_ROUNDS):
        allowed = 10 * _TOLERANCE * np.abs(mass).sum(axis=-1, keepdims=True) + 1e-300
        rough = (error > allowed).reshape(-1, len(left)).any(axis=0)
        if not rough.any():
            break
        if len(left) > 20_000 or mass.size > 4_000_000:
            if np.any(error.sum(axis=-1, keepdims=True) > 1e8 * allowed):
                raise InputError("the function is too rough to average: the quadrature does not converge")
            break
        middle = (left[rough] + right[rough]) / 2
        starts, ends = np.concatenate([left[rough], middle]), np.concatenate([middle, right[rough]])
        finer_mass, finer_error = measure(starts, ends)
        left, right = np.append(left[~rough], starts), np.append(right[~rough], ends)
        mass = np.concatenate([mass[..., ~rough], finer_mass], axis=-1)
        error = np.concatenate([error[..., ~rough], finer_error], axis=-1)
    return mass.sum(axis=-1)
