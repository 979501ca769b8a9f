"""The small, plain data from which the selection figures are drawn."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from uavnet.selection.meter import Meter
from uavnet.selection.signals import Floats, Signals
from uavnet.units import to_db

TRACE_POINTS = 600
_MOST_TRACED = 6
_LEVELS_APART = 5
_RAREST = 1e-7


def served_distribution(meters: Sequence[Meter]) -> dict[str, Any]:
    """`below`: the share of time under each of `levels_db` or without service, for the average terminal."""
    curves = [meter.distribution() for meter in meters if meter.totals()["measured_s"]]
    if not curves:
        return {}
    every = slice(_LEVELS_APART - 1, None, _LEVELS_APART)
    levels_db, below = curves[0][0][every], np.mean([curve[every] for _, curve in curves], axis=0)
    rising = np.flatnonzero(np.diff(below) > _RAREST)
    kept = slice(rising[0], rising[-1] + 2) if rising.size else slice(0, 1)
    return {
        "threshold_db": to_db(meters[0].threshold),
        "levels_db": levels_db[kept].round(1).tolist(),
        "below": [float(f"{share:.5g}") for share in below[kept]],
    }


def trace(signals: Signals, meter: Meter, times_s: Floats, *, local_mean: bool = False) -> dict[str, Any]:
    """Who served at each of these watched times, and the SNR in dB of the most used candidates; None where down."""
    meter.finish()
    serving = np.array(meter.watched)[np.searchsorted(meter.watched_s, times_s)]
    read = signals.local_means if local_mean else signals.snrs
    snrs = np.array([read(time_s) for time_s in times_s.tolist()])
    shown = np.lexsort((-snrs.mean(axis=0), -np.bincount(serving, minlength=len(signals.names))))[:_MOST_TRACED]
    return {
        "local_mean": local_mean,
        "t_s": [float(f"{time_s:.10g}") for time_s in times_s],
        "names": signals.names,
        "serving": serving.tolist(),
        "shown": sorted(shown.tolist()),
        "snr_db": [[round(to_db(snr), 1) if snr else None for snr in snrs[:, n].tolist()] for n in sorted(shown)],
    }


def trace_times(start_s: float, stop_s: float) -> Floats:
    return start_s + (np.arange(TRACE_POINTS) + 0.5) * (stop_s - start_s) / TRACE_POINTS
