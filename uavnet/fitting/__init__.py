"""Fit channel models to measured signal levels. The names are imported on first use."""

from typing import TYPE_CHECKING

from uavnet_channels.toolkit.lazy import lazy_names

if TYPE_CHECKING:
    from uavnet.fitting.analysis import fit as fit
    from uavnet.fitting.result import FitResult as FitResult

__getattr__ = lazy_names(__name__, {"fit": ".analysis", "FitResult": ".result"})
