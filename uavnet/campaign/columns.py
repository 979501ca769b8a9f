"""The built-in columns of `runs.csv`, and how each is pooled over runs so that it keeps the meaning of its name."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from uavnet.campaign.statistics import LONG_TAIL, SHORT_TAIL

THEORY = "theory_"
DROPPED = "dropped_"
Row = Mapping[str, float]


@dataclass(frozen=True)
class Scale:
    """The units in which values may be added, where those are not the column's own."""

    to_linear: Callable[[float], float] = float
    from_linear: Callable[[float], float] = float


@dataclass(frozen=True)
class Pooling:
    """By default, the plain mean over runs of a value that has no bounds."""

    least: float = -math.inf
    most: float = math.inf
    """The bounds, in linear units."""
    tail: float = 0
    """The least skewness of the runs' values that is assumed, over their coefficient of variation."""
    weight: Callable[[Row], float] | None = None
    """What a row's value is a mean over, such as its packets. The column is then a ratio of sums."""
    total: str = ""
    """The column that holds value × weight, for rows that can add to that sum while their weight is zero."""
    table: str = ""
    """The table whose rows are pooled, if the campaign has it. Otherwise they are the rows of `runs.csv`."""
    source: str = ""
    """That table's column, where it has another name."""
    scale: Scale = Scale()
    percentile: float = 0
    """For a percentile of the table's rows, the share that lies below it."""
    events: Callable[[Row], float] | None = None
    """How many of the events behind the value a row holds."""
    is_rare: bool = False
    """Whether a value of zero can be bad luck. A policy that never switches has no switches by design."""
    is_binomial: bool = False
    """Whether it is the share of `weight` trials that succeeded."""


def _first(*columns: str) -> Callable[[Row], float]:
    """The first of these that a row has, or else 1. Later names serve the rows of `runs.csv` and older folders."""
    return lambda row: next((row[column] for column in columns if column in row), 1.0)


def _counted(column: str) -> Callable[[Row], float]:
    return lambda row: row.get(column, math.inf)


AMOUNT = Pooling(least=0)
_SHARE = Pooling(least=0, most=1)
_DECIBELS = Scale(lambda db: 10 ** (db / 10), lambda linear: 10 * math.log10(linear) if linear else -math.inf)
_RMS = Pooling(least=0, scale=Scale(lambda rms: rms * rms, math.sqrt))
_PER_DELIVERY = Pooling(least=0, weight=_first("delivered"))
_BY_TERMINAL = Pooling(least=0, table="terminals")
_WHILE_USABLE = replace(_BY_TERMINAL, weight=_first("usable_s", "measured_s"))
_PER_PACKET = replace(_BY_TERMINAL, weight=_first("packets"))
_GAPS = Pooling(least=0, table="handovers", source="gap_ms", weight=_first(), events=_first())
_FADES, _SWITCHES = _counted("fades"), _counted("switches")

ALWAYS = {
    **dict.fromkeys(("sent", "delivered", "in_flight", "looped", "goodput_bps", "frames", "control_bytes"), AMOUNT),
    **dict.fromkeys(("route_changes", "energy_radio_j", "energy_flight_j", "airtime", "age_mean_ms"), AMOUNT),
    "jitter_ms": _PER_DELIVERY,
    "delivery_ratio": replace(_SHARE, weight=_first("sent"), is_binomial=True),
    "delay_mean_ms": _PER_DELIVERY,
    "delay_p95_ms": Pooling(least=0, table="delays", source="delay_ms", weight=_first("packets"), percentile=0.95),
    "hops_mean": replace(_PER_DELIVERY, least=1),
    **{f"estimate_{stem}_bias_db": Pooling() for stem in ("mean_snr", "k", "sigma")},
    **{f"estimate_{stem}_rms_db": _RMS for stem in ("mean_snr", "k", "sigma")},
}
WITH_SELECTION = {
    **dict.fromkeys(("comparisons_per_s", "probes_per_s", "feedback_bits_per_s", "no_service_s"), AMOUNT),
    **dict.fromkeys(("outage_switching", "outage_down", "overhead_fraction", "unavailable"), _SHARE),
    "outage": replace(_SHARE, table="terminals", events=_counted("outages"), is_rare=True, tail=SHORT_TAIL),
    "outage_fading": replace(_SHARE, table="terminals", events=_FADES, is_rare=True, tail=SHORT_TAIL),
    "switches_per_s": replace(_BY_TERMINAL, events=_SWITCHES),
    "ping_pongs_per_s": replace(_BY_TERMINAL, events=_counted("ping_pongs")),
    "fades_per_s": replace(_BY_TERMINAL, events=_FADES, is_rare=True, tail=SHORT_TAIL),
    "fade_duration_s": replace(
        _BY_TERMINAL, total="faded_s", weight=_first("fades", "fades_per_s"), events=_FADES, tail=LONG_TAIL
    ),
    "dwell_s": replace(_BY_TERMINAL, total="measured_s", weight=_first("switches"), events=_SWITCHES),
    **dict.fromkeys(("net_capacity_bps_hz", "shared_capacity_bps_hz"), AMOUNT),
    "mean_snr_db": replace(_WHILE_USABLE, scale=_DECIBELS, tail=LONG_TAIL),
    "ber": replace(_WHILE_USABLE, most=0.5, tail=SHORT_TAIL),
    "handover_loss": replace(_PER_PACKET, most=1),
    "handover_delay_ms": _PER_PACKET,
    "handover_forwarded": _PER_PACKET,
    **dict.fromkeys((f"{THEORY}net_capacity_bps_hz", f"{THEORY}fades_per_s"), AMOUNT),
    **dict.fromkeys((f"{THEORY}outage", f"{THEORY}ber"), _SHARE),
    f"{THEORY}mean_snr_db": replace(_BY_TERMINAL, weight=_first("measured_s"), scale=_DECIBELS),
    f"{THEORY}fade_duration_s": replace(_BY_TERMINAL, weight=_first(f"{THEORY}fades_per_s")),
}
WITH_FRAMES = {
    **dict.fromkeys(("signalling_bytes", "signalling_airtime", "handover_failures_per_s"), AMOUNT),
    "handover_gap_ms": _GAPS,
    "handover_gap_p95_ms": replace(_GAPS, percentile=0.95),
}
BUILT_IN = ALWAYS | WITH_SELECTION | WITH_FRAMES


def is_built_in(column: str) -> bool:
    return column in BUILT_IN or column.startswith(DROPPED)


def pooling(column: str) -> Pooling:
    """Nothing is known of a plugin's column, so it gets the plain mean."""
    return BUILT_IN.get(column) or (AMOUNT if column.startswith(DROPPED) else Pooling())
