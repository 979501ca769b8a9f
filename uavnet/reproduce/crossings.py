"""The LCR and AFD curves that three of the papers plot."""

import warnings
from collections.abc import Mapping

import numpy as np

from uavnet.reproduce.estimates import Simulation
from uavnet.reproduce.figures import Points, Series
from uavnet_channels.channel import Channel
from uavnet_channels.selection import Selection
from uavnet_channels.toolkit.errors import InputWarning


def crossing_series(
    sources: Mapping[str, Channel | Selection],
    span_db: tuple[float, float],
    method: str | None,
    units: Mapping[str, float] | None = None,
    samples: int = 8 * 10**6,
) -> tuple[list[Series], list[Series]]:
    """For each source, its LCR over its unit and its AFD times that: exact, by the paper's method, and simulated."""
    levels_db, marks_db = np.linspace(*span_db, 51), np.linspace(*span_db, 11)
    levels, marks = 10 ** (levels_db / 10), 10 ** (marks_db / 10)
    rates: list[Series] = []
    durations: list[Series] = []
    for seed, (label, source) in enumerate(sources.items()):
        unit = units[label] if units else 1.0
        counted = Simulation(source, seed, samples=samples).crossings(marks)
        for found, stat, simulated, factor in zip(
            (rates, durations), (source.lcr, source.afd), counted, (1 / unit, unit), strict=True
        ):
            exact = stat(levels) * factor
            points = Points(marks_db, simulated.times(factor), exact[::5]).precise()
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", InputWarning)  # a curve simply ends where its approximation does
                printed = stat(levels, method) * factor if method else None
            found.append(Series(label, levels_db, exact, points, printed))
    return rates, durations
