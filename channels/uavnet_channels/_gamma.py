"""What the models that are products of gamma processes share."""

from functools import partial
from typing import Annotated, ClassVar

from pydantic import Field

from uavnet_channels.channel import Channel
from uavnet_channels.process.recipe import Product
from uavnet_channels.toolkit.records import Floats

LARGEST_SHAPE = 1e5

Shape = Annotated[float, Field(ge=0.5, le=LARGEST_SHAPE)]
UnitMean = Annotated[bool, Field(description="Scale the gain to a mean of 1; false gives the paper's own scale")]


def require_finite_mean(unit_mean: bool, above: float, **shapes: float) -> None:
    """Refuse to scale to unit mean unless every shape is above the limit."""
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

        return self._where_it_holds(partial(laplace.log_lcr, self.recipe(), self.eliminated[0], y))
