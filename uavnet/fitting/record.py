"""A log as the block must reproduce it: the block's path loss, and the fading that is left, along the way flown."""

import math

import numpy as np

from uavnet.fitting.correlation import dependence
from uavnet.fitting.families import Array
from uavnet.fitting.histogram import Histogram
from uavnet.fitting.preparation import AMBIENT_MPS, Fading
from uavnet.fitting.trend import FREE_SPACE_EXPONENT
from uavnet.units import SPEED_OF_LIGHT_MPS

ASSUMED_DISTANCE_M = 100.0
ASSUMED_FREQUENCY_HZ = 2.4e9


class Record:
    """The levels are `trend_db` + `fading_db`. The trend is a loss of `exponent`, counted from `distance_m`."""

    def __init__(self, fading: Fading) -> None:
        data = fading.data
        self.fading = fading
        self.exponent = fading.path_loss.usable_exponent if fading.path_loss else FREE_SPACE_EXPONENT
        self.distance_m = ASSUMED_DISTANCE_M
        self.trend_db = data.level_db - fading.level_db
        self.fading_db = fading.level_db
        self.histogram = fading.histogram
        self.inflation = fading.dependence.inflation
        if data.distance_m is not None:
            decades = np.log10(np.maximum(data.distance_m, 1.0))
            self.distance_m = float(10 ** decades.mean())
            if fading.path_loss and not (fading.path_loss.is_plausible or fading.options.multipath_only):
                self._assume(-10 * self.exponent * (decades - decades.mean()))

    def _assume(self, trend_db: Array) -> None:
        """Whatever of the log's own trend this one lacks becomes fading."""
        data = self.fading.data
        self.trend_db = trend_db
        self.fading_db = data.level_db - trend_db
        found = dependence(self.fading_db)
        self.inflation = found.inflation
        self.histogram = Histogram.of(self.fading_db, data.floored, 0.0, self.fading.step_db, found)

    @property
    def has_slow_part(self) -> bool:
        """Whether the fading holds shadowing, be it the log's own or what an assumed exponent leaves."""
        fading = self.fading
        seen = fading.scales.shadow_variance > 0 or self.inflation > 3 * fading.dependence.inflation
        return seen and fading.grid is not None and not fading.options.multipath_only

    @property
    def mean_power_db(self) -> float:
        """Of the fading, with its censored levels."""
        values_db, shares = self.histogram.values_db, np.diff(self.histogram.cdf, prepend=0)
        return float(values_db[-1] + 10 * np.log10(shares @ 10 ** ((values_db - values_db[-1]) / 10)))

    @property
    def floor_db(self) -> float:
        """The level at which readings are censored."""
        data = self.fading.data
        return float(data.level_db[data.floored].max(initial=-math.inf))

    def clock(self) -> Array:
        """The metres that a simulated link would have counted at each row, or the seconds if no speed is known."""
        data = self.fading.data
        assert data.time_s is not None
        if data.speeds_mps is None:
            return (data.time_s - data.time_s[0]) * (self.fading.flown_mps or 1.0)
        return np.cumsum(np.hypot(data.speeds_mps, AMBIENT_MPS) * np.diff(data.time_s, prepend=data.time_s[0]))

    @property
    def period(self) -> float:
        """Of the multipath, on that clock: as measured, or a wavelength, or else far less than a row."""
        fading = self.fading
        if fading.scales.doppler_hz:
            return (fading.flown_mps or 1.0) / fading.scales.doppler_hz
        if fading.flown_mps:
            return fading.wavelength_m or SPEED_OF_LIGHT_MPS / ASSUMED_FREQUENCY_HZ
        assert fading.grid
        return fading.grid.interval_s / 100
