"""What the models that are products of gamma processes share."""

import math
from collections.abc import Iterable
from typing import Annotated, ClassVar

from pydantic import Field

from uavnet_channels.channel import Channel
from uavnet_channels.process.recipe import Factor, Product
from uavnet_channels.toolkit.records import Floats

LARGEST_SHAPE = 1e5

Shape = Annotated[float, Field(ge=0.5, le=LARGEST_SHAPE)]
UnitMean = Annotated[bool, Field(description="Scale the gain to a mean of 1; false gives the paper's own scale")]


def mean_of(factors: Iterable[Factor]) -> float:
    """E[∏ G(m)^p] = ∏ Γ(m + p) / (Γ(m)·m^p), or infinity."""
    mean = 1.0
    for factor in factors:
        m, p = factor.shape, factor.power
        if m + p <= 0:
            return math.inf
        if p == int(p):  # a finite product, which keeps every digit
            mean *= math.prod((m + k) / m for k in range(int(p))) / math.prod((m + k) / m for k in range(int(p), 0))
        else:
            mean *= math.exp(math.lgamma(m + p) - math.lgamma(m) - p * math.log(m))
    return mean


def require_finite_mean(unit_mean: bool, above: float, **shapes: float) -> None:
    for key, shape in shapes.items():
        if unit_mean and shape <= above:
            raise ValueError(
                f"{key} = {shape:g} makes the mean gain infinite, so it cannot be scaled to 1. "
                f"Give {key} above {above:g}, or unit_mean = false"
            )


class WithLaplace(Channel):
    """A product whose paper gives Laplace approximations of the CDF and the LCR, offered as `method="laplace"`."""

    eliminated: ClassVar[tuple[int, str]]
    """The place in the recipe, and the name, of the factor that the paper expresses by the level and the others."""

    def recipe(self) -> Product:
        raise NotImplementedError

    @property
    def methods(self) -> tuple[str, ...]:
        return ("exact", "laplace")

    def _log_cdf(self, y: Floats, method: str) -> Floats:
        if method != "laplace":
            return super()._log_cdf(y, method)
        from uavnet_channels.laws import laplace

        return laplace.log_cdf(self.recipe(), *self.eliminated, y)

    def _log_lcr(self, y: Floats, method: str) -> Floats:
        if method != "laplace":
            return super()._log_lcr(y, method)
        from uavnet_channels.laws import laplace

        return laplace.log_lcr(self.recipe(), self.eliminated[0], y, *self._dopplers(self._law()))
