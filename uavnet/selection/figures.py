"""The small, plain data from which the selection figures are drawn."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from uavnet.selection.meter import Meter, Totals
from uavnet.selection.signals import Floats
from uavnet.selection.timeline import Handover
from uavnet.units import to_db

TRACE_POINTS = 600
_MOST_TRACED = 6
_LEVELS_APART = 5
_RAREST = 1e-7
_GAP_BINS_PER_DECADE = 40


def served_distribution(totals: Sequence[Totals], threshold: float) -> dict[str, Any]:
    """`below`: the share of time under each of `levels_db` or without service, for the average terminal."""
    curves = [own.distribution() for own in totals if own.measured_s]
    if not curves:
        return {}
    every = slice(_LEVELS_APART - 1, None, _LEVELS_APART)
    levels_db, below = curves[0][0][every], np.mean([curve[every] for _, curve in curves], axis=0)
    rising = np.flatnonzero(np.diff(below) > _RAREST)
    kept = slice(rising[0], rising[-1] + 2) if rising.size else slice(0, 1)
    return {
        "threshold_db": to_db(threshold),
        "levels_db": levels_db[kept].round(1).tolist(),
        "below": [float(f"{share:.5g}") for share in below[kept]],
    }


def trace(meter: Meter, totals: Totals, times_s: Floats, *, local_mean: bool = False) -> dict[str, Any]:
    """Who served at each of these watched times, and the SNR in dB of the most used candidates; None where down."""
    signals, serving = meter.signals, totals.watched[0, np.searchsorted(meter.watched_s, times_s)]
    read = signals.local_means if local_mean else signals.snrs
    snrs = np.array([read(time_s) for time_s in times_s.tolist()])
    uses = np.bincount(serving[serving >= 0], minlength=len(signals.names))
    shown = np.lexsort((-snrs.mean(axis=0), -uses))[:_MOST_TRACED]
    return {
        "local_mean": local_mean,
        "t_s": [float(f"{time_s:.10g}") for time_s in times_s],
        "names": signals.names,
        "serving": serving.tolist(),
        "shown": sorted(shown.tolist()),
        "snr_db": [[round(to_db(snr), 1) if snr else None for snr in snrs[:, n].tolist()] for n in sorted(shown)],
    }


def trace_times(start_s: float, stop_s: float) -> Floats:
    """The evenly spaced times at which a trace is drawn."""
    return start_s + (np.arange(TRACE_POINTS) + 0.5) * (stop_s - start_s) / TRACE_POINTS


def gap_histogram(gaps_ms: Floats) -> dict[str, Any]:
    """Counts of gaps in the occupied bins, by each bin's upper edge. Gaps of 0 have a bin of their own."""
    with np.errstate(divide="ignore"):
        bins, counts = np.unique(np.ceil(np.log10(gaps_ms) * _GAP_BINS_PER_DECADE), return_counts=True)
    upper_ms = 10 ** (bins / _GAP_BINS_PER_DECADE)
    return {"upper_ms": [float(f"{edge:.4g}") for edge in upper_ms], "counts": counts.tolist()}


def typical_handover(handovers: Sequence[Handover], names: Sequence[str]) -> dict[str, Any]:
    """The completed handover of median length, with the start and end of each step in ms from its beginning."""
    whole = sorted((h for h in handovers if h.outcome == "completed" and h.steps), key=lambda h: h.end_s - h.start_s)
    if not whole:
        return {}
    one = whole[len(whole) // 2]

    def span_ms(*times_s: float) -> list[float]:
        return [round(1e3 * (time_s - one.start_s), 4) for time_s in times_s]

    return {
        "t_s": one.start_s,
        "from": names[one.former],
        "to": names[one.joined],
        "steps": [[step, *span_ms(start_s, end_s)] for step, start_s, end_s in one.steps],
        "gap_ms": span_ms(min(one.break_s, one.end_s), one.end_s),
    }
