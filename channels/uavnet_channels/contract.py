"""The checks that any channel model, built in or not, should pass."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uavnet_channels.channel import Channel
from uavnet_channels.process.exponential import Exponential
from uavnet_channels.sampling import crossing_rate, trace, traces
from uavnet_channels.toolkit.errors import InputError, InputWarning
from uavnet_channels.toolkit.records import Floats

_TRACES = 120
_CHANCES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
_FIRST_SEED = 1_000_000  # apart from the seeds that simulated statistics use


@dataclass(frozen=True)
class ContractReport:
    """Each check by name, with what is wrong, or None where it passed. It is true when all passed."""

    faults: dict[str, str | None]

    def __bool__(self) -> bool:
        return not any(self.faults.values())

    def __str__(self) -> str:
        return "\n".join(f"FAIL  {name}: {fault}" if fault else f"ok    {name}" for name, fault in self.faults.items())


def check_contract(channel: Channel) -> ContractReport:
    """Hold a channel's traces against what the simulator assumes of them, and against the channel's own statistics.

    Give the channel its `doppler_hz`, and its `shadow_doppler_hz` if it has shadowing. In a test, write
    `report = check_contract(channel)` and `assert report, report`.
    """
    if not isinstance(channel, Channel):
        raise InputError("check_contract takes a channel with its parameters, such as MyChannel(doppler_hz=10)")
    trial = _Trial(channel)
    checks: dict[str, Callable[[], str | None]] = {
        "gains are finite powers, one for each time": trial.valid,
        "a seed gives the same trace again": trial.repeatable,
        "the gain at a time does not depend on the other times asked": trial.function_of_time,
        "seeds give independent traces": trial.independent,
        "the gain is correlated in time": trial.correlated,
        "the mean gain is 1, unless the model says otherwise": trial.unit_mean,
        "traces follow the CDF": trial.distribution,
        "traces cross levels at the LCR": trial.crossings,
        "the parameters can be saved and read back": trial.round_trip,
    }
    faults: dict[str, str | None] = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        for name, check in checks.items():
            try:
                faults[name] = check()
            except Exception as error:  # a model under test may raise anything, and that is a finding
                faults[name] = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            if check == trial.valid and faults[name]:
                break  # every other check needs a trace
    return ContractReport(faults)


class _Trial:
    def __init__(self, channel: Channel) -> None:
        self.channel = channel

    def _traces(self, samples: int, periods: float) -> Floats:
        windows = 30 if type(self.channel).series is Channel.series else 1
        return traces(self.channel, _TRACES // windows, samples, periods * self.period_s, _FIRST_SEED, windows)

    @cached_property
    def period_s(self) -> float:
        """The time over which the channel changes."""
        if self.channel.doppler_hz:
            return 1 / self.channel.doppler_hz
        if self.channel.shadow_doppler_hz and Exponential.of(self.channel):
            return 1 / self.channel.shadow_doppler_hz
        return 1 / (self.channel.lcr(self.channel.quantile(0.5)) or 1.0) if self.channel.exact else 0.1

    @cached_property
    def times_s(self) -> Floats:
        return np.linspace(0.0, 32 * self.period_s, 512)

    @cached_property
    def sparse(self) -> Floats:
        return self._traces(512, 0.37)

    @cached_property
    def close(self) -> Floats:
        return self._traces(4096, 1 / 128)

    @cached_property
    def steady(self) -> bool:
        return bool(np.ptp(self.sparse) == 0)

    def valid(self) -> None:
        trace(self.channel, self.times_s, 1)

    def repeatable(self) -> str | None:
        first, _, again = (trace(self.channel, self.times_s, seed) for seed in (1, 2, 1))
        return None if np.array_equal(first, again) else "draw every random number from a generator made from `seed`"

    def function_of_time(self) -> str | None:
        whole, part = trace(self.channel, self.times_s, 1), trace(self.channel, self.times_s[100:400:7], 1)
        same = np.allclose(whole[100:400:7], part, rtol=1e-5, atol=1e-9 * whole.mean())
        return None if same else "asking for fewer times changed the gains; let the seed fix the whole trace"

    def independent(self) -> str | None:
        if self.steady:
            return None
        if np.array_equal(self.sparse[0], self.sparse[_TRACES // 2]) and np.ptp(self.sparse[0]):
            return "different seeds give the same trace"
        # Across seeds, the gain at one time has the same law as at any other, and neighbours share nothing.
        high = (self.sparse > np.quantile(self.sparse, 0.5)) * 1.0
        high = high if high.any() else (self.sparse > self.sparse.min()) * 1.0
        shared = high.mean(axis=0).var() / high.var() if high.var() else 0.0
        worst = np.abs(high.mean(axis=0) - high.mean()).max()
        if shared > 15 / _TRACES or worst > 6 * 0.5 / math.sqrt(_TRACES):
            return "traces of different seeds rise and fall together, or all start alike"
        return None

    def correlated(self) -> str | None:
        near = np.abs(np.diff(self.close, axis=1))
        far = np.abs(self.close[:, 1:] - np.roll(self.close, 1, axis=0)[:, :-1])
        if self.steady or np.mean((near >= far) & (near > 0)) < 0.5 * np.mean((near < far) | (near == 0) & (far > 0)):
            return None
        return "samples 1/128 of a Doppler period apart are unrelated; a fresh draw for each time is not fading"

    def unit_mean(self) -> str | None:
        if self.channel.exact or not getattr(self.channel, "unit_mean", True):
            return None  # a recipe states its scale, and the CDF is checked against it
        means = self.sparse.mean(axis=1)
        if abs(means.mean() - 1) <= 0.02 + 5 * means.std() / math.sqrt(_TRACES):
            return None
        return f"it is {means.mean():.3g}, which shifts every link budget; scale it, or declare unit_mean = False"

    def distribution(self) -> str | None:
        levels = self.channel.quantile(_CHANCES) * (1 + 1e-6)
        counted = (self.sparse[:, :, None] <= levels).mean(axis=1)
        return _compare(counted, self.channel.cdf(levels), levels, 0.03)

    def crossings(self) -> str | None:
        levels = self.channel.quantile(_CHANCES[1:-1]) * (1 + 1e-6)
        levels = levels[~np.isnan(self.channel.lcr(levels))]  # a rough shadowing leaves some without a formula
        counted = np.array([crossing_rate(row, self.period_s / 128, levels) for row in self.close])
        return _compare(counted, self.channel.lcr(levels), levels, 0.08)

    def round_trip(self) -> str | None:
        described = self.channel.describe()
        again = type(self.channel).parse({key: value for key, value in described.items() if key != "model"})
        return None if again.describe() == described else f"{described} is read back as {again.describe()}"


def _compare(counted: Floats, stated: Floats, levels: Floats, allowance: float) -> str | None:
    """`counted` has a row per independent trace. It may miss by five standard errors, and a share of the value."""
    mean, error = counted.mean(axis=0), counted.std(axis=0) / math.sqrt(len(counted))
    excess = np.abs(mean - stated) - 5 * error - allowance * stated
    if np.all(excess <= 0):
        return None
    k = int(np.argmax(excess))
    return f"at g = {levels[k]:.3g} the traces give {mean[k]:.4g} ± {error[k]:.2g}, and the model says {stated[k]:.4g}"
