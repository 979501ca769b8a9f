"""From a channel to its law. Laws hold their tables, so the most recent ones are kept."""

import warnings
from functools import cached_property, lru_cache
from typing import ClassVar, Protocol

import numpy as np

from uavnet_channels.laws.base import Law, Shadowed
from uavnet_channels.laws.line_of_sight import LineOfSightLaw
from uavnet_channels.laws.product import product
from uavnet_channels.laws.sampled import Sampled
from uavnet_channels.process.recipe import Constant, Factor, LineOfSight, Product, Rays, Recipe
from uavnet_channels.sampling import HasSeries, crossing_rate, traces
from uavnet_channels.toolkit.errors import InputError, InputWarning
from uavnet_channels.toolkit.records import Floats

_TRACES, _SAMPLES = 128, 4096


class FadingModel(HasSeries, Protocol):
    """What a channel's law is worked out from."""

    name: ClassVar[str]
    doppler_hz: float | None

    def recipe(self) -> Recipe | None:
        """What the gain is made of; None if only a trace can tell."""


def law_of(channel: FadingModel) -> Law:
    """The exact law of a recipe; without one, and with a warning, the law of simulated traces."""
    recipe = channel.recipe()
    if recipe is not None:
        return _exact(recipe)
    warnings.warn(
        f"the statistics of '{channel.name or type(channel).__name__}' are estimated by simulation, from {_TRACES} "
        f"traces of {_SAMPLES} samples: expect errors of a few percent, and larger ones in the tails",
        InputWarning,
        stacklevel=4,
    )
    return _simulated(_Key(channel))


@lru_cache(maxsize=256)
def _exact(recipe: Recipe) -> Shadowed:
    if isinstance(recipe, Product):
        return product(recipe.scale / recipe.interferer_scale, recipe.factors)
    if isinstance(recipe, Rays):
        scatter = recipe.uav_power + recipe.ground_power + recipe.double_power
        recipe = LineOfSight(scatter, Constant(recipe.direct_power**0.5))
    if recipe.amplitude == Constant(0.0):
        return product(recipe.scatter_power, (Factor(1.0, 1.0, shadowing=False),))
    return LineOfSightLaw(recipe)


class _Key:
    """A user's channel as a cache key. Its parameters may be lists or arrays, which cannot be hashed."""

    def __init__(self, channel: FadingModel) -> None:
        self.channel = channel

    def __hash__(self) -> int:
        return id(self.channel)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Key) and other.channel is self.channel


@lru_cache(maxsize=8)
def _simulated(key: _Key) -> Law:
    return _Traced(key.channel)


class _Traced(Sampled):
    """Many short traces, so that shadowing too slow to show in one of them is still sampled."""

    def __init__(self, channel: FadingModel) -> None:
        self._channel = channel
        super().__init__(traces(channel, _TRACES, _SAMPLES, 0.37 / (channel.doppler_hz or 10.0)))

    @cached_property
    def _close(self) -> tuple[Floats, float]:
        if not self._channel.doppler_hz:
            raise InputError("counting crossings needs a doppler_hz above 0, which sets how closely to sample")
        step_s = 1 / (128 * self._channel.doppler_hz)
        return traces(self._channel, _TRACES, 4 * _SAMPLES, step_s), step_s

    def log_lcr(self, y: Floats, doppler_hz: float, shadow_doppler_hz: float) -> Floats:
        return np.log(crossing_rate(*self._close, np.exp(y)))
