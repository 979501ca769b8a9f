"""The rows of `handovers.csv` and `served.csv`."""

import math
from typing import Any

import numpy as np

from uavnet.selection.meter import Meter, Totals
from uavnet.selection.signals import Floats, Signals
from uavnet.selection.timeline import NOBODY, OFF, SIGNALLING
from uavnet_channels.toolkit.errors import InputError

MAX_ROWS = 1_000_000
_USUAL_ROWS, _FEWEST_EACH = 2000, 100


def served_times(start_s: float, stop_s: float, interval_s: float | None, terminals: int) -> Floats:
    """The times of each terminal's rows in `served.csv`."""
    interval_s = interval_s or (stop_s - start_s) / max(_FEWEST_EACH, _USUAL_ROWS // terminals)
    count = math.ceil((stop_s - start_s) / interval_s - 1e-6)
    if count * terminals > MAX_ROWS:
        raise InputError(
            f"selection.trace_interval_s: served.csv would have {count * terminals:,} rows a run; "
            f"the limit is {MAX_ROWS:,}"
        )
    return start_s + interval_s * np.arange(count)


def served_rows(terminal: str, meter: Meter, totals: Totals, times_s: Floats) -> list[dict[str, Any]]:
    """A row for each of these watched times that has passed, unless the terminal was off."""
    times_s = times_s[times_s < totals.until_s]
    serving, states = totals.watched[:, meter.watched_s.searchsorted(times_s)]
    levels_db = _levels_db(meter.signals, serving.tolist(), times_s)
    return [
        {
            "t_s": float(f"{time_s:.12g}"),
            "terminal": terminal,
            "uav": meter.signals.names[candidate],
            "snr_db": level_db,
            "in_service": int(state <= SIGNALLING and not math.isnan(level_db)),
        }
        for time_s, candidate, state, level_db in zip(times_s, serving, states, levels_db, strict=True)
        if state != OFF
    ]


def handover_rows(terminal: str, meter: Meter, now_s: float) -> list[dict[str, Any]]:
    """A row for each handover that has begun."""
    signals, handovers = meter.signals, [h for h in meter.timeline.handovers if h.start_s <= now_s]
    names, times_s = [*signals.names, ""], np.array([handover.start_s for handover in handovers])
    targets = [h.joined if h.target == NOBODY else h.target for h in handovers]
    before_db = _levels_db(signals, [handover.former for handover in handovers], times_s)
    return [
        {
            "t_s": handover.start_s,
            "terminal": terminal,
            "from": names[handover.former],
            "to": names[target],
            "from_snr_db": from_db,
            "to_snr_db": to_db,
            "gap_ms": 1e3 * handover.gap_s(now_s),
            "outcome": handover.outcome,
            "joined": names[handover.joined],
        }
        for handover, target, from_db, to_db in zip(
            handovers, targets, before_db, _levels_db(signals, targets, times_s), strict=True
        )
    ]


def _levels_db(signals: Signals, candidates: list[int], times_s: Floats) -> list[float]:
    """The true SNR of each candidate at its time; NaN for NOBODY and for one that is down."""
    numbers = np.array(candidates, np.intp)
    snr = signals.snr(np.maximum(numbers, 0), times_s) * (numbers >= 0)
    levels_db: list[float] = (10 * np.log10(np.where(snr > 0, snr, np.nan))).round(2).tolist()
    return levels_db
