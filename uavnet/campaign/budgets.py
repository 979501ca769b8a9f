"""Link budgets and ranges, from the path loss alone."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uavnet.simulation.scenario import Scenario
from uavnet.simulation.world import build_links
from uavnet.units import to_db

_MOST_TIMES = 41
_MOST_SAMPLES = 4_000_000


@dataclass(frozen=True)
class Budget:
    """The links between two `[nodes]` tables over the run, each in its weaker direction. Pairs are (least, most)."""

    ends: tuple[str, str]
    path_loss: str
    distance_m: tuple[float, float]
    snr_db: tuple[float, float]
    margin_db: tuple[float, float]
    """Of the mean power over the sensitivity."""
    in_range: float
    """The share of links and times at which the margin is not negative."""
    range_m: float
    """The distance at which the margin falls to zero, at the ends' median heights."""


def budgets(scenario: Scenario, seed: int) -> Iterator[Budget]:
    roster, radio, links = scenario.roster, scenario.radio, build_links(scenario, seed)
    samples = max(1, min(_MOST_TIMES, _MOST_SAMPLES // len(roster) ** 2))
    times_s = np.linspace(scenario.warmup_s, scenario.duration_s, samples)
    snr = np.stack([links.mean_snr_matrix(time_s) for time_s in times_s])
    positions_m = np.stack([links.positions_m(time_s) for time_s in times_s])
    needed_db = to_db(radio.sensitivity_w / radio.noise_w)
    for first, second in itertools.combinations_with_replacement(scenario.nodes, 2):
        a, b = np.meshgrid(roster.find(first), roster.find(second))
        a, b = a[a < b], b[a < b]
        if not a.size:
            continue
        snr_db = 10 * np.log10(np.maximum(np.minimum(snr[:, a, b], snr[:, b, a]), 1e-100))
        a_m, b_m = positions_m[:, a], positions_m[:, b]
        rule = scenario.link.rule(roster.is_ground[a[0]] + roster.is_ground[b[0]], [first], [second])
        power_w = min(links.stations[a[0]].tx_power_w, links.stations[b[0]].tx_power_w)
        low_m, high_m = sorted(float(np.median(ends[..., 2])) for ends in (a_m, b_m))
        horizontal_m = rule.range_m(to_db(power_w / radio.sensitivity_w), low_m, high_m, radio.frequency_hz)
        yield Budget(
            (first, second),
            rule.path_loss.name,
            _extent(np.linalg.norm(a_m - b_m, axis=-1)),
            _extent(snr_db),
            _extent(snr_db - needed_db),
            float(np.mean(snr_db >= needed_db)),
            math.hypot(horizontal_m, high_m - low_m) if horizontal_m else 0.0,
        )


def _extent(values: NDArray[np.float64]) -> tuple[float, float]:
    return float(values.min()), float(values.max())
