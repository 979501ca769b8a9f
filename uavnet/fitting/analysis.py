"""The whole fit: read, prepare, fit every model, rank."""

import math
import os
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import zeta

from uavnet.fitting import measurements
from uavnet.fitting.choice import ModelFit, describe
from uavnet.fitting.families import DB, FAMILIES, Array, Family
from uavnet.fitting.likelihood import MaximumLikelihood, estimate
from uavnet.fitting.moments import sample_cumulants
from uavnet.fitting.options import READING_KEYS, FitOptions
from uavnet.fitting.preparation import Fading
from uavnet.fitting.result import FitResult
from uavnet.formats.flights.options import FlightOptions
from uavnet.formats.table.options import LevelOptions
from uavnet_channels.process.recipe import Product
from uavnet_channels.toolkit.errors import InputError, unknown

_KEYS = (tuple(FitOptions.model_fields), READING_KEYS, tuple(LevelOptions.model_fields))
_NEED_A_FILE = {"distance_column", "station"}


def fit(
    log: str | os.PathLike[str] | ArrayLike,
    column: str | int | None = None,
    *,
    time_s: ArrayLike | None = None,
    distance_m: ArrayLike | None = None,
    **options: Any,
) -> FitResult:
    """Fit the channel models to a log file's `column`, or to an array of levels in dB, and rank them.

    `time_s` and `distance_m` go with an array. The options are the flags of `uavnet fit`, with `_` for `-`.
    """
    groups = [{name: value for name, value in options.items() if name in keys} for keys in _KEYS]
    for name in options.keys() - {name for group in groups for name in group}:
        raise unknown("option", name, [name for keys in _KEYS for name in keys])
    settings, units = FitOptions.parse(groups[0]), LevelOptions.parse(groups[2])
    if isinstance(log, str | os.PathLike):
        if time_s is not None or distance_m is not None:
            raise InputError("time_s and distance_m go with an array; for a file give time_column and distance_column")
        data = measurements.from_file(log, column, settings, FlightOptions.parse(groups[1]), units)
    else:
        given = {**groups[1], **groups[2], "column": column, **settings.model_dump(include=_NEED_A_FILE)}
        if for_files := [name for name, value in given.items() if value is not None and name != "floor_db"]:
            raise InputError(f"{for_files[0]} is for a file; an array holds the levels in dB as they are")
        data = measurements.from_arrays(log, time_s, distance_m, settings, units.floor_db)

    fading = Fading(data, settings)
    cumulants = sample_cumulants(fading.level_db)
    maybe_normalised = not fading.shifted and data.unit == "dB"
    found = [estimate(FAMILIES[name], fading.histogram, cumulants, maybe_normalised) for name in settings.models]
    found.sort(key=lambda one: one.aic)
    return FitResult.of(fading, [_describe(one, found[0], fading) for one in found])


def _describe(one: MaximumLikelihood, best: MaximumLikelihood, fading: Fading) -> ModelFit:
    family, histogram = one.likelihood.family, fading.histogram
    # The spread of the difference in log-likelihood, as in Vuong's test of models that are not nested.
    spread = histogram.samples * math.sqrt(histogram.variance_of_mean(np.log(one.probabilities / best.probabilities)))
    tied = one.aic - best.aic <= max(2, 4 * spread)
    names = _sort_roles(family, one.point[1:], fading.scales.shadow_variance)
    errors = one.standard_errors()
    unidentified = one.unidentified(thorough=tied or one.aic - best.aic < 20)
    values = family.params(one.point[1:])
    identified = {name: errors[names[name]] for name in values if names[name] not in unidentified}
    return replace(
        describe(one, bool(tied), {name: values[names[name]] for name in values}),
        standard_errors=identified,
        unidentified=tuple(name for name in values if names[name] in unidentified),
        ci95={name: error * fading.dependence.errors_in_ci95(histogram.samples) for name, error in identified.items()},
    )


def _sort_roles(family: Family, x: Array, shadow_variance: float) -> dict[str, str]:
    """Which fitted shape each parameter gets, where fast and slow factors enter the law alike.

    The slow ones are those whose variance is nearest the shadowing's; with none measured, the mildest.
    """
    names, values = {name: name for name in family.axes}, family.params(x)
    recipe = family.channel(x).recipe()
    if not (isinstance(recipe, Product) and family.interchangeable == (tuple(family.axes),)):
        return names
    slow = [name for name, factor in zip(names, recipe.factors, strict=True) if factor.shadowing]
    chosen = min(
        combinations(names, len(slow)),
        key=lambda group: abs(sum(DB**2 * zeta(2, values[name]) for name in group) - shadow_variance),
    )
    fast = dict(zip((n for n in names if n not in slow), (n for n in names if n not in chosen), strict=True))
    return fast | dict(zip(slow, chosen, strict=True))
