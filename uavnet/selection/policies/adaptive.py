import math
from collections import deque
from typing import NamedTuple

import numpy as np
from pydantic import Field

from uavnet.selection.persistence import Persistence
from uavnet.selection.policies.base import Policy, Process, Wavelengths
from uavnet.selection.terminal import Terminal
from uavnet_channels.toolkit.registry import register

_PLAN_WAVELENGTHS = 40.0
_PLAN_DOPPLER_RATIO = 1.25
_PLAN_ROUNDS = 192
_PACES = 2 ** (np.arange(12) / 2)
_LONGEST_WAIT_S = 1.0
_LEAD_LASTS_WAVELENGTHS = 40.0
_STAY_GAPS = 6.0
"""A switch is judged over the next interval and this many times its own gap."""
_NOISE_LOSS = 0.02
"""The bit/s/Hz that noisy means lose, for each wavelength between probes."""
_DB_PER_BIT = 10 * math.log10(2)


class _Plan(NamedTuple):
    pace: float
    """The interval between rounds. This and the next two are in wavelengths."""
    stay: float
    """The length over which a choice is judged."""
    gap: float
    trust: float
    """How much of a probe's remainder holds over the stay."""


@register("adaptive")
class Adaptive(Policy):
    """Chases the multipath when that pays and follows the shadowing when it does not, for the most net capacity.

    Each link's rate log2(1 + SNR) is split into a lasting level and a fast remainder. From its own probes it measures
    how fast the remainder fades, and counts as much of it as will survive the feedback delay, the switch and the stay.
    A switch must earn the data lost in its gap, and one away from the best level must also earn the way back. The pace
    is the one that would have done best on the latest probes, their air time paid.
    """

    memory_wavelengths: Wavelengths = Field(
        default=15, description="Time constant of each link's running mean; dear switches lengthen it"
    )
    fastest_wavelengths: Wavelengths = Field(
        default=0.25, description="The shortest interval between probes; the longest is 45 times this"
    )

    def run(self, terminal: Terminal) -> Process:
        means, answers = [0.0] * terminal.count, [0] * terminal.count
        history: deque[list[float]] = deque(maxlen=_PLAN_ROUNDS)
        persistence, plan, fresh = Persistence(), _Plan(0, 0, 0, 0), 0
        flown, plan_due, planned_hz = terminal.wavelengths, 0.0, 0.0
        outage_rate = math.log2(1 + terminal.outage_snr)
        while True:
            rates = [math.log2(1 + snr) for snr in terminal.probe()]
            if not all(rates):  # a UAV that is there but did not answer is probably in a fade
                heard = zip(rates, means, terminal.in_reach, strict=True)
                rates = [rate or is_there * min(mean, outage_rate) for rate, mean, is_there in heard]
            last, flown, doppler_hz = flown, terminal.wavelengths, terminal.doppler_hz + 1e-9
            gain = -math.expm1((last - flown) / (self.memory_wavelengths * math.sqrt(1 + 2 * plan.gap)))
            for n, rate in enumerate(rates):
                answers[n] = answers[n] + 1 if rate else 0
                means[n] += (rate - means[n]) * (max(gain, 1 / answers[n]) if rate else 1.0)
            history.append([flown, *rates, *means])
            fresh += 1
            if flown >= plan_due or not 1 / _PLAN_DOPPLER_RATIO <= doppler_hz / planned_hz <= _PLAN_DOPPLER_RATIO:
                plan = self._plan(terminal, np.array(history), min(fresh, len(history)), persistence)
                plan_due, planned_hz, fresh = flown + min(_PLAN_WAVELENGTHS, len(history) * plan.pace), doppler_hz, 0
            terminal.select(_choose(terminal, rates, means, persistence.mean_trust, plan))
            yield terminal.wait(_LONGEST_WAIT_S, plan.pace)

    def _plan(self, terminal: Terminal, history: np.ndarray, fresh: int, persistence: Persistence) -> _Plan:
        costs, doppler_hz = terminal.costs, terminal.doppler_hz
        rates, means = np.hsplit(history[:, 1:], 2)
        if (live := rates[-1] > 0).any():
            rates, means = rates[:, live], means[:, live]
        persistence.learn(history[:, 0], rates, means, fresh, (costs.measurement_error_db / _DB_PER_BIT) ** 2)
        levels = persistence.levels(means)
        gap, paces = costs.switch_time_s * doppler_hz, self.fastest_wavelengths * _PACES
        lag = (costs.feedback_delay_s + costs.feedback_time_s) * doppler_hz + gap
        trusts = persistence.survival(lag, paces)
        rounds, home = np.arange(len(levels)), levels.argmax(axis=1)
        top = float(levels[rounds, home].mean())
        forecasts = levels + trusts[:, None, None] * (rates - levels)
        round_trips = (1 + persistence.mean_trust) * gap * top * persistence.renewal(paces) / paces
        profits = np.maximum(forecasts.max(axis=2) - forecasts[:, rounds, home] - round_trips[:, None], 0).mean(axis=1)
        air = (terminal.count * costs.probe_time_s + costs.feedback_time_s) * doppler_hz
        best = int(np.argmax(profits - top * air / paces - _NOISE_LOSS * np.maximum(paces, 1.0) - 1e-3 / paces))
        stay = paces[best] + _STAY_GAPS * gap
        return _Plan(float(paces[best]), float(stay), gap, float(persistence.survival(lag, stay)))


def _choose(terminal: Terminal, rates: list[float], means: list[float], mean_trust: float, plan: _Plan) -> int:
    common = sum(means) / (len(means) - means.count(0.0) or 1)
    top, (_, stay, gap, trust) = common + mean_trust * (max(means) - common), plan
    toll, lead_lasts = gap * top, _LEAD_LASTS_WAVELENGTHS * mean_trust**2
    worth = []
    for rate, mean in zip(rates, means, strict=True):
        level = common + mean_trust * (mean - common)
        way_back = min(toll, (top - level) * lead_lasts)
        worth.append(stay * (level + trust * (rate - level)) - way_back if rate else -math.inf)
    worth[terminal.serving] += toll
    return terminal.best(worth)
