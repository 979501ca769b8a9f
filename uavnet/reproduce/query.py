"""One statistic of one channel at a list of places, as `uavnet channel` asks for it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from uavnet.reproduce.estimates import Estimate, Simulation
from uavnet_channels.channel import Channel
from uavnet_channels.modulation import bit_error_curve, frame_error_curve
from uavnet_channels.selection import Selection
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.records import Floats

MOST_PLACES = 10_000


class Axis(NamedTuple):
    """What a statistic is a function of."""

    option: str
    column: str
    label: str
    default: str


class Statistic(NamedTuple):
    """How one statistic is tabulated and drawn. Without an axis, it is a single number."""

    axis: Axis | None
    column: str
    label: str
    log: bool = True


_LEVEL = Axis("--at-db", "level_db", "Gain (dB)", "-30:10:{step}")
_SNR = Axis("--at-db", "snr_db", "SNR at unit gain (dB)", "0:30:{step}")
_CHANCE = Axis("--at", "probability", "Probability", "0.001,0.01,0.1,0.5,0.9,0.99")
_LAG = Axis("--at", "lag_s", "Lag (s)", "0:0.1:{step}e-3")
STATISTICS = {
    "pdf": Statistic(_LEVEL, "pdf", "PDF of the linear gain"),
    "cdf": Statistic(_LEVEL, "cdf", "CDF"),
    "outage": Statistic(_LEVEL, "outage", "Outage probability"),
    "sf": Statistic(_LEVEL, "sf", "1 − CDF"),
    "lcr": Statistic(_LEVEL, "lcr_per_s", "LCR (1/s)"),
    "afd": Statistic(_LEVEL, "afd_s", "AFD (s)"),
    "ber": Statistic(_SNR, "ber", "Mean BER"),
    "fer": Statistic(_SNR, "fer", "Mean frame error rate"),
    "capacity": Statistic(_SNR, "capacity_bps_per_hz", "Capacity (bit/s/Hz)", log=False),
    "quantile": Statistic(_CHANCE, "gain", "Linear gain"),
    "autocorrelation": Statistic(_LAG, "autocorrelation", "|Autocorrelation| of the complex gain", log=False),
    "mean": Statistic(None, "mean", "Mean gain"),
}


def places_for(stat: str, given: dict[str, str | None], step: int) -> Floats:
    """From the options' texts, or else the statistic's default with this step."""
    axis = STATISTICS[stat].axis
    if axis is None:
        return np.zeros(1)
    for option, text in given.items():
        if text is not None and option != axis.option:
            raise InputError(f"--stat {stat} takes {axis.option}, and not {option}")
    text = given[axis.option]
    return parse_places(axis.default.format(step=step) if text is None else text, axis.option)


def parse_places(text: str, option: str) -> Floats:
    """Numbers and FIRST:LAST:STEP ranges, with commas or spaces between them."""
    places: list[float] = []
    for part in text.replace("−", "-").replace(",", " ").split():
        try:
            numbers = [float(number) for number in part.split(":")]
        except ValueError:
            numbers = []
        if len(numbers) not in (1, 3) or not np.isfinite(numbers).all():
            raise InputError(f"{option}: '{part}' is neither a number nor FIRST:LAST:STEP, as in -30,-20 or -30:10:5")
        first, last, step = numbers if len(numbers) == 3 else (numbers[0], numbers[0], 1.0)
        if step == 0 or (steps := (last - first) / step) < 0:
            raise InputError(f"{option}: a step of {step:g} does not lead from {first:g} to {last:g}")
        if len(places) + steps >= MOST_PLACES:
            raise InputError(f"{option}: at most {MOST_PLACES:,} values")
        count = int(steps + 1e-9) + 1
        places += [first, *(round(first + k * step, 12) for k in range(1, count))]
    if not places:
        raise InputError(f"{option}: give at least one number")
    if option == "--at-db" and max(map(abs, places)) > 3000:
        raise InputError("--at-db: levels lie between -3000 and 3000 dB")
    return np.array(places)


@dataclass(frozen=True)
class Query:
    """A statistic, by its key in `STATISTICS`, with the options that some of them take."""

    source: Channel | Selection
    stat: str
    method: str = "exact"
    modulation: str = "bpsk"
    bits: int = 1

    def _linear(self, places: Floats) -> Floats:
        return 10 ** (places / 10) if STATISTICS[self.stat].axis in (_LEVEL, _SNR) else places

    def theory(self, places: Floats) -> Floats:
        """The computed value at each place. Levels and SNRs are given in dB."""
        source = self.source
        x = self._linear(places)
        match self.stat:
            case "mean":
                return np.array([source.mean()])
            case "cdf" | "outage":
                return source.cdf(x, self.method)
            case "lcr" | "afd":
                return getattr(source, self.stat)(x, self.method)
            case "ber":
                return source.ber(x, self.modulation)
            case "fer":
                return source.fer(x, self.bits, self.modulation)
            case "autocorrelation":
                if not hasattr(source, "autocorrelation"):
                    raise InputError("only a single link of a model made of rays, such as gbsm, has an autocorrelation")
                return np.abs(source.autocorrelation(x))
        return getattr(source, self.stat)(x)

    def simulate(self, places: Floats, seed: int) -> Estimate:
        """The same values as `theory`, counted on simulated gains."""
        simulation = Simulation(self.source, seed)
        x = self._linear(places)
        curves: dict[str, Callable[[Floats], Floats]] = {
            "ber": bit_error_curve(self.modulation),
            "fer": frame_error_curve(self.modulation, self.bits),
            "capacity": lambda snr: np.log2(1 + snr),
        }
        match self.stat:
            case "mean":
                if self.source.mean() == np.inf:
                    raise InputError("the mean is infinite, and no sample mean shows that: leave out --simulate")
                return simulation.average(lambda gain: gain, np.ones(1))
            case "lcr" | "afd":
                rate, duration = simulation.crossings(x)
                return rate if self.stat == "lcr" else duration
            case "ber" | "fer" | "capacity":
                return simulation.average(curves[self.stat], x)
            case "autocorrelation":
                raise InputError("a trace holds powers, which do not show the complex gain: leave out --simulate")
        return getattr(simulation, "cdf" if self.stat == "outage" else self.stat)(x)
