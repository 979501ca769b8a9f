"""Runs policies on a recording, through the terminal and the meter of a simulation."""

import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import simpy
from pydantic import Field, model_validator

from uavnet import streams
from uavnet.formats.table.levels import Levels
from uavnet.selection.costs import Costs
from uavnet.selection.figures import TRACE_POINTS, served_distribution, trace
from uavnet.selection.meter import Meter
from uavnet.selection.policies.base import COHERENCE_WAVELENGTHS, Policy
from uavnet.selection.recording import MAX_CANDIDATES, RecordedSignals, lay_out
from uavnet.selection.signalling import TimedSignalling
from uavnet.selection.terminal import Terminal
from uavnet.selection.timeline import Timeline
from uavnet.units import SPEED_OF_LIGHT_MPS, from_db
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.registry import Params

_OUTAGE_BELOW_MEDIAN_DB = 10
_NOISE_BELOW_MEDIAN_DB = 20
_USUAL_POLICIES = ("instantaneous", "shadowing", "threshold", "hysteresis", "adaptive", "genie")


class ReplayOptions(Params):
    """What a log does not say of itself. Levels are in the log's own unit."""

    split: int | None = Field(default=None, ge=2, le=MAX_CANDIDATES, description="Cut one column into so many UAVs")
    outage_db: float | None = Field(default=None, ge=-300, le=300, description="The level below which a link is out")
    noise_db: float | None = Field(default=None, ge=-300, le=300, description="The level of the noise")
    rate_hz: float | None = Field(default=None, ge=1e-6, le=1e9, description="Samples a second, with no time column")
    doppler_hz: float | None = Field(default=None, ge=1e-6, le=1e6, description="Wavelengths flown a second")
    speed_mps: float | None = Field(default=None, ge=1e-3, le=1e4, description="With frequency_hz, gives the Doppler")
    frequency_hz: float | None = Field(default=None, ge=1e6, le=1e12, description="Carrier frequency")
    seed: int = Field(default=1, ge=0, description="For measurement errors and random choices")

    @model_validator(mode="after")
    def _one_doppler(self) -> Self:
        if (self.speed_mps is None) != (self.frequency_hz is None):
            raise InputError("give --speed-mps and --frequency-hz together")
        if self.speed_mps and self.doppler_hz:
            raise InputError("give --doppler-hz, or --speed-mps with --frequency-hz, not both")
        return self


class Replay:
    """A log, ready for any policy. `notes` lists what was assumed."""

    def __init__(self, levels: Levels, options: ReplayOptions, costs: Costs) -> None:
        _check(levels, options, costs)
        self.notes: list[str] = []
        self.unit, self._options, self._costs = levels.unit, options, costs
        times_s, self._knows_ping_pongs = levels.time_s, True
        if times_s is None:
            times_s = np.arange(len(levels.level_db)) / (options.rate_hz or 1.0)
            if not options.rate_hz:
                self.notes.append("there is no time column, so each row counts as one second (--rate-hz)")
                self._knows_ping_pongs = "ping_pong_s" in costs.model_fields_set
        if not self._knows_ping_pongs:
            self.notes.append("without times, ping-pongs are counted only if --ping-pong-s gives a span in rows")
        self.recording = lay_out(levels.names, times_s, levels.level_db, options.split, self.notes)
        self.duration_s = float(self.recording.edges_s[-1])
        median_db = round(float(np.nanmedian(self.recording.levels_db)), 1)
        self.outage_db = median_db - _OUTAGE_BELOW_MEDIAN_DB if options.outage_db is None else options.outage_db
        self._noise_db = median_db - _NOISE_BELOW_MEDIAN_DB if options.noise_db is None else options.noise_db
        if options.outage_db is None:
            self.notes.append(
                f"outage is a level below {self.outage_db:g} {self.unit}, "
                f"{_OUTAGE_BELOW_MEDIAN_DB} dB under the median (--outage-db)"
            )
        if options.noise_db is None:
            self.notes.append(
                "without --noise-db there is no SNR, capacity or BER; a policy that reads SNRs takes the noise as "
                f"{self._noise_db:g} {self.unit}"
            )
        self.doppler_hz = self._doppler_hz()
        self._signals = RecordedSignals(self.recording, self._noise_db, self.doppler_hz)

    def usual_policies(self) -> dict[str, Policy]:
        """Each candidate alone, and every built-in policy that acts on measured levels."""
        alone = {f"fixed {name}": Policy.parse({"model": "fixed", "uav": name}) for name in self.recording.names}
        return alone | {name: Policy.parse(name) for name in _USUAL_POLICIES}

    def check(self, policy: Policy) -> None:
        """Refuse a policy that cannot run on this log."""
        policy.check(self.recording.names)
        if needed := policy.needs():
            raise InputError(f"'{policy.name}' needs the true {needed}, which a log of received power does not hold")

    def run(self, policy: Policy) -> tuple[dict[str, float], dict[str, Any]]:
        """The policy's results, and its data for figures, with levels relative to `offset_db`."""
        self.check(policy)
        env, signals, edges_s = simpy.Environment(), self._signals, self.recording.edges_s
        threshold = from_db(self.outage_db - self._noise_db) * (1 - 1e-9)  # a level equal to it is not below it
        timeline = Timeline([0] * len(signals.names), 0.0, self.duration_s, self._costs.ping_pong_s)
        meter = Meter(signals, timeline, threshold)
        meter.watched_s = ((edges_s[:-1] + edges_s[1:]) / 2)[:: math.ceil(edges_s.size / (2 * TRACE_POINTS))]
        signalling = TimedSignalling(env, signals, timeline, self._costs, policy.is_bound)
        terminal = Terminal(policy.name, policy.run, signalling, meter, streams.key(self._options.seed, "selection"))
        terminal.start()
        try:
            env.run()
        finally:
            terminal._close()
        totals = meter.totals(self.duration_s)
        results = totals.columns(self._costs.feedback_bits) | totals.sums()
        del results["shared_capacity_bps_hz"]
        results["mean_level_db"] = results["mean_snr_db"] + self._noise_db
        if not self._knows_ping_pongs:
            results["ping_pongs"] = results["ping_pongs_per_s"] = math.nan
        if self._options.noise_db is None:
            del results["mean_snr_db"], results["net_capacity_bps_hz"], results["ber"]
        traces, distribution = [trace(meter, totals, meter.watched_s)], served_distribution([totals], threshold)
        return results, {"offset_db": self._noise_db, "distribution": distribution, "traces": traces}

    def _doppler_hz(self) -> float:
        options, step_s = self._options, self.recording.step_s
        doppler_hz = options.doppler_hz or (options.speed_mps or 0) * (options.frequency_hz or 0) / SPEED_OF_LIGHT_MPS
        if not doppler_hz:
            self.notes.append(
                f"the Doppler is not given, so one sample ({step_s:.3g} s) counts as {COHERENCE_WAVELENGTHS} "
                "wavelengths: `instantaneous` decides on every sample, and `shadowing` on every 57 (--doppler-hz)"
            )
            return COHERENCE_WAVELENGTHS / step_s
        if step_s * doppler_hz > COHERENCE_WAVELENGTHS / 2:
            self.notes.append(
                f"samples are {step_s * doppler_hz:.3g} wavelengths apart, too far to show the fading between them. "
                "No policy decides more than once a sample, and the quick ones will look better than they are"
            )
        return doppler_hz


def _check(levels: Levels, options: ReplayOptions, costs: Costs) -> None:
    names: Sequence[str] = levels.names
    if options.split and len(names) != 1:
        raise InputError(f"--split cuts one column into parts, but {len(names)} columns are given")
    if not options.split and len(names) < 2:
        raise InputError("there is nothing to choose between: give two or more --columns, or cut one with --split N")
    if len(names) > MAX_CANDIDATES:
        raise InputError(f"--columns: {len(names)} columns are more than the limit of {MAX_CANDIDATES}")
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"--columns: '{twice[0]}' is given twice, or two columns have that name")
    if options.rate_hz and levels.time_s is not None:
        raise InputError("--rate-hz is for a log without times. To ignore this one's, add --time-column none")
    if costs.feedback_bits and not costs.feedback_rate_bps:
        raise InputError("--feedback-bits needs --feedback-rate-bps, since a log does not tell the radio's rate")
