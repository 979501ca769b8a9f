import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from pydantic import Field

from uavnet.mobility.controllers.base import Controller, Interval, Process
from uavnet_channels.toolkit.errors import InputError, InputWarning, unknown
from uavnet_channels.toolkit.records import Floats
from uavnet_channels.toolkit.registry import register

if TYPE_CHECKING:
    from uavnet.simulation.node import Node

_FRACTIONS = np.linspace(0, 1, 201)[:, None]
_DEAD_RECKONING_S = 10.0
"""An end that has fallen silent is taken to fly on for this long."""
_PATIENCE_S = 10.0


@dataclass
class _End:
    position_m: Floats
    velocity_mps: Floats
    seen_s: float
    """When it was at `position_m`."""
    budget_db: float
    """Its smoothed SNR, scaled to a distance of 1 m."""


@register("relay")
class Relay(Controller):
    """Keeps two nodes connected: flies, at its own height, to the point between them where the weaker link is best.

    It predicts each link from the SNRs and positions that it has heard. It stays put until it has heard both nodes.
    """

    between: tuple[str, str] = Field(description="The names of the two nodes")
    interval_s: Interval = Field(default=0.5, description="Time between commands")
    smoothing_s: Interval = Field(default=5, description="The time over which it averages the SNRs")
    exponent: float = Field(default=2.5, ge=1, le=6, description="The path-loss exponent that it assumes")

    def check(self, name: str, nodes: Sequence[str]) -> None:
        if len({name, *self.between}) < 3:
            raise InputError(f"between: must name two different nodes, neither of them '{name}' itself")
        for end in self.between:
            if end not in nodes:
                raise InputError(f"between: {unknown('node', end, nodes)}")

    def run(self, uav: "Node") -> Process:
        ends: dict[str, _End] = {}
        weight = min(1.0, self.interval_s / self.smoothing_s)
        while True:
            neighbours = uav.neighbours
            here_m = uav.position_m
            for name in self.between:
                if (heard := neighbours.get(name)) and np.isfinite(heard.position_m).all():
                    position_m = np.array(heard.position_m)
                    budget_db = heard.snr_db + float(self._loss_db(here_m, position_m))
                    if name in ends:
                        budget_db = (1 - weight) * ends[name].budget_db + weight * budget_db
                    ends[name] = _End(position_m, np.array(heard.velocity_mps), uav.now_s, budget_db)
            if len(ends) == 2:
                uav.fly_to(self._best_point(list(ends.values()), here_m[2], uav.now_s))
            elif _PATIENCE_S <= uav.now_s < _PATIENCE_S + self.interval_s:
                unheard = " or ".join(f"'{name}'" for name in self.between if name not in ends)
                message = (
                    f"the relay '{uav.name}' has heard no position from {unheard} in {_PATIENCE_S:g} s, and stays put "
                    "until it does. It must start in range of both nodes. Terminals send no beacons"
                )
                warnings.warn(message, InputWarning, stacklevel=1)
            yield uav.wait(self.interval_s)

    def _best_point(self, ends: list[_End], height_m: float, now_s: float) -> Floats:
        a_m, b_m = (end.position_m + end.velocity_mps * min(now_s - end.seen_s, _DEAD_RECKONING_S) for end in ends)
        points_m = a_m + _FRACTIONS * (b_m - a_m)
        points_m[:, 2] = height_m
        snrs_db = ends[0].budget_db - self._loss_db(points_m, a_m), ends[1].budget_db - self._loss_db(points_m, b_m)
        return points_m[np.minimum(*snrs_db).argmax()]

    def _loss_db(self, a_m: Floats, b_m: Floats) -> Floats:
        return 10 * self.exponent * np.log10(np.maximum(np.linalg.norm(a_m - b_m, axis=-1), 1))
