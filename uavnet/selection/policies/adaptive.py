import math
from collections import deque

import numpy as np
from pydantic import Field

from uavnet.selection.policies.base import Policy, Process, Wavelengths
from uavnet.selection.terminal import Terminal
from uavnet_channels.toolkit.registry import register

_PLAN_WAVELENGTHS = 40.0
_PLAN_DOPPLER_RATIO = 1.25
_PLAN_ROUNDS = 64
_PACES = 2 ** (np.arange(12) / 2)
_LONGEST_WAIT_S = 1.0
_LEAD_LASTS_WAVELENGTHS = 40.0
_NOISE_LOSS = 0.02
"""The bit/s/Hz that noisy means lose, for each wavelength between probes."""
_DB_PER_BIT = 10 * math.log10(2)

_History = deque[tuple[list[float], list[float]]]


@register("adaptive")
class Adaptive(Policy):
    """Chases the multipath when that pays and follows the shadowing when it does not, for the most net capacity.

    Each link's rate log2(1 + SNR) is split into a running mean and a fast remainder. The remainder counts for as much
    of it as will survive the feedback delay, the switch and the wait for the next round, by the power's correlation
    exp(−2π²x²) at x wavelengths. A switch must earn the data lost in its gap, and one away from the best mean must also
    earn the way back. The pace is the one that would have done best on the latest probes, their air time paid.
    """

    memory_wavelengths: Wavelengths = Field(
        default=15, description="Time constant of each link's running mean; dear switches lengthen it"
    )
    fastest_wavelengths: Wavelengths = Field(
        default=0.25, description="The shortest interval between probes; the longest is 45 times this"
    )

    def run(self, terminal: Terminal) -> Process:
        means, answers = [0.0] * terminal.count, [0] * terminal.count
        history: _History = deque(maxlen=_PLAN_ROUNDS)
        flown, plan_due, planned_hz, pace, trust = terminal.wavelengths, 0.0, 0.0, 0.0, 0.0
        while True:
            rates = [math.log2(1 + snr) for snr in terminal.probe()]
            last, flown, doppler_hz = flown, terminal.wavelengths, terminal.doppler_hz
            gap = terminal.costs.switch_time_s * doppler_hz
            gain = -math.expm1((last - flown) / (self.memory_wavelengths * math.sqrt(1 + 2 * gap)))
            for n, rate in enumerate(rates):
                answers[n] = answers[n] + 1 if rate else 0
                means[n] += (rate - means[n]) * (max(gain, 1 / answers[n]) if rate else 1.0)
            history.append((rates, means.copy()))
            if (
                flown >= plan_due
                or not 1 / _PLAN_DOPPLER_RATIO <= (doppler_hz + 1e-9) / planned_hz <= _PLAN_DOPPLER_RATIO
            ):
                pace, trust = self._plan(terminal, history)
                plan_due, planned_hz = flown + min(_PLAN_WAVELENGTHS, len(history) * pace), doppler_hz + 1e-9
            top = max(means)
            toll = gap * top
            worth = [
                pace * (mean + trust * (rate - mean)) + max(-toll, (mean - top) * _LEAD_LASTS_WAVELENGTHS)
                if rate
                else -math.inf
                for rate, mean in zip(rates, means, strict=True)
            ]
            worth[terminal.serving] += toll
            terminal.select(terminal.best(worth))
            yield terminal.wait(_LONGEST_WAIT_S, pace)

    def _plan(self, terminal: Terminal, history: _History) -> tuple[float, float]:
        """The best interval in wavelengths, and how far a probe's fast remainder holds over it."""
        costs, doppler_hz = terminal.costs, terminal.doppler_hz
        rates, means = np.array(history).transpose(1, 0, 2)
        fast = rates - means
        paces = self.fastest_wavelengths * _PACES
        lag = (costs.feedback_delay_s + costs.feedback_time_s + costs.switch_time_s) * doppler_hz
        real = max(0.0, 1 - (costs.measurement_error_db / _DB_PER_BIT) ** 2 / (float(np.mean(fast**2)) + 1e-12))
        trusts = real * np.array([_mean_correlation(lag, pace) for pace in paces.tolist()])
        rounds, home = np.arange(len(means)), means.argmax(axis=1)
        top = float(means[rounds, home].mean())
        forecasts = means + trusts[:, None, None] * fast
        round_trips = 2 * costs.switch_time_s * doppler_hz * top / paces
        profits = np.maximum(forecasts.max(axis=2) - forecasts[:, rounds, home] - round_trips[:, None], 0).mean(axis=1)
        air = (terminal.count * costs.probe_time_s + costs.feedback_time_s) * doppler_hz
        best = int(np.argmax(profits - top * air / paces - _NOISE_LOSS * np.maximum(paces, 1.0) - 1e-3 / paces))
        return float(paces[best]), float(trusts[best])


def _mean_correlation(lag: float, length: float) -> float:
    """The mean of exp(−2π²x²) from `lag` to `lag + length`."""
    scale = math.pi * math.sqrt(2)
    return (math.erf(scale * (lag + length)) - math.erf(scale * lag)) * math.sqrt(math.pi) / (2 * scale * length)
