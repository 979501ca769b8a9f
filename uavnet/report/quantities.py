"""The names and units under which columns are shown, and how their numbers are rounded."""

import math
import re
import statistics
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from uavnet.campaign.columns import Column, built_in
from uavnet.campaign.statistics import IntervalEstimate

MISSING = "–"
FEW_EVENTS = "†"
"""Follows a figure that rests on too few events."""
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_WIDEST_RATIO = 100
"""Between the ends of an interval that is still worth printing."""
_SMALLEST_PLAIN = 1e-3
"""Smaller numbers are written with an exponent."""
_MOST_PLACES = 6
_UNITS = {
    "_per_s": "1/s",
    "_bps_hz": "bit/s/Hz",
    "_dbm": "dBm",
    "_dbi": "dBi",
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
    "_wavelengths": "wavelengths",
    "_s": "s",
    "_m": "m",
    "_j": "J",
    "_w": "W",
}


@dataclass(frozen=True)
class Quantity:
    """A column of `runs.csv` as a reader sees it: multiplied by `scale`, and in `unit`."""

    column: str
    name: str
    unit: str = ""
    scale: float = 1
    better: str | None = None
    """`higher`, `lower`, or None where neither is."""

    @property
    def heading(self) -> str:
        """`Delivery (%)`."""
        return unit_in_brackets(capitalised(self.name), self.unit)

    @property
    def difference_unit(self) -> str:
        """A difference of percentages is in points."""
        return "points" if self.unit == "%" else self.unit

    def cell(self, estimate: IntervalEstimate, *, signed: bool = False, places: int | None = None) -> tuple[str, str]:
        """The mean, and what follows it: `± 2.0`, or `(0.3 to 4.1)` for an interval that is not symmetric.

        An interval that is too narrow to show in the mean's digits is left out. `signed` is for a difference.
        """
        mean, low, high = (value * self.scale for value in estimate[1:])
        if not math.isfinite(mean):
            return MISSING if math.isnan(mean) else _with_minus(str(mean)), ""
        if places is None:
            places = self.places(estimate, signed=signed)
        if 0 < abs(mean) < _SMALLEST_PLAIN and not high - low > 10 * _SMALLEST_PLAIN:
            value, spread = _with_exponent(mean, low, high)
        else:
            value, spread = _with_places(mean, low, high, places)
        if estimate.few_events and high > _WIDEST_RATIO * low > 0:
            spread = ""
        sign = "+" if signed and mean > 0 else ""
        return sign + value, spread + (FEW_EVENTS if estimate.few_events else "")

    def cells(self, estimates: Sequence[IntervalEstimate], *, signed: bool = False) -> list[tuple[str, str]]:
        """For a column of a table. A number takes one more decimal place where that makes it like most others."""
        own = [self.places(estimate, signed=signed) for estimate in estimates]
        usual = statistics.median_high(own or [0])
        return [
            self.cell(estimate, signed=signed, places=usual if places == usual - 1 else places)
            for estimate, places in zip(estimates, own, strict=True)
        ]

    def places(self, estimate: IntervalEstimate, *, signed: bool = False) -> int:
        """The decimal places that show three digits of the mean, or fewer if its interval is wide."""
        mean, low, high = (value * self.scale for value in estimate[1:])
        if not math.isfinite(mean):
            return 0
        arm = min((arm for arm in (mean - low, high - mean) if 1e-10 * abs(mean) < arm < math.inf), default=0)
        if not arm and math.isclose(mean, round(mean), rel_tol=1e-10):
            return 0
        places = _decimals(mean, 3) if mean else _decimals(arm, 2)
        if arm and signed:
            places = min(places, max(_decimals(arm, 1), min(_decimals(arm, 2), 1)))
        elif arm:
            places = max(min(places, _decimals(arm, 2)), _decimals(mean, 2))
        if self.unit == "%" and not signed and 99 < mean < 100:  # so that a loss is never rounded away
            places = max(places, _decimals(100 - mean, 1))
        return min(places, _MOST_PLACES)

    def amount(self, estimate: IntervalEstimate) -> str:
        """The mean with its unit, rounded as in the tables: `77.1%`."""
        return with_unit(self.cell(estimate)[0], self.unit) + (FEW_EVENTS if estimate.few_events else "")

    def interval(self, estimate: IntervalEstimate) -> str:
        """`77.1 ± 2.0%`, or `1.2% (0.3 to 4.1)`."""
        return _worded(*self.cell(estimate), self.unit)

    def extent(self, estimates: Collection[IntervalEstimate]) -> str:
        """From the lowest mean to the highest, without the unit: `3.1 to 23.5`."""
        ordered = sorted(estimates, key=lambda estimate: estimate.mean)
        return span(self.cell(ordered[0])[0], self.cell(ordered[-1])[0])

    def margin(self, difference: IntervalEstimate) -> str:
        """The size of a difference, without its sign: `22.7 ± 2.6 points`."""
        if difference.mean < 0:
            difference = difference._replace(mean=-difference.mean, low=-difference.high, high=-difference.low)
        mean, spread = self.cell(difference, signed=True)
        return _worded(mean.removeprefix("+"), spread, self.difference_unit)


def quantity(column: Column | str) -> Quantity:
    """A declared column, or a built-in one by name. A label or unit that it lacks comes from how it is spelled."""
    if isinstance(column, str):
        column = built_in(column)
    spelled_label, spelled_unit = name_and_unit(column.name)
    label = printable(column.label or spelled_label)
    return Quantity(column.name, label, printable(column.unit or spelled_unit), column.scale, column.better)


def printable(text: object) -> str:
    """A user's text on one line, without the characters that would steer a terminal or turn the line around."""
    return _UNPRINTABLE.sub(" ", str(text))


def name_and_unit(word: str) -> tuple[str, str]:
    """The words and the unit that a column or key is spelled with.

    >>> name_and_unit("feedback_delay_s")
    ('feedback delay', 's')
    """
    suffix = next((suffix for suffix in _UNITS if word.endswith(suffix)), "")
    return word.removesuffix(suffix).replace("_", " "), _UNITS.get(suffix, "")


def capitalised(text: str) -> str:
    """With its first letter in upper case, and the rest as it is."""
    return text[:1].upper() + text[1:]


def with_unit(number: str, unit: str) -> str:
    """`5 ms`, `5%` or `5 per second`."""
    return number + {"": "", "%": "%", "1/s": " per second"}.get(unit, f" {unit}")


def unit_in_brackets(name: str, unit: str) -> str:
    """`Delay (ms)`, or the name alone if it has no unit."""
    return f"{name} ({unit})" if unit else name


def span(low: str, high: str) -> str:
    """`3 to 5`, or `3` if both ends are written alike."""
    return low if low == high else f"{low} to {high}"


def per_cent(share: float) -> str:
    """To a whole per cent, unless that would turn a little into none or nearly all into all.

    >>> per_cent(0.864), per_cent(0.00042), per_cent(0.9991), per_cent(1)
    ('86%', '0.04%', '99.91%', '100%')
    """
    return f"{100 * share:.{_decimals(100 * min(share, 1 - share), 1)}f}%"


def _with_places(mean: float, low: float, high: float, places: int) -> tuple[str, str]:
    step = 10.0**-places
    value = _with_minus(f"{mean:z,.{places}f}") if mean else "0"
    if not max(mean - low, high - mean) >= step / 2:
        return value, ""
    if math.isclose(mean - low, high - mean, rel_tol=0.01, abs_tol=step):
        return value, f"± {max((high - low) / 2, step):,.{places}f}"

    def end(number: float) -> str:
        if 0 < abs(number) < step or abs(number) > max(1e6, 100 * abs(mean)):
            return _with_minus(f"{number:.1g}")
        return _with_minus(f"{number:,.{0 if abs(number) in (0, 100) else places}f}")

    return value, f"({end(low)} to {end(high)})"


def _with_exponent(mean: float, low: float, high: float) -> tuple[str, str]:
    def text(number: float) -> str:
        return _with_minus(f"{number:.1e}") if number else "0"

    if text(low) == text(high):
        return text(mean), ""
    if math.isclose(mean - low, high - mean, rel_tol=0.01):
        return text(mean), f"± {text(high - mean)}"
    return text(mean), f"({text(low)} to {text(high)})"


def _worded(mean: str, spread: str, unit: str) -> str:
    mark = FEW_EVENTS if spread.endswith(FEW_EVENTS) else ""
    spread = spread.removesuffix(mark)
    if spread.startswith("±"):
        return with_unit(f"{mean} {spread}", unit) + mark
    return f"{with_unit(mean, unit)} {spread}".rstrip() + mark


def _decimals(value: float, digits: int) -> int:
    """The decimal places that show this many significant digits."""
    if value == 0:
        return 0
    exponent = int(f"{value:.{digits - 1}e}".partition("e")[2])
    return max(0, digits - 1 - exponent)


def _with_minus(number: str) -> str:
    return "−" + number[1:] if number.startswith("-") else number
