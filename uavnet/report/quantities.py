"""The names and units under which metrics and scenario keys are shown, and how their numbers are rounded."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass

from uavnet.campaign.columns import Column, built_in
from uavnet.campaign.statistics import IntervalEstimate

MISSING = "–"
FEW_EVENTS = "†"
"""Follows a figure that rests on too few events."""
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_ROUNDING = 1e-10
_WIDEST_RATIO = 100
"""Between the ends of an interval that is still worth printing."""
_UNITS = {
    "_per_s": "1/s",
    "_bps_hz": "bit/s/Hz",
    "_dbm": "dBm",
    "_db": "dB",
    "_mps": "m/s",
    "_pps": "packets/s",
    "_bps": "bit/s",
    "_bytes": "bytes",
    "_bits": "bits",
    "_deg": "degrees",
    "_hz": "Hz",
    "_ms": "ms",
    "_wh": "Wh",
    "_s": "s",
    "_m": "m",
    "_j": "J",
    "_w": "W",
}
_KEY_WORDS = {"sigma": "shadowing spread", "k": "Rician K", "tx power": "transmit power", "rate": "offered rate"}


@dataclass(frozen=True)
class Quantity:
    """A column of `runs.csv` as a reader sees it: multiplied by `scale`, and in `unit`."""

    column: str
    name: str
    unit: str = ""
    scale: float = 1
    better: int = 0
    """+1 where more is better, −1 where less is, and 0 where neither is."""

    @property
    def heading(self) -> str:
        return capitalised(self.name) + (f" ({self.unit})" if self.unit else "")

    @property
    def difference_unit(self) -> str:
        return "points" if self.unit == "%" else self.unit

    def cell(self, estimate: IntervalEstimate, *, signed: bool = False) -> tuple[str, str]:
        """The mean, and what follows it: `± 2.0`, or `(0.3 to 4.1)` for an interval that is not symmetric."""
        mean, half_width = self._rounded(estimate, signed)
        spread = half_width and f"± {half_width}"
        if half_width and not (signed or _is_symmetric(estimate)):
            mean, low, high = self._range(estimate)
            says_nothing = estimate.few_events and estimate.high > _WIDEST_RATIO * estimate.low > 0
            spread = "" if says_nothing else f"({low} to {high})"
        elif estimate.few_events and half_width == "0":
            spread = ""
        return mean, spread + FEW_EVENTS * estimate.few_events

    def _range(self, estimate: IntervalEstimate) -> list[str]:
        """The mean and both ends, with the digits that tell them apart."""
        values = mean, low, high = [value * self.scale for value in estimate[1:]]
        if 0 < mean < 1e-3 and low >= 0:
            return [f"{value:.1e}" if value else "0" for value in values]
        arm = min(arm for arm in (mean - low, high - mean) if arm > 0)
        places = min(6, max(_decimals(arm, 1), _decimals(mean, 2)))

        def text(value: float) -> str:
            if 0 < value < 10.0**-places or value > max(1e6, 100 * mean):
                return f"{value:.1g}"
            return _written(f"{value:,.{0 if value in (0, 100) else places}f}")

        return list(map(text, values))

    def _rounded(self, estimate: IntervalEstimate, signed: bool) -> tuple[str, str]:
        """The mean and the half-width of its interval, which is empty where there is none."""
        mean, half_width = estimate.mean * self.scale, estimate.half_width * self.scale
        if not math.isfinite(mean):
            return MISSING if math.isnan(mean) else _written(str(mean)), ""
        if half_width < _ROUNDING * abs(mean):
            mean, half_width = float(f"{mean:.12g}"), 0
        places = _decimals(mean, 3)
        if half_width > 0:  # one or two digits of the half-width, but at least two of a mean and at most five
            rough = min(_decimals(half_width, 1), places + 2) if mean else _decimals(half_width, 1)
            fine = min(places, _decimals(half_width, 2))
            places = max(rough, min(fine, max(1, places - 1))) if signed else max(rough, fine, _decimals(mean, 2))
        while self.unit == "%" and not signed and mean < 100 and round(mean, places) >= 100 and places < 6:
            places += 1
        if not half_width > 0 and mean == round(mean):
            places = 0
        if places > 6 or 0 < max(abs(mean), half_width) < 1e-3:
            return _written(f"{mean:{'+' * signed}.2e}"), "" if math.isnan(half_width) else f"{half_width:.1e}"
        text = f"{mean:{'+' * (signed and mean != 0)},.{places}f}"
        if math.isnan(half_width):
            return _written(text), ""
        if half_width == 0:
            return _written(text), "0"
        return _written(text), f"{max(half_width, 10.0**-places):,.{places}f}"

    def amount(self, estimate: IntervalEstimate) -> str:
        """The mean with its unit, rounded as in the tables: `77.1%`."""
        return with_unit(self.cell(estimate)[0], self.unit) + FEW_EVENTS * estimate.few_events

    def interval(self, estimate: IntervalEstimate) -> str:
        """`77.1 ± 2.0%`, or `1.2% (0.3 to 4.1)`."""
        return _worded(*self.cell(estimate), self.unit)

    def extent(self, estimates: Collection[IntervalEstimate]) -> str:
        """From the lowest mean to the highest, without the unit: `3.1 to 23.5`."""
        ends = (end(estimates, key=lambda estimate: estimate.mean) for end in (min, max))
        return " to ".join(dict.fromkeys(self.cell(estimate)[0] for estimate in ends))

    def margin(self, difference: IntervalEstimate) -> str:
        """The size of a difference, without its sign: `22.7 ± 2.6 points`."""
        mean, spread = self.cell(difference, signed=True)
        return _worded(mean.lstrip("+−"), spread, self.difference_unit)


def quantity(column: Column | str) -> Quantity:
    """A declared column, or a built-in one by name. A label or unit that it lacks comes from how it is spelled."""
    if isinstance(column, str):
        column = built_in(column)
    label, unit = name_and_unit(column.name)
    better = {"higher": +1, "lower": -1, None: 0}[column.better]
    return Quantity(column.name, printable(column.label or label), printable(column.unit or unit), column.scale, better)


def printable(text: object) -> str:
    """A user's text on one line, without the characters that would steer a terminal or turn the line around."""
    return _UNPRINTABLE.sub(" ", str(text))


def name_and_unit(word: str) -> tuple[str, str]:
    """
    >>> name_and_unit("feedback_delay_s")
    ('feedback delay', 's')
    """
    suffix = next((suffix for suffix in _UNITS if word.endswith(suffix)), "")
    return word.removesuffix(suffix).replace("_", " "), _UNITS.get(suffix, "")


def axis_label(key: str) -> str:
    """
    >>> axis_label("link.channel.sigma_db"), axis_label("nodes.relay.count")
    ('Shadowing spread (dB)', 'Number of relay nodes')
    """
    *tables, last = key.split(".")
    if last == "count" and len(tables) == 2:
        return "Number of UAVs" if tables == ["nodes", "uav"] else f"Number of {tables[1]} {tables[0]}"
    name, unit = name_and_unit(last)
    return Quantity(key, _KEY_WORDS.get(name, name), unit).heading if unit else last


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def _is_symmetric(estimate: IntervalEstimate) -> bool:
    return math.isclose(
        estimate.high - estimate.mean, estimate.half_width, rel_tol=0.01, abs_tol=_ROUNDING * abs(estimate.mean)
    )


def _worded(mean: str, spread: str, unit: str) -> str:
    plain = spread.removesuffix(FEW_EVENTS)
    text = with_unit(f"{mean} {plain}", unit) if plain.startswith("±") else f"{with_unit(mean, unit)} {plain}"
    return text.rstrip() + spread[len(plain) :]


def with_unit(number: str, unit: str) -> str:
    return number + {"": "", "%": "%", "1/s": " per second"}.get(unit, f" {unit}")


def _decimals(value: float, digits: int) -> int:
    """The decimal places that show this many significant digits."""
    if value == 0:
        return 0
    return max(0, digits - 1 - int(f"{value:.{digits - 1}e}".partition("e")[2]))


def _written(number: str) -> str:
    return "−" + number[1:] if number.startswith("-") else number
