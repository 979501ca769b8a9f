"""How much of the gap in delivery between the first routing choice and a bound each other choice closes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from uavnet.campaign.ranking import RISK
from uavnet.campaign.results import Variant
from uavnet.campaign.statistics import IntervalEstimate, mean
from uavnet.report.factors import Factor, Level
from uavnet.report.study import Study

_COLUMN = "delivery_ratio"


@dataclass(frozen=True)
class Gap:
    """For one combination of the keys that are not about routing."""

    label: str
    baseline: str
    bound: str
    size: IntervalEstimate
    """Bound − baseline."""
    is_clear: bool
    """Whether the bound clearly delivered more than the baseline."""
    shares: dict[str, IntervalEstimate]
    """By label; NaN unless the gap is clear."""
    best: list[str]
    """The labels of the choices, bounds aside, that are not clearly behind another."""


def share_closed(
    values: Mapping[int, float], floor: Mapping[int, float], ceiling: Mapping[int, float]
) -> IntervalEstimate:
    """mean(values − floor) ÷ mean(ceiling − floor) over the seeds that all three have, with Fieller's 95% interval.

    The interval holds each r for which the paired interval of gain − r·gap holds zero. It is bounded only where the gap
    is clear of zero, and otherwise there is no share to state.
    """
    seeds = [seed for seed in values if seed in floor and seed in ceiling]
    gain = mean(values[seed] - floor[seed] for seed in seeds)
    gap = mean(ceiling[seed] - floor[seed] for seed in seeds)
    if gap.verdict != "higher":
        return IntervalEstimate(len(seeds), math.nan, math.nan, math.nan)
    total = mean(values[seed] + ceiling[seed] - 2 * floor[seed] for seed in seeds)
    covariance = (total.half_width**2 - gain.half_width**2 - gap.half_width**2) / 2
    a = gap.mean**2 - gap.half_width**2
    b = gain.mean * gap.mean - covariance
    root = math.sqrt(max(0.0, b**2 - a * (gain.mean**2 - gain.half_width**2)))
    return IntervalEstimate(len(seeds), gain.mean / gap.mean, (b - root) / a, (b + root) / a)


def gaps(study: Study) -> list[Gap]:
    """Empty unless the study compares routing choices, of which some are bounds and some are not."""
    routing = [factor for factor in study.factors if factor.is_routing and not factor.positions]
    others = [factor for factor in study.factors if factor not in routing]
    real: dict[tuple[Level, ...], list[Variant]] = {}
    bounds: dict[tuple[Level, ...], list[Variant]] = {}
    for variant in study.results.variants:
        if study.has(_COLUMN, [variant]):
            is_bound = any(variant.values[factor.key] in factor.bounds for factor in routing)
            levels = tuple(variant.values[factor.key] for factor in others)
            (bounds if is_bound else real).setdefault(levels, []).append(variant)
    settings = [levels for levels in real if levels in bounds]
    ends = [(real[levels][0], bound) for levels in settings for bound in bounds[levels]]
    to_bounds = study.ranking(_COLUMN, ends, RISK)
    among_real = study.ranking(_COLUMN, [real[levels] for levels in settings], RISK)

    def label(variant: Variant) -> str:
        return ", ".join(factor.phrase(variant.values[factor.key]) for factor in routing)

    def delivery(variant: Variant) -> dict[int, float]:
        return study.results.values(_COLUMN, variant)

    def gap(levels: tuple[Level, ...]) -> Gap:
        first, *rest = real[levels]
        bound = max(bounds[levels], key=lambda variant: study.results.estimate(_COLUMN, variant).mean)
        is_clear = to_bounds.verdict(bound.index, first.index) == "higher"
        ceiling = delivery(bound) if is_clear else {}
        best = among_real.best([variant.index for variant in real[levels]], "higher")
        return Gap(
            label=", ".join(map(Factor.phrase, others, levels)),
            baseline=label(first),
            bound=label(bound),
            size=study.results.difference(_COLUMN, bound, first),
            is_clear=is_clear,
            shares={label(variant): share_closed(delivery(variant), delivery(first), ceiling) for variant in rest},
            best=[label(study.results.variants[index]) for index in best],
        )

    return list(map(gap, settings))


def share_text(share: IntervalEstimate) -> tuple[str, str]:
    """The share in per cent, and its interval in brackets unless both ends are written alike."""
    middle, low, high = (str(round(100 * value)).replace("-", "−") for value in share[1:])
    return middle, "" if low == high else f"({low} to {high})"
