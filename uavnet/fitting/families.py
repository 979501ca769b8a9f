"""The models that can be fitted: their free parameters, and the coordinates in which they are searched."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavnet_channels.channel import Channel, create

Array = NDArray[np.float64]

DB = 10 / math.log(10)
"""Decibels per unit of ln g."""
LARGEST_SHAPE = 10_000.0
INTERFERENCE_DBM = -54.0
"""40 dB above the default radio's noise, so that a link's SINR is its SIR even while the interferer fades."""


@dataclass(frozen=True)
class Axis:
    """A search coordinate x in which the law changes about evenly, and in which 'no effect' is a bound within reach."""

    value: Callable[[float], float]
    coordinate: Callable[[float], float]
    low: float
    high: float
    least_tolerance: float = 0.0
    """For a parameter that may be zero, the change that counts as small however near zero it is."""


SHAPE = Axis(lambda x: 1 / x, lambda m: 1 / m, 1 / LARGEST_SHAPE, 2.0)
NON_LINEARITY = Axis(lambda x: 2 / x, lambda alpha: 2 / alpha, 0.1, 4.0)
RICE_DB = Axis(lambda x: 10 * x, lambda k_db: k_db / 10, -2.0, 4.5, least_tolerance=0.6)


def _spread_db(most: float) -> Axis:
    return Axis(lambda x: 5 * math.sqrt(x), lambda sigma_db: (sigma_db / 5) ** 2, 1e-4, (most / 5) ** 2)


@dataclass(frozen=True)
class Family:
    """A model, and the axes of its free parameters."""

    model: str
    axes: dict[str, Axis] = field(default_factory=dict)
    interchangeable: tuple[tuple[str, ...], ...] = ()
    """Groups of parameters that can change places without changing the law. Each is reported in rising order."""
    finite_mean_above: dict[str, float] = field(default_factory=dict)
    ratio: bool = False
    """Whether it describes a signal-to-interference ratio, and not a received power."""

    shadowed: bool = True

    def params(self, x: Array) -> dict[str, Any]:
        """The parameters at these coordinates."""
        return {name: axis.value(float(at)) for (name, axis), at in zip(self.axes.items(), x, strict=True)}

    def complete(self, params: dict[str, Any]) -> dict[str, Any]:
        """With `unit_mean = false` where the mean is infinite."""
        infinite = any(params[name] <= least for name, least in self.finite_mean_above.items())
        return params | {"unit_mean": False} if infinite else params

    def written(self, values: dict[str, float]) -> dict[str, Any]:
        """As a scenario gives them: to five digits, but not onto the value at which the mean becomes infinite."""
        params = {}
        for name, value in values.items():
            short = float(f"{value:.5g}")
            params[name] = value if abs(short - self.finite_mean_above.get(name, math.inf)) < 0.01 else short
        return self.complete(params) | ({"interference_dbm": INTERFERENCE_DBM} if self.ratio else {})

    def channel(self, x: Array) -> Channel:
        """The model at these coordinates."""
        return create(self.model, **self.complete(self.params(x)))

    def in_order(self, x: Array) -> Array:
        """With the interchangeable parameters in rising order."""
        ordered = x.copy()
        for group in self.interchangeable:
            places = [list(self.axes).index(name) for name in group]
            ordered[places] = np.sort(x[places])[::-1]
        return ordered

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The lowest and the highest coordinates."""
        axes = self.axes.values()
        return np.array([axis.low for axis in axes]), np.array([axis.high for axis in axes])


def _shapes(names: str) -> dict[str, Axis]:
    return dict.fromkeys(names.split(), SHAPE)


FAMILIES = {
    family.model: family
    for family in (
        Family("rayleigh", shadowed=False),
        Family("rician", {"k_db": RICE_DB}, shadowed=False),
        Family("nakagami", _shapes("m"), shadowed=False),
        Family("loo", {"k_db": RICE_DB, "sigma_db": _spread_db(20)}),
        Family("shadowed-rician", {"k_db": RICE_DB, "sigma_db": _spread_db(9.64)}),
        Family("ds-ss", _shapes("m1 m2 alpha"), (("m1", "m2"),), {"alpha": 1}),
        Family(
            "ds-ds", _shapes("m1 m2 alpha1 alpha2"), (("m1", "m2"), ("alpha1", "alpha2")), {"alpha1": 1, "alpha2": 1}
        ),
        Family("ds-ds-envelope", _shapes("m1 m2 m3 m4"), (("m1", "m3"), ("m2", "m4")), {"m2": 2, "m4": 2}),
        Family("double-gk", _shapes("m1 m2 k1 k2"), (("m1", "m2", "k1", "k2"),)),
        Family(
            "sir-alpha-mu",
            {"alpha": NON_LINEARITY} | _shapes("mu1 mu2 mu3 mu4 mu5 mu6"),
            (("mu1", "mu2"), ("mu4", "mu5")),
            ratio=True,
        ),
    )
}
