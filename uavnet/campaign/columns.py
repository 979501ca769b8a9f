"""The columns of `runs.csv`. Each is declared once: how it is shown, and how it is pooled over runs."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal

from uavnet.campaign.statistics import LONG_TAIL, SHORT_TAIL
from uavnet_channels.toolkit.errors import InputError

THEORY = "theory_"
DROPPED = "dropped_"
ESTIMATED = {"mean_snr": "mean SNR", "k": "Rician K", "sigma": "shadowing spread"}
"""What nodes estimate about a link, by the stem of its columns."""
Row = Mapping[str, float]


@dataclass(frozen=True)
class Column:
    """A column of `runs.csv`. A protocol lists those that its router adds in `result_columns`.

    >>> wait = Column("wait_s", "wait for a route", "ms", scale=1e3, better="lower", least=0, weight="searches")

    Attributes:
        name: Its name in `runs.csv`.
        label: What a report calls it. By default, this is its name without the unit.
        unit: The unit in which a report shows it. By default, this is the one that its name ends in.
        scale: What its values are multiplied by to be in that unit.
        better: `"higher"`, `"lower"`, or None if neither is better.
        least: The lowest value that it can have, which no interval passes. `most` is the highest.
        weight: For a mean, the column that says how many things it is a mean over. Each run then counts by that.
        average: `"plain"`; `"power"` for decibels whose powers are averaged; or `"rms"` for a root mean square.
    """

    name: str
    label: str = ""
    unit: str = ""
    scale: float = 1
    better: Literal["higher", "lower"] | None = None
    least: float = -math.inf
    most: float = math.inf
    weight: str = ""
    average: Literal["plain", "power", "rms"] = "plain"

    def __post_init__(self) -> None:
        if not all(isinstance(text, str) for text in (self.name, self.label, self.unit, self.weight)):
            raise InputError(f"column {self.name}: name, label, unit and weight must be text")
        if self.better not in ("higher", "lower", None):
            raise InputError(f'column {self.name}: better must be "higher", "lower" or None (got {self.better!r})')
        if self.average not in ("plain", "power", "rms"):
            raise InputError(f'column {self.name}: average must be "plain", "power" or "rms" (got {self.average!r})')
        if not (self.scale > 0 and self.least < self.most):
            raise InputError(f"column {self.name}: scale must be above 0, and least below most")


@dataclass(frozen=True, kw_only=True)
class PooledColumn(Column):
    """A column with the means of pooling that only built-in columns need."""

    table: str = ""
    """The table whose rows are pooled, if the campaign has it. Otherwise they are the rows of `runs.csv`."""
    source: str = ""
    """That table's column, where it has another name."""
    spare_weight: str = ""
    """Stands in for `weight` in the rows of `runs.csv` and of older folders. A row with neither counts once."""
    total: str = ""
    """The column that holds value × weight, for rows that can add to that sum while their weight is zero."""
    percentile: float = 0
    """For a percentile of the table's rows, the share that lies below it."""
    events: str = ""
    """The column that counts the events behind a row's value."""
    is_per_row: bool = False
    """Whether each row of the table is one event, and counts once."""
    tail: float = 0
    """The least skewness of the runs' values that is assumed, over their coefficient of variation."""
    is_rare: bool = False
    """Whether a value of zero can be bad luck. A policy that never switches has no switches by design."""
    is_binomial: bool = False
    """Whether it is the share of `weight` trials that succeeded."""

    @property
    def is_weighted(self) -> bool:
        """Whether it is a ratio of sums, and not a mean over runs."""
        return bool(self.weight) or self.is_per_row

    @property
    def linear_bounds(self) -> tuple[float, float]:
        """`least` and `most` in the units of `to_linear`."""
        least = max(self.least, 0) if self.average == "rms" else self.least
        return self.to_linear(least), self.to_linear(self.most)

    def weight_of(self, row: Row) -> float:
        """How much a row counts."""
        return row.get(self.weight, row.get(self.spare_weight, 1.0))

    def events_in(self, row: Row) -> float:
        """How many events a row's value rests on; infinite where they are not counted."""
        return 1.0 if self.is_per_row else row.get(self.events, math.inf)

    def to_linear(self, value: float) -> float:
        """The value in units in which values may be added."""
        if self.average == "power":
            return 10 ** (value / 10)
        return value * value if self.average == "rms" else float(value)

    def from_linear(self, linear: float) -> float:
        """The inverse of `to_linear`."""
        if self.average == "power":
            return 10 * math.log10(linear) if linear else -math.inf
        return math.sqrt(linear) if self.average == "rms" else float(linear)


def _amount(name: str, label: str = "", unit: str = "", scale: float = 1, **rest: Any) -> PooledColumn:
    return PooledColumn(name, label, unit, scale, **{"least": 0, **rest})


def _cost(name: str, label: str = "", unit: str = "", scale: float = 1, **rest: Any) -> PooledColumn:
    """An amount of which less is better."""
    return _amount(name, label, unit, scale, better="lower", **rest)


def _lost_share(name: str, label: str = "", **rest: Any) -> PooledColumn:
    return _cost(name, label, "%", 100, most=1, **rest)


def _by_name(*columns: PooledColumn) -> dict[str, PooledColumn]:
    return {column.name: column for column in columns}


_TRIALS: dict[str, Any] = {"most": 1, "weight": "sent", "is_binomial": True}
_DELAYS: dict[str, Any] = {"table": "delays", "source": "delay_ms", "weight": "packets"}
_RARE: dict[str, Any] = {"table": "terminals", "is_rare": True, "tail": SHORT_TAIL}
_PER_FADE: dict[str, Any] = {"table": "terminals", "weight": "fades", "spare_weight": "fades_per_s", "events": "fades"}
_WHILE_USABLE: dict[str, Any] = {"table": "terminals", "weight": "usable_s", "spare_weight": "measured_s"}
_PER_PACKET: dict[str, Any] = {"table": "terminals", "weight": "packets"}
_GAPS: dict[str, Any] = {"table": "handovers", "source": "gap_ms", "is_per_row": True}

ALWAYS = _by_name(
    *map(_amount, ("sent", "delivered", "in_flight", "frames", "looped", "route_changes")),
    _amount("delivery_ratio", "delivery", "%", 100, better="higher", **_TRIALS),
    _amount("goodput_bps", "goodput", "kbit/s", 1e-3, better="higher"),
    _cost("delay_mean_ms", "mean delay", weight="delivered"),
    _cost("delay_p95_ms", "95th-percentile delay", percentile=0.95, **_DELAYS),
    _cost("jitter_ms", weight="delivered"),
    _cost("age_mean_ms", "age of information"),
    _cost("blackout_max_s", "longest blackout"),
    _amount("hops_mean", "hops", least=1, weight="delivered"),
    _cost("airtime", "air time", "s/s"),
    _cost("control_bytes", "control traffic", "kB", 1e-3),
    _cost("energy_radio_j", "radio energy"),
    _cost("energy_flight_j", "flight energy"),
    *(PooledColumn(f"estimate_{stem}_bias_db", f"{name}, bias") for stem, name in ESTIMATED.items()),
    *(_cost(f"estimate_{stem}_rms_db", f"{name}, RMS", average="rms") for stem, name in ESTIMATED.items()),
)
WITH_SELECTION = _by_name(
    _lost_share("outage", events="outages", **_RARE),
    _lost_share("outage_fading", "outage from fading", events="fades", **_RARE),
    _lost_share("outage_switching", "outage from switching"),
    _lost_share("outage_down", "outage on a UAV that is down"),
    _lost_share("overhead_fraction", "overhead"),
    _lost_share("unavailable"),
    *map(_amount, ("comparisons_per_s", "probes_per_s", "feedback_bits_per_s", "no_service_s")),
    _cost("switches_per_s", table="terminals", events="switches"),
    _cost("ping_pongs_per_s", "ping-pongs", table="terminals", events="ping_pongs"),
    _amount("fades_per_s", events="fades", **_RARE),
    _amount("fade_duration_s", total="faded_s", tail=LONG_TAIL, **_PER_FADE),
    _amount("dwell_s", table="terminals", total="measured_s", weight="switches", events="switches"),
    _amount("net_capacity_bps_hz", better="higher"),
    _amount("shared_capacity_bps_hz", better="higher"),
    PooledColumn("mean_snr_db", "mean SNR", better="higher", average="power", tail=LONG_TAIL, **_WHILE_USABLE),
    _cost("ber", "BER", most=0.5, tail=SHORT_TAIL, **_WHILE_USABLE),
    _cost("handover_loss", most=1, **_PER_PACKET),
    _cost("handover_delay_ms", **_PER_PACKET),
    _amount("handover_forwarded", **_PER_PACKET),
    _amount(f"{THEORY}net_capacity_bps_hz"),
    _amount(f"{THEORY}fades_per_s"),
    _amount(f"{THEORY}outage", most=1),
    _amount(f"{THEORY}ber", most=1),
    PooledColumn(f"{THEORY}mean_snr_db", table="terminals", weight="measured_s", average="power"),
    _amount(f"{THEORY}fade_duration_s", table="terminals", weight=f"{THEORY}fades_per_s"),
)
WITH_FRAMES = _by_name(
    _cost("signalling_bytes", "signalling", "kB", 1e-3),
    _cost("signalling_airtime", "signalling air time", "%", 100),
    _cost("handover_failures_per_s", "failed handovers"),
    _cost("handover_gap_ms", **_GAPS),
    _cost("handover_gap_p95_ms", "95th-percentile gap", percentile=0.95, **_GAPS),
)
BUILT_IN = ALWAYS | WITH_SELECTION | WITH_FRAMES


def is_built_in(name: str) -> bool:
    """Whether uavnet itself makes this column."""
    return name in BUILT_IN or name.startswith(DROPPED)


def built_in(name: str) -> PooledColumn:
    """A built-in column. Any other name gets the plain mean, with no bounds and no better direction."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    return _amount(name) if name.startswith(DROPPED) else PooledColumn(name)


class Columns:
    """The built-in columns and those that a campaign's plugins declare, by name.

    Args:
        declared: The plugins' columns, each as `described` gives it and the manifest stores it.
    """

    def __init__(self, declared: Iterable[Mapping[str, Any]] = ()) -> None:
        self._declared = _by_name(*(PooledColumn(**entry) for entry in declared))

    def __getitem__(self, name: str) -> PooledColumn:
        return self._declared.get(name) or built_in(name)


def described(columns: Iterable[Column]) -> list[dict[str, Any]]:
    """Plugins' columns as plain data, each once and without its defaults."""
    found: dict[str, Column] = {}
    for column in columns:
        if not isinstance(column, Column):
            raise InputError(f"result_columns must list uavnet.Column objects (got {column!r})")
        if is_built_in(column.name):
            raise InputError(f"result_columns: {column.name} is a built-in column; give yours another name")
        if found.setdefault(column.name, column) != column:
            raise InputError(f"result_columns: {column.name} is declared in two different ways")
    return [
        {key.name: getattr(column, key.name) for key in fields(Column) if getattr(column, key.name) != key.default}
        for column in found.values()
    ]
