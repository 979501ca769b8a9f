import math
from typing import Any

from pydantic import Field

from uavnet.selection.forecast import Fading, Forecast
from uavnet.selection.policies.base import Policy, Process, Wavelengths
from uavnet.selection.terminal import Terminal
from uavnet_channels.toolkit.registry import register

_SLOWEST_HZ = 0.1
"""The Doppler that it takes a still link to have, so that old readings do grow stale."""
_LONGEST_WAIT_S = 1.0
_LONGEST_WAIT_WAVELENGTHS = 10.0
"""Without beacons, only a probe shows that a UAV has failed or come. It sends one after the shorter of these."""
_CURIOSITY = 0.001
"""With beacons, the share of its time that it spends on probes in any case, to keep their price up to date."""
_FREE_PROBE_WAVELENGTHS = 0.001
"""The time that a free probe is taken to cost, so that it must still be of some use."""
_MULTIPATH_LIFE = 3.0
"""Over so many of its lengths, a peak of multipath yields seven eighths of all that it will."""
_SPENDING_MEMORY_S = 1.0


@register("adaptive")
class Adaptive(Policy):
    """Aims at the most net capacity: it probes, listens and switches by what each is expected to gain and to cost.

    A Kalman filter forecasts each link from every reading, and learns how rough the shadowing, how quick the multipath
    and how noisy the readings are. It probes only when a better choice is worth more than the probe's time, and else
    lives on beacons and traffic. It switches only when that earns the data lost in the gap. With frames, both times are
    those that it measured, and it also counts the delay that it causes to the other terminals.
    """

    memory_wavelengths: Wavelengths = Field(
        default=120, description="Its first guess of how far the shadowing lasts; it learns a better one"
    )
    fastest_wavelengths: Wavelengths = Field(default=0.1, description="The shortest interval between probes")

    def tune_ranges(self) -> dict[str, Any]:
        return {
            "memory_wavelengths": {"low": 10, "high": 2000, "log": True},
            "fastest_wavelengths": {"low": 0.05, "high": 10, "log": True},
        }

    def run(self, terminal: Terminal) -> Process:
        chooser = _Chooser(self, terminal, terminal.probe())
        terminal.select(chooser.best())
        while True:
            yield terminal.wait(chooser.pause_s())
            chooser.begin_round()
            probes = chooser.wants_probe()
            if probes:
                chooser.probe()
            choice = chooser.best()
            if probes or choice != terminal.serving:
                chooser.select(choice)


class _Chooser:
    """One terminal's knowledge and sums. Time is counted in wavelengths flown, and data in rate × wavelengths."""

    def __init__(self, policy: Adaptive, terminal: Terminal, first_snrs: list[float]) -> None:
        self._terminal = terminal
        self._fastest = policy.fastest_wavelengths
        self._has_beacons = terminal.beacon_interval_s < math.inf
        # It starts from 5 dB of shadowing, 4 dB of multipath that decays as in Clarke's model, and 1 dB of noise.
        guess = Fading(5 / 3, policy.memory_wavelengths, 4 / 3, 0.1, 1 / 16)
        usual_rate = _rate(max(*first_snrs, terminal.outage_snr))
        self._forecast = Forecast(terminal.count, guess, usual_rate, _rate(terminal.outage_snr))
        self._read_s = [-math.inf] * terminal.count
        self._flown = 0.0
        self._now_s = terminal.now_s
        self._probed_s = terminal.now_s
        self._spent = 0.0  # the recent share of its time that went to probes and switches
        self.begin_round()

    def begin_round(self) -> None:
        """Bring the clocks, the prices and the forecasts up to date."""
        terminal = self._terminal
        passed_s = terminal.now_s - self._now_s
        self._now_s = terminal.now_s
        self._hz = max(terminal.doppler_hz, _SLOWEST_HZ)
        self._flown += passed_s * self._hz
        self._age = (self._now_s - self._probed_s) * self._hz
        self._spacing = 1 / (1 / max(self._age, self._fastest) + 1 / (terminal.beacon_interval_s * self._hz))
        self._spent *= math.exp(-passed_s / _SPENDING_MEMORY_S)
        # On a shared medium, a frame holds up each other terminal that is signalling then. They are as busy as this.
        others = max(0, sum(terminal.loads) - 1) if self._has_beacons else 0
        self._price = 1 + others * self._spent
        self._costs = terminal.costs
        self._probe_s = terminal.count * self._costs.probe_time_s + self._costs.feedback_time_s
        self._weigh()

    def wants_probe(self) -> bool:
        """Whether a probe is worth its time.

        With readings a time T apart, one more is worth T/2 times the rate that ignorance costs. That is exact for a
        random walk, whether the readings are clean or noisy. News of a peak is of use for one stay at most. A reading
        tells of the lasting rate only so far as its multipath is independent, which takes four of its lengths.
        """
        if self._age < self._fastest * 0.999:
            return False
        if not self._has_beacons and self._age >= 0.999 * min(_LONGEST_WAIT_WAVELENGTHS, _LONGEST_WAIT_S * self._hz):
            return True
        of_use = self._spacing / 2
        independence = -math.expm1(-self._spacing / (4 * self._forecast.fading.multipath_length))
        from_peaks, from_lasting = self._forecast.gains(self._worths, self._stay)
        value = min(of_use, self._stay) * from_peaks + of_use * independence * from_lasting
        if self._has_beacons:
            value += _CURIOSITY * self._age * self._top
        return value >= (self._probe_s * self._hz or _FREE_PROBE_WAVELENGTHS) * self._top * self._price

    def probe(self) -> None:
        """Probe all candidates, and weigh them anew."""
        self._terminal.probe()
        self._probed_s = self._now_s
        self._spent += self._probe_s / _SPENDING_MEMORY_S
        self._weigh()

    def best(self) -> int:
        """The candidate in reach that is worth the most."""
        pairs = zip(self._worths, self._in_reach, strict=True)
        return self._terminal.best([worth if is_there else -math.inf for worth, is_there in pairs])

    def select(self, candidate: int) -> None:
        """Decide for this candidate."""
        if candidate != self._terminal.serving:
            self._spent += self._costs.switch_time_s / _SPENDING_MEMORY_S
        self._terminal.select(candidate)

    def pause_s(self) -> float:
        """Until a probe may have become worth it, a beacon has come, or the peak that it is riding is over."""
        terminal = self._terminal
        pause = self._age / 2
        if self._lasting[terminal.serving] < self._top:
            pause = min(pause, self._stay)
        return min(max(pause, self._fastest) / self._hz, terminal.beacon_interval_s / terminal.count, _LONGEST_WAIT_S)

    def _weigh(self) -> None:
        """Take in new readings, and work out what each candidate would yield over the coming stay.

        A switch costs a toll, and one away from the best lasting rate also owes the way back. That debt grows with the
        distance from the best, and is whole at the lead which just warrants a switch. For a lead that wanders with
        variance v per wavelength, this is (3·toll·v/2)^⅓ (Dixit, "Analytical approximations in models of hysteresis").
        """
        terminal, forecast, costs = self._terminal, self._forecast, self._costs
        self._in_reach = terminal.in_reach
        for n, (time_s, snr) in enumerate(terminal.readings()):
            if time_s > self._read_s[n] and (snr or self._has_beacons):  # a timed probe fails only if the UAV is down
                self._read_s[n] = time_s
                forecast.add(n, self._flown_at(time_s), _rate(snr))
        fading = forecast.fading
        gap = costs.switch_time_s * self._hz
        lag = (costs.feedback_delay_s + costs.feedback_time_s) * self._hz + gap
        stay = self._stay = min(self._spacing + gap, _MULTIPATH_LIFE * fading.multipath_length)
        self._lasting, rates = forecast.outlook(self._flown_at(terminal.measured_s), lag, stay)
        top = self._top = max(self._lasting)
        toll = gap * max(top, 0.0) * self._price
        self._worths = [stay * rate for rate in rates]
        if toll:
            wander = 4 * fading.shadow_spread**2 / fading.shadow_length  # of the difference between two links
            lead = (1.5 * toll * wander) ** (1 / 3) + toll / fading.shadow_length  # and it must pay before it decays
            for n, lasting in enumerate(self._lasting):
                self._worths[n] -= toll * min(1.0, (top - lasting) / lead)
            self._worths[terminal.serving] += toll - gap * (top - rates[terminal.serving])

    def _flown_at(self, time_s: float) -> float:
        return self._flown + (time_s - self._now_s) * self._hz


def _rate(snr: float) -> float:
    return math.log2(1 + snr)
