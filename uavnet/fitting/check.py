"""The fit's test of itself: the block's channel is flown along the log's path, and its fades are counted."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from uavnet.fitting.families import DB, Array
from uavnet.fitting.record import Record
from uavnet.fitting.timing import SampleGrid, crossing_rates
from uavnet_channels.channel import create

LONG_FADE_S = 1.0
_MOST_FLIGHTS, _MOST_SAMPLES = 12, 500_000


@dataclass(frozen=True)
class Fades:
    """The crossings and the fades of one or more records that were sampled alike."""

    median_db: float
    crossings_hz: float
    """Upward, of the log's median level."""
    rates_hz: Array
    """The same at each of `Check.levels_db`."""
    lengths_s: Array

    def figures(self) -> dict[str, float]:
        """The median, the crossings a second, the mean fade, and the share of the faded time that is in long fades."""
        faded_s = float(self.lengths_s.sum())
        long_s = float(self.lengths_s[self.lengths_s > LONG_FADE_S - 1e-6].sum())
        return {
            "median_db": self.median_db,
            "crossings_hz": self.crossings_hz,
            "mean_fade_s": faded_s / max(1, len(self.lengths_s)),
            "long_fade_share": long_s / faded_s if faded_s else 0.0,
        }


@dataclass(frozen=True)
class Check:
    """The log's fades beside the block's. A fade is a time below `threshold_db`, where the weakest tenth lies."""

    threshold_db: float
    interval_s: float
    """Between readings. A shorter fade is neither fitted nor checked."""
    levels_db: Array
    measured: Fades
    flown: Fades

    @classmethod
    def of(cls, record: Record, model: str, params: dict[str, Any], offset_db: float) -> "Check":
        """`params` are those of the block. The log must have times."""
        data = record.fading.data
        assert data.time_s is not None
        rows = slice(None, None, record.fading.stride)
        grid = SampleGrid.of(data.time_s[rows])
        measured_db = data.level_db[rows]
        quantiles_db = np.quantile(measured_db, [0.1, 0.5, *np.linspace(0.02, 0.98, 25)], method="lower")
        between_db = np.where(quantiles_db > record.floor_db, quantiles_db + record.fading.step_db / 2, quantiles_db)
        threshold_db, median_db, *others_db = between_db + 1e-6
        levels_db = np.unique(others_db)

        def fades(records_db: Array) -> Fades:
            rates = np.mean([crossing_rates(one, grid, np.append(median_db, levels_db)) for one in records_db], axis=0)
            steps = np.diff((records_db < threshold_db).astype(int), prepend=0, append=0)
            lengths = np.flatnonzero(steps < 0) - np.flatnonzero(steps > 0)
            own_median_db = max(float(np.median(records_db)), record.floor_db)
            return Fades(own_median_db, float(rates[0]), rates[1:], lengths * grid.interval_s)

        flown_db = record.trend_db[rows] + offset_db + _fly(record, model, params, record.clock()[rows])
        return cls(float(threshold_db), grid.interval_s, levels_db, fades(measured_db[None]), fades(flown_db))

    def doubt(self) -> str | None:
        """What differs by more than twice."""
        measured, flown = self.measured.figures(), self.flown.figures()
        names = {"crossings_hz": "crossings of the median", "mean_fade_s": "mean fade"}
        wrong = [name for key, name in names.items() if not measured[key] / 2 <= flown[key] <= measured[key] * 2]
        if not wrong:
            return None
        return f"the block is off by more than twice in its {' and '.join(wrong)}: it does not fade at the log's pace"

    def to_dict(self) -> dict[str, Any]:
        """Plain data."""
        figures = {"measured": self.measured.figures(), "flown": self.flown.figures()}
        return {"threshold_db": self.threshold_db, "interval_s": self.interval_s, **figures, "agrees": not self.doubt()}


def _fly(record: Record, model: str, params: dict[str, Any], clock: Array) -> Array:
    """A row of gains in dB for each flight. A link's fading depends on its path only through the way flown, so this
    is what a simulation gives. The clock stands in for the time, and the Dopplers are per unit of it."""
    fading = record.fading
    period = fading.wavelength_m if fading.flown_mps and fading.wavelength_m else record.period
    shadow_doppler = 1 / (math.pi * create(model, **params).shadow_distance_m)
    channel = create(model, **{"doppler_hz": min(1 / period, 1e6), "shadow_doppler_hz": shadow_doppler, **params})
    flights = np.arange(np.clip(_MOST_SAMPLES // len(clock), 1, _MOST_FLIGHTS))
    return DB * np.log(channel.series(clock + 1.5 * clock[-1] * flights[:, None], seed=1).clip(1e-30))
