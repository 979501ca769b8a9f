"""How much of the gap in delivery between the first routing choice and a bound each other choice closes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from uavnet.campaign.results import Variant
from uavnet.campaign.statistics import IntervalEstimate, mean
from uavnet.report.study import Factor, Level, Study

_COLUMN = "delivery_ratio"


@dataclass(frozen=True)
class Gap:
    """For one combination of the keys that are not about routing."""

    label: str
    baseline: str
    bound: str
    size: IntervalEstimate
    """Bound − baseline."""
    shares: dict[str, IntervalEstimate]
    """By label; NaN unless the bound clearly delivered more than the baseline."""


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
    a, b = gap.mean**2 - gap.half_width**2, gain.mean * gap.mean - covariance
    root = math.sqrt(max(0.0, b**2 - a * (gain.mean**2 - gain.half_width**2)))
    return IntervalEstimate(len(seeds), gain.mean / gap.mean, (b - root) / a, (b + root) / a)


def gaps(study: Study) -> list[Gap]:
    """Empty unless the study compares routing choices, of which some are told true values and some are not."""
    routing = [factor for factor in study.factors if factor.is_routing and not factor.positions]
    others = [factor for factor in study.factors if factor not in routing]
    groups: dict[tuple[Level, ...], list[Variant]] = {}
    for variant in study.results.variants:
        if study.has(_COLUMN, [variant]):
            groups.setdefault(tuple(variant.values[factor.key] for factor in others), []).append(variant)

    def label(variant: Variant) -> str:
        return ", ".join(factor.phrase(variant.values[factor.key]) for factor in routing)

    def delivery(variant: Variant) -> dict[int, float]:
        return study.results.values(_COLUMN, variant)

    found = []
    for levels, variants in groups.items():
        bounds = [v for v in variants if any(v.values[factor.key] in factor.bounds for factor in routing)]
        real = [variant for variant in variants if variant not in bounds]
        if real and bounds:
            first, bound = real[0], max(bounds, key=lambda variant: study.results.estimate(_COLUMN, variant).mean)
            shares = {label(v): share_closed(delivery(v), delivery(first), delivery(bound)) for v in real[1:]}
            where, size = ", ".join(map(Factor.phrase, others, levels)), study.results.difference(_COLUMN, bound, first)
            found.append(Gap(where, label(first), label(bound), size, shares))
    return found


def share_text(share: IntervalEstimate) -> tuple[str, str]:
    """The share and its interval, which is not symmetric, in per cent."""
    middle, low, high = (str(round(100 * value)).replace("-", "−") for value in share[1:])
    return middle, f"{low} to {high}"
