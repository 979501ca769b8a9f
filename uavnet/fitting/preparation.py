"""From measurements to the fading that is fitted: the trend taken out, the time scales found, the window slid."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from uavnet.fitting import losses, timing, trend
from uavnet.fitting.correlation import Dependence, dependence
from uavnet.fitting.families import Array
from uavnet.fitting.histogram import Histogram, empirical_cdf, rounding_step_db
from uavnet.fitting.measurements import Measurements
from uavnet.fitting.options import FitOptions
from uavnet.units import SPEED_OF_LIGHT_MPS
from uavnet_channels.channel import Channel
from uavnet_channels.toolkit.errors import InputError

FEWEST_SAMPLES = 50
WINDOW_WAVELENGTHS = 40
_LEAST_SPREAD_DB = 0.02  # less than any model reaches within its bounds
AMBIENT_MPS: float = Channel.model_fields["ambient_speed_mps"].default


@dataclass(frozen=True)
class Separation:
    """What a sliding mean of the power parts the fading into, as standard deviations."""

    window_s: float
    shadowing_db: float
    multipath_db: float


class Fading:
    """The levels without their trend, and what their order in time shows. `notes` says what could not be done."""

    def __init__(self, data: Measurements, options: FitOptions) -> None:
        self.data, self.options = data, options
        self.notes: list[str] = []
        self.path_loss: trend.PathLoss | None = None
        self.grid: timing.SampleGrid | None = None
        self.scales = timing.TimeScales(None, None, 0.0)
        self.separation: Separation | None = None
        self.local_mean_db: Array | None = None
        self.losses: losses.Losses | None = None
        self.cut_off = False
        """Whether weak packets seem to be missing, and could not be counted."""
        self._check()
        stamps_s = data.time_s
        self._find_times()
        self.step_db = rounding_step_db(data.level_db[~data.floored])
        self._find_floor()
        self._find_losses(None if self.grid is None else stamps_s)
        if self.step_db:  # a floored level lay below the point at which rounding would have shown it
            data.level_db = np.where(data.floored, data.level_db[~data.floored].min() - self.step_db / 2, data.level_db)
        self.trend_db = self._trend()
        self.level_db = data.level_db if self.trend_db is None else data.level_db - self.trend_db
        if self.level_db.std() < _LEAST_SPREAD_DB:
            raise InputError("the levels follow their trend exactly, so no fading is left to fit")
        self.dependence = self._dependence()
        self.clear = self._clear_of_floor()
        """The rows from which the Doppler and the window's spreads are taken."""
        self.stride = 1 if self.grid is None else timing.rows_per_reading(data.level_db, data.floored, self.step_db)
        """Rows this far apart hold different readings."""
        self._time()
        self._separate()
        self.shifted = self.trend_db is not None or options.multipath_only
        steps = (0.0, self.step_db) if self.shifted else (self.step_db, 0.0)
        self.histogram = Histogram.of(self.level_db, data.floored, *steps, self.dependence)
        if self.step_db:
            self.notes.append(f"the levels are rounded to {self.step_db:.3g} dB, which the likelihood allows for")

    def _check(self) -> None:
        data = self.data
        if self.options.trend in ("time", "none"):
            data.distance_m = None
        if data.distance_m is not None and not (known := np.isfinite(data.distance_m) & (data.distance_m > 0)).all():
            self.notes.append(f"left out {(~known).sum():,} sample(s) without a distance above zero")
            if known.sum() < min(FEWEST_SAMPLES, len(known) / 2):
                raise InputError(f"only {known.sum()} sample(s) have a distance above zero. Give --trend time or none")
            data.keep(known)
        if (count := int((~data.floored).sum())) < FEWEST_SAMPLES:
            above = " above the floor" if data.floored.any() else ""
            raise InputError(f"a fit needs at least {FEWEST_SAMPLES} levels{above}, and there are {count}")
        counts = np.unique(data.level_db, return_counts=True)[1]
        if len(counts) < 3 or counts[-1] > 0.9 * counts.sum() or data.level_db.std() < _LEAST_SPREAD_DB:
            raise InputError(f"the levels barely change ({len(counts):,} different values), so no fading can be fitted")
        if counts[-1] > max(10, 2 * counts[-2] + 5 * math.sqrt(counts[-2])):
            self.notes.append(
                f"{counts[-1]:,} levels pile up at the highest, {data.level_db.max():g}. If the receiver saturates "
                "there, the trend and the upper tail are unreliable"
            )

    def _find_times(self) -> None:
        data = self.data
        if data.time_s is None:
            return
        steps = np.diff(data.time_s)
        if (steps > 0).sum() < 2:
            data.time_s = None
            self.notes.append("the time barely changes, so it is not used")
            return
        if (steps == 0).mean() > 0.2:
            data.time_s = timing.spread_stamps(data.time_s)
            self.notes.append("many samples share a time stamp, and were spaced evenly until the next one")
        self.grid = timing.SampleGrid.of(data.time_s)

    def _find_losses(self, stamps_s: Array | None) -> None:
        """Put back the packets that were too weak to arrive, as levels at or below the receiver's floor."""
        data, options = self.data, self.options
        residual_db = data.level_db
        if data.distance_m is not None:
            residual_db = data.level_db - trend.by_distance(data.level_db, data.floored, data.distance_m)[0]
        counted = None if stamps_s is None or options.ignore_gaps else losses.count_missing(stamps_s, options.rate_hz)
        if counted is not None and counted[0].any():
            floor_db = float(data.level_db[data.floored].max()) if data.floored.any() else None
            faded, self.losses = losses.classify(data.level_db, residual_db, *counted, floor_db)
            if (data.level_db > self.losses.floor_db).sum() < max(FEWEST_SAMPLES, faded.sum() / 20) and faded.any():
                raise InputError(
                    f"at {self.losses.rate_hz:.4g} packets a second, too few arrived above the receiver's floor for a "
                    "fit. Check --rate-hz, or give --ignore-gaps"
                )
            self.notes += _describe(self.losses, len(data.level_db), data.unit)
            if faded.any():
                data.add_lost(faded, self.losses.floor_db)
                self.grid = None if data.time_s is None else timing.SampleGrid.of(data.time_s)
        whole = counted is not None and counted[0].sum() < 0.01 * len(counted[0])
        if not (whole or data.floored.any()) and losses.looks_cut_off(
            data.level_db, residual_db, data.time_s, self.step_db
        ):
            self.cut_off = True
            self.notes.append(
                f"levels below about {np.quantile(data.level_db, 0.005):.0f} {data.unit} seem to be missing. If the "
                "log holds only the packets that arrived, the exponent is too low and the fading too mild. With the "
                "packets' times and their sending rate (--rate-hz), the lost ones are counted"
            )

    def _find_floor(self) -> None:
        """A receiver that reports nothing below some level piles the fades up there."""
        levels = self.data.level_db
        lowest = levels == levels.min()
        above = levels[~lowest]
        next_count = (above <= above.min() + 0.5 * self.step_db).sum()
        wide = levels.std() > 2 * self.step_db
        if wide and not self.data.floored.any() and lowest.sum() > max(10, 2 * next_count + 5 * math.sqrt(next_count)):
            self.data.floored = lowest
            self.notes.append(
                f"{lowest.sum():,} levels pile up at {levels.min():g}, which is taken as the receiver's floor: "
                "they count as 'this or lower' (--floor-db; --missing if they mean no value)"
            )

    def _trend(self) -> Array | None:
        data, asked = self.data, self.options.trend
        if asked == "distance" and data.distance_m is None:
            raise InputError("a trend by distance needs distances: give --distance-column or --station")
        if asked == "time" and data.time_s is None:
            raise InputError("a trend in time needs times: give --time-column or --rate-hz")
        found = None
        if data.distance_m is not None:
            found, self.path_loss = trend.by_distance(data.level_db, data.floored, data.distance_m)
            law = self.path_loss
            if law is None:
                self.notes.append("the distance does not change, so there is no path-loss exponent")
            elif not law.identified:
                self.notes.append(
                    f"the path-loss exponent cannot be identified ({law.exponent:.1f} ± {law.ci95:.1f}, 95%): "
                    "the distance changes too little for this much fading"
                )
            if law is None or not (law.identified or asked == "distance" or abs(law.exponent) > 3 * law.standard_error):
                found = None
        elif data.time_s is not None and asked != "none":
            found = trend.in_time(data.level_db, data.time_s, forced=asked == "time")
            self.notes.append(
                "with no distance, any change of path loss counts as shadowing"
                if found is None
                else f"with no distance, a slow drift over {np.ptp(found):.1f} dB was removed as path loss (--trend)"
            )
        return None if found is None or np.ptp(found) < max(self.step_db, 1e-6) else found

    def _dependence(self) -> Dependence:
        steps = np.diff(self.level_db)
        if self.data.time_s is None and ((steps >= 0).all() or (steps <= 0).all()):
            self.notes.append("the levels are sorted, so their correlation is unknown; they count as independent")
            return Dependence()
        return dependence(self.level_db)

    def _clear_of_floor(self) -> NDArray[np.bool_]:
        """A floor flattens the record. The stretches where the trend is far above it show the fading as it is."""
        data, every = self.data, np.ones(len(self.level_db), bool)
        if self.grid is None or data.floored.mean() < 0.05:
            return every
        floor_db = data.level_db[data.floored].max() - (data.level_db - self.level_db)
        clear = np.interp(floor_db, *empirical_cdf(self.level_db, data.floored)) < 0.1
        if clear.mean() > 0.2:
            return clear
        self.notes.append("the floor hides many fades, so the standard deviations by a window are too low")
        return every

    @property
    def wavelength_m(self) -> float | None:
        """If the carrier was given."""
        return self.options.frequency_hz and SPEED_OF_LIGHT_MPS / self.options.frequency_hz

    @property
    def flown_mps(self) -> float | None:
        """The speed that drives the fading in a simulation: the vehicle's and the surroundings', or Doppler × λ."""
        speed = self.data.speed_mps if self.options.speed_mps is None else self.options.speed_mps
        if speed is not None:
            return math.hypot(speed, AMBIENT_MPS)
        return self.scales.doppler_hz * self.wavelength_m if self.scales.doppler_hz and self.wavelength_m else None

    def _time(self) -> None:
        if self.grid is None or self.data.time_s is None:
            self.notes.append("with no times, Doppler and shadowing distance cannot be estimated (--rate-hz)")
            return
        if self.stride > 1:
            self.notes.append(f"rows repeat their readings, so changes are counted between rows {self.stride} apart")
        rate_hz = 1 / (self.grid.interval_s * self.stride)
        expected_hz = self.flown_mps and self.wavelength_m and self.flown_mps / self.wavelength_m
        if self.dependence.memory:
            rows = np.flatnonzero(self.clear)[:: self.stride]
            self.scales = timing.scales(self.level_db[rows], timing.SampleGrid.of(self.data.time_s[rows]), expected_hz)
        if self.scales.doppler_hz is None:
            self.notes.append(f"the Doppler cannot be estimated: {_why_no_doppler(rate_hz, expected_hz)}")

    def _separate(self) -> None:
        scales, time_s = self.scales, self.data.time_s
        window_s = self.options.window_s
        if window_s is None and scales.doppler_hz:
            window_s = WINDOW_WAVELENGTHS / scales.doppler_hz
        elif window_s is None and scales.shadow_time_s and self.grid:
            window_s = max(scales.shadow_time_s / 2, 5 * self.grid.interval_s)
        if window_s is None or time_s is None or self.grid is None:
            if self.options.multipath_only or self.options.window_s:
                raise InputError("a sliding window needs times (--time-column or --rate-hz), and here also --window-s")
            return
        if not 3 * self.grid.interval_s <= window_s <= np.ptp(time_s) / 3:
            if self.options.multipath_only or self.options.window_s:
                raise InputError(f"a window of {window_s:.3g} s must hold 3 samples, and fit 3 times into the log")
            return
        self.local_mean_db = timing.local_mean_db(self.level_db, time_s, window_s)
        multipath_db = self.level_db - self.local_mean_db
        spreads_db = (float(part[self.clear].std()) for part in (self.local_mean_db, multipath_db))
        self.separation = Separation(window_s, *spreads_db)
        if self.options.multipath_only:
            self.level_db, self.dependence = multipath_db, dependence(multipath_db)
            self.notes.append("only the multipath was fitted: the models below hold none of the shadowing")


def _describe(found: losses.Losses, received: int, unit: str) -> list[str]:
    notes, sent = [], received + found.in_fades + found.unrelated
    if found.in_fades:
        notes.append(
            f"of the packets sent at {found.rate_hz:.4g} Hz, {found.in_fades:,} ({found.in_fades / sent:.1%}) were "
            f"lost in fades. They are censored: they count as {found.floor_db:.4g} {unit} or lower "
            "(--floor-db, --ignore-gaps)"
        )
    if found.unrelated:
        notes.append(
            f"{found.unrelated:,} row(s) are missing whatever the level, as after collisions, and are left out"
        )
    if found.pauses:
        notes.append(f"{found.pauses:,} gap(s) are too long or too sudden for a fade, and count as pauses in logging")
    return notes


def _why_no_doppler(rate_hz: float, expected_hz: float | None) -> str:
    needed_hz = timing.SAMPLES_PER_PERIOD * (expected_hz or timing.SLOWEST_DOPPLER_HZ)
    need = f"{timing.SAMPLES_PER_PERIOD} samples in a Doppler period"
    if rate_hz < needed_hz:
        need += f", or {needed_hz:.3g} Hz at this speed and carrier" if expected_hz else ""
        return (
            f"at {rate_hz:.3g} Hz the log is too slow to show multipath, which takes {need}. "
            "If the radio averages its readings, the fitted fading is also too mild"
        )
    unless = "" if expected_hz else f". The log may be too slow: it takes {need}"
    return f"from sample to sample, at {rate_hz:.3g} Hz, the level does not change as multipath does{unless}"
