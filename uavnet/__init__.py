"""A simulator of UAV networks with time-correlated fading, routing by link metrics, and UAV selection.

The public names are imported on first use, so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from uavnet.simulation.run import Simulation as Simulation

_HOMES = {
    "InputError": "uavnet_channels._errors",
    "InputWarning": "uavnet_channels._errors",
    "register": "uavnet_channels._models",
    "run": "uavnet.api",
    "load": "uavnet.api",
    "fit": "uavnet.fitting",
    "Scenario": "uavnet.simulation.scenario",
    "Simulation": "uavnet.simulation.run",
    "Channel": "uavnet_channels.channel",
    "Metric": "uavnet.routing.metrics.base",
    "Protocol": "uavnet.routing.base",
    "Router": "uavnet.network.router",
    "Policy": "uavnet.selection.policies.base",
    "Mobility": "uavnet.mobility.base",
    "Trajectory": "uavnet.mobility.trajectory",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'uavnet' has no attribute '{name}'")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
