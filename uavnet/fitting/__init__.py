"""Fit channel models to measured signal levels. The names are imported on first use."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from uavnet.fitting.analysis import fit as fit
    from uavnet.fitting.result import FitResult as FitResult

_HOMES = {"fit": "analysis", "FitResult": "result"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
