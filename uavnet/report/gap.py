"""How much of the gap in delivery between hop count and the oracle each other routing choice closes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from uavnet.campaign.results import Variant
from uavnet.campaign.statistics import Estimate, estimate, paired
from uavnet.report.study import Factor, Level, Study, setting

_COLUMN = "delivery_ratio"


@dataclass(frozen=True)
class Gap:
    """For one combination of the keys that are not about routing."""

    label: str
    hops: str
    oracle: str
    size: Estimate
    """Oracle − hops."""
    shares: dict[str, Estimate]
    """By label; NaN unless the oracle clearly delivered more than hop count."""


def share_closed(values: Mapping[int, float], floor: Mapping[int, float], ceiling: Mapping[int, float]) -> Estimate:
    """mean(values − floor) ÷ mean(ceiling − floor) over the seeds that all three have, with Fieller's 95% interval.

    The interval holds each r for which the paired interval of gain − r·gap holds zero. It is bounded only where the gap
    is clear of zero, and otherwise there is no share to state.
    """
    seeds = [seed for seed in values if seed in floor and seed in ceiling]
    gain = estimate(values[seed] - floor[seed] for seed in seeds)
    gap = estimate(ceiling[seed] - floor[seed] for seed in seeds)
    if gap.verdict != "higher":
        return Estimate(len(seeds), math.nan, math.nan, math.nan)
    total = estimate(values[seed] + ceiling[seed] - 2 * floor[seed] for seed in seeds)
    covariance = (total.half_width**2 - gain.half_width**2 - gap.half_width**2) / 2
    a, b = gap.mean**2 - gap.half_width**2, gain.mean * gap.mean - covariance
    root = math.sqrt(max(0.0, b**2 - a * (gain.mean**2 - gain.half_width**2)))
    return Estimate(len(seeds), gain.mean / gap.mean, (b - root) / a, (b + root) / a)


def gaps(study: Study) -> list[Gap]:
    """Empty unless the study has a variant that routes by `hops` and one that routes by `oracle`."""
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
        oracles = [variant for variant in variants if setting(variant, "routing.model") == "oracle"]
        real = [variant for variant in variants if setting(variant, "routing.model") != "oracle"]
        hops = next((variant for variant in real if setting(variant, "routing.metric") == "hops"), None)
        if hops and oracles:
            oracle = max(oracles, key=lambda variant: study.results.estimate(_COLUMN, variant).mean)
            floor, ceiling = delivery(hops), delivery(oracle)
            shares = {label(v): share_closed(delivery(v), floor, ceiling) for v in real if v is not hops}
            where = ", ".join(map(Factor.phrase, others, levels))
            found.append(Gap(where, label(hops), label(oracle), paired(ceiling, floor), shares))
    return found


def share_text(share: Estimate) -> tuple[str, str]:
    """The share and its interval, which is not symmetric, in per cent."""
    mean, low, high = (str(round(100 * value)).replace("-", "−") for value in share[1:])
    return mean, f"{low} to {high}"
