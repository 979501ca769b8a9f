"""The path-loss trend: a straight line against log distance, or a slow drift in time."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uavnet.fitting.correlation import dependence
from uavnet.fitting.families import Array
from uavnet.fitting.histogram import empirical_cdf

LARGEST_EXPONENT_ERROR = 0.5
FREE_SPACE_EXPONENT = 2.0
_PLAUSIBLE = (1.0, 8.0)


@dataclass(frozen=True)
class PathLoss:
    """The level falls by 10·`exponent` dB per decade of distance, counted from `distance_m`, the log's middle."""

    exponent: float
    standard_error: float
    distance_m: float
    nearest_m: float
    farthest_m: float
    ci95: float = math.nan
    """The half-width of the exponent's 95% interval."""

    @property
    def identified(self) -> bool:
        """Whether the distance changes enough to show the exponent."""
        return self.standard_error <= LARGEST_EXPONENT_ERROR

    @property
    def is_plausible(self) -> bool:
        """Whether the exponent is identified, and one that a radio link can have."""
        return self.identified and _PLAUSIBLE[0] <= self.exponent <= _PLAUSIBLE[1]

    @property
    def usable_exponent(self) -> float:
        """The exponent for a scenario. One that is not identified is weighed against 2 ± 1, and none is implausible."""
        weight = 1.0 if self.identified else 1 / (1 + self.standard_error**2)
        return round(float(np.clip(weight * self.exponent + (1 - weight) * FREE_SPACE_EXPONENT, *_PLAUSIBLE)), 2)

    def doubt(self) -> str | None:
        """The likely cause of an exponent that no radio link has."""
        said = f"a path-loss exponent of {self.exponent:.2f}"
        if self.exponent + self.ci95 < 0:
            return (
                f"{said} means that the level rises with the distance. The column probably holds a loss, or dBm "
                "without the minus sign (--scale -1). Or the distance is from another point than the link's other end "
                "(--station, --distance-column), or the UAV passes over the null of an antenna"
            )
        if self.is_plausible or not self.identified:
            return None
        return (
            f"{said} is not plausible. The levels may be raw counts (--scale), or the distances may be wrong "
            "(--station, --distance-column). A receiver that saturates, and an antenna's pattern, also change it"
        )


def by_distance(level_db: Array, floored: NDArray[np.bool_], distance_m: Array) -> tuple[Array, PathLoss | None]:
    """The trend, with a mean of zero, and the law behind it. No law if the distance does not change."""
    distance_m = np.maximum(distance_m, 1.0)
    decades = np.log10(distance_m)
    middle = float(decades.mean())
    if np.ptp(decades) < 1e-3:
        return np.zeros(len(level_db)), None
    loss = -10 * (decades - middle)

    def refit(exponent: float) -> float:
        return exponent + float(loss @ _expected(level_db - exponent * loss, floored) / (loss @ loss))

    exponent = refit(0.0)
    for _ in range(200 if floored.any() else 0):
        exponent, previous = refit(exponent), exponent
        if abs(exponent - previous) < 2e-4:
            break
    rest = _expected(level_db - exponent * loss, floored)
    rest = rest - rest.mean()
    # Floored levels follow whatever exponent is tried. Only the share that does not follow holds the estimate in place.
    held = max(1e-3, 1 - (refit(exponent + 0.1) - refit(exponent - 0.1)) / 0.2)
    lever = loss - loss[~floored].mean()
    of_scores, of_rest = dependence(lever * rest), dependence(rest)
    inflation = max(of_scores.inflation, min(of_rest.inflation, dependence(loss).inflation))
    scatter = float(np.square(lever * rest).sum()) * len(rest) / (len(rest) - 2)
    error = math.sqrt(inflation * scatter) / (held * float(loss @ loss))
    ends = float(distance_m.min()), float(distance_m.max())
    return exponent * loss, PathLoss(exponent, error, 10**middle, *ends, error * of_rest.errors_in_ci95(len(rest)))


def _expected(residual_db: Array, floored: NDArray[np.bool_]) -> Array:
    """Each floored sample replaced by the mean of what lies below it (Buckley and James's regression)."""
    if not floored.any():
        return residual_db
    values, cdf = empirical_cdf(residual_db, floored)
    mean_below = np.cumsum(values * np.diff(cdf, prepend=0)) / cdf
    below = mean_below[(np.searchsorted(values, residual_db, side="right") - 1).clip(0)]
    return np.where(floored, np.minimum(below, residual_db), residual_db)


def in_time(level_db: Array, time_s: Array, forced: bool) -> Array | None:
    """A polynomial in time with a mean of zero, if it explains far more than slow shadowing would by chance."""
    span = 2 * (time_s - time_s[0]) / np.ptp(time_s) - 1
    centred = level_db - level_db.mean()
    best, best_score = None, -math.inf if forced else 0.0
    for degree in (1, 3, 6) if forced else (1, 3):
        basis = np.polynomial.legendre.legvander(span, degree)
        drift = basis @ np.linalg.lstsq(basis.T @ basis, basis.T @ centred)[0]
        rest = centred - drift
        inflation = dependence(rest).inflation
        worth = len(rest) / inflation
        # Each term must earn at least twice its price in the BIC: a fitted drift hides the correlation it removes.
        score = float(drift @ drift) / max(float(rest @ rest), 1e-12) * worth - degree * max(12, 2 * math.log(worth))
        if score > best_score and (forced or worth > 10 * degree):
            best, best_score = drift, score
    return best
