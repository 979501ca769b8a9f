"""A model's fit, and the choice of the one that goes into the block."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from uavnet.fitting.changes import Changes
from uavnet.fitting.families import FAMILIES
from uavnet.fitting.likelihood import Likelihood, MaximumLikelihood
from uavnet.fitting.matching import Shadowing, best_point, find_shadowing
from uavnet.fitting.moments import centre_db
from uavnet.fitting.record import Record
from uavnet_channels.channel import Channel, create

_FEWEST_LAGS = 4
_TRIED_IN_TIME = ("loo", "double-gk")  # shadowing of the direct ray alone, and of all rays


@dataclass(frozen=True)
class ModelFit:
    """One model's fit: level − trend = `offset_db` + 10·log10(g), where g is the gain of `channel`."""

    model: str
    params: dict[str, Any]
    ks: float
    aic: float
    kl: float
    offset_db: float
    tied: bool
    """Whether the data cannot tell it from the best model."""
    standard_errors: dict[str, float] = field(default_factory=dict)
    """Of the parameters that are identified."""
    unidentified: tuple[str, ...] = ()
    """Parameters that could be 15% higher or lower. The law as a whole is sound all the same."""
    ci95: dict[str, float] = field(default_factory=dict)
    """The half-widths of the identified parameters' 95% intervals."""

    @property
    def channel(self) -> Channel:
        """The fitted model."""
        return create(self.model, **self.params)


def describe(found: MaximumLikelihood, tied: bool, values: dict[str, float] | None = None) -> ModelFit:
    """The fit at a point, without errors. `values` are its parameters, if not in the point's own order."""
    family, histogram = found.likelihood.family, found.likelihood.histogram
    params = family.written(values or family.params(found.point[1:]))
    channel = create(family.model, **params)
    offset_db = found.likelihood.offset_db(found.point, channel)
    ks = histogram.ks_distance(channel, offset_db)
    return ModelFit(family.model, params, ks, found.aic, histogram.kl_divergence(found.probabilities), offset_db, tied)


def choose(record: Record, fits: list[ModelFit], ks_limit: float) -> tuple[ModelFit, Shadowing | None]:
    """The model for the block, fitted to `record`, and its shadowing if that could be timed. `fits` are ranked."""
    fading = record.fading
    powers = [one for one in fits if not FAMILIES[one.model].ratio] or fits
    shadowed = [one for one in powers if FAMILIES[one.model].shadowed]
    tried = [one for name in _TRIED_IN_TIME for one in shadowed if one.model == name]
    if not any(one.tied for one in tried):
        tried += [one for one in shadowed[:1] if one not in tried]
    shadowing = None
    if record.has_slow_part and len((changes := Changes(record)).lags) >= _FEWEST_LAGS:
        shadowing = find_shadowing(changes, [_start(record, one) for one in tried[-1:] if one.model != "loo"])
        if tried:
            best = best_point(changes, shadowing, [_start(record, one) for one in tried])
            ranked = next(one for one in tried if one.model == best.likelihood.family.model)
            return describe(best, ranked.tied), shadowing
    chosen = powers[0] if fading.data.unit == "dBm" else fits[0]
    if fading.grid and not record.has_slow_part:
        plain = (one for one in fits if not FAMILIES[one.model].shadowed)
        chosen = next((one for one in plain if one.tied or one.ks < ks_limit), chosen)
    if record.histogram is fading.histogram:
        return chosen, shadowing
    start = _start(record, chosen)
    return describe(replace(start, point=start.likelihood.minimise(start.point)), chosen.tied), shadowing


def _start(record: Record, fit: ModelFit) -> MaximumLikelihood:
    family = FAMILIES[fit.model]
    coordinates = [axis.coordinate(fit.params[name]) for name, axis in family.axes.items()]
    point = np.array([fit.offset_db + centre_db(fit.channel), *coordinates])
    return MaximumLikelihood(Likelihood(family, record.histogram), point)
