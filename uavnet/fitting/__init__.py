"""Fit channel models to measured signal levels."""

from uavnet.fitting.analysis import fit
from uavnet.fitting.result import FitResult

__all__ = ["FitResult", "fit"]
