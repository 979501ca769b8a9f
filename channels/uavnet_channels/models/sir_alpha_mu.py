from dataclasses import replace
from numbers import Real
from typing import Any

from pydantic import Field, field_validator

from uavnet_channels._gamma import Shape, WithLaplace
from uavnet_channels.process.recipe import Factor, Product, mean_of
from uavnet_channels.toolkit.registry import register


@register("sir-alpha-mu")
class SirAlphaMu(WithLaplace):
    """The ratio of a signal to an interferer, each double α-μ with a gamma-shadowed envelope.

    g = (G(μ1)·G(μ2))^(2/α)·G(μ3)² / ((G(μ4)·G(μ5))^(2/α)·G(μ6)²). On a link the signal fades by the numerator, and
    the receiver also hears an interferer of mean power `interference_dbm` that fades by the denominator.
    """

    eliminated = (2, "mu3")

    alpha: float | tuple[float, float, float, float] = Field(
        default=2.0, description="Non-linearity α, from 0.2 to 100: one value, or four for μ1, μ2, μ4 and μ5"
    )
    mu1: Shape = Field(default=2.0, description="Shape of the signal's scatter at one end")
    mu2: Shape = Field(default=2.0, description="Shape of the signal's scatter at the other end")
    mu3: Shape = Field(default=2.0, description="Shape of the signal's shadowing; lower is heavier")
    mu4: Shape = Field(default=2.0, description="Shape of the interferer's scatter at one end")
    mu5: Shape = Field(default=2.0, description="Shape of the interferer's scatter at the other end")
    mu6: Shape = Field(default=2.0, description="Shape of the interferer's shadowing")
    unit_mean: bool = Field(default=True, description="Scale signal and interferer each to a mean power of 1")
    interference_dbm: float | None = Field(
        default=None, ge=-300, le=100, description="Mean power of the interferer at the receiver, on a link"
    )

    @field_validator("alpha", mode="before")
    @classmethod
    def _one_or_four(cls, value: Any) -> Any:
        values = value if isinstance(value, list | tuple) else [value] * 4
        numbers = [float(a) for a in values if isinstance(a, Real) and not isinstance(a, bool)]
        if len(values) != 4 or sum(0.2 <= a <= 100 for a in numbers) != 4:
            raise ValueError(f"should be a number from 0.2 to 100, or a list of four (got {value})")
        return value

    def recipe(self) -> Product:
        alphas = self.alpha if isinstance(self.alpha, tuple) else (self.alpha,) * 4
        signal = _half(self.mu1, self.mu2, self.mu3, *alphas[:2])
        interferer = _half(self.mu4, self.mu5, self.mu6, *alphas[2:])
        factors = signal + tuple(replace(factor, power=-factor.power, interferer=True) for factor in interferer)
        if not self.unit_mean:
            return Product(1.0, factors, 1.0, self.interference_dbm)
        return Product(1 / mean_of(signal), factors, 1 / mean_of(interferer), self.interference_dbm)


def _half(first: float, second: float, shadow: float, alpha1: float, alpha2: float) -> tuple[Factor, ...]:
    return (
        Factor(first, 2 / alpha1, shadowing=False),
        Factor(second, 2 / alpha2, shadowing=False),
        Factor(shadow, 2.0, shadowing=True),
    )
