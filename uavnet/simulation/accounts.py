"""The packet columns of `runs.csv` and `flows.csv`, and the distribution of a run's delays."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavnet.network.packets import DROP_REASONS, Flow
from uavnet.simulation.timeline import longest_blackout

_DELAY_EDGES_MS = np.logspace(-3, 9, 12 * 20 + 1)
_GROUP_ENDS = np.r_[0:80:5, 80:90:2, 90:99, 99, 99.5, 100] / 100
"""Of the `delays` table, as shares of the packets. The groups are small around the 95th percentile."""


def packet_metrics(
    flows: Sequence[Flow], in_flight: int, measured_s: float, now_s: float = math.inf
) -> dict[str, float]:
    """Totals over these flows, up to `now_s` if the run goes on. A mean or ratio of no packets is NaN, not 0."""
    sent = sum(flow.sent for flow in flows)
    delays_ms = _delays_ms(flows)
    delivered = delays_ms.size
    dropped = {f"dropped_{reason}": sum(flow.dropped[reason] for flow in flows) for reason in DROP_REASONS}
    if missing := sent - delivered - sum(dropped.values()) - in_flight:
        raise RuntimeError(
            f"{missing} of {sent} packets are not accounted for: a router must forward or drop each packet exactly "
            "once, and list in held() those that it keeps"
        )
    blackouts = filter(None, (longest_blackout(flow, now_s) for flow in flows))
    return {
        "sent": sent,
        "delivered": delivered,
        "in_flight": in_flight,
        **dropped,
        "delivery_ratio": delivered / sent if sent else math.nan,
        "delay_mean_ms": float(delays_ms.mean()) if delivered else math.nan,
        "delay_p95_ms": _percentile(delays_ms, 0.95) if delivered else math.nan,
        "goodput_bps": 8 * sum(len(flow.delays_s) * flow.size_bytes for flow in flows) / (measured_s or math.nan),
        "hops_mean": sum(flow.hops for flow in flows) / delivered if delivered else math.nan,
        "looped": sum(flow.looped for flow in flows),
        "jitter_ms": 1e3 * _jitter_s(flows),
        "age_mean_ms": 1e3 * _mean_age_s(flows, now_s),
        "blackout_max_s": max((blackout.length_s for blackout in blackouts), default=0.0) if sent else math.nan,
    }


def _jitter_s(flows: Sequence[Flow]) -> float:
    """The mean absolute difference between the delays of two packets of a flow that arrive one after the other."""
    steps_s = np.concatenate([np.empty(0), *(np.diff(np.array(flow.delays_s)) for flow in flows)])
    # The MAC's clock counts nanoseconds, so anything finer is rounding.
    return float(np.abs(steps_s).round(9).mean()) if steps_s.size else math.nan


def _mean_age_s(flows: Sequence[Flow], now_s: float) -> float:
    """The time average of the age of the newest packet at each destination, from a flow's first packet to its stop.

    Until a packet arrives, the age counts from the first one's making. So a flow that delivers nothing is not left out.
    """
    area_s2 = total_s = 0.0
    for flow in flows:
        if (end_s := min(flow.stop_s, now_s)) > flow.first_s:
            created_s = np.array(flow.created_s)
            edges_s = np.minimum(np.concatenate([[flow.first_s], created_s + np.array(flow.delays_s), [end_s]]), end_s)
            newest_s = np.maximum.accumulate(np.concatenate([[flow.first_s], created_s]))
            area_s2 += float(np.diff(edges_s) @ ((edges_s[:-1] + edges_s[1:]) / 2 - newest_s))
            total_s += end_s - flow.first_s
    return area_s2 / total_s if total_s else math.nan


def delay_rows(flows: Sequence[Flow]) -> list[dict[str, Any]]:
    """The delivered packets in groups by delay: how many `packets` each holds, and its middle one's `delay_ms`.

    Percentiles over many runs are taken from these few dozen rows. The two packets on either side of the run's own
    95th percentile are groups of one, so that it can be recovered.
    """
    delays_ms = np.sort(_delays_ms(flows))
    count = delays_ms.size
    below_p95 = int(0.95 * (count - 1))
    ends = np.r_[(_GROUP_ENDS * count).astype(int), below_p95 : below_p95 + 3].clip(0, count)
    edges = np.array(sorted(set(ends.tolist())))
    middles_ms, group = np.unique(delays_ms[(edges[:-1] + edges[1:]) // 2], return_inverse=True)
    packets = np.bincount(group, np.diff(edges)).astype(int)
    return [{"delay_ms": ms, "packets": n} for ms, n in zip(middles_ms.tolist(), packets.tolist(), strict=True)]


def delay_histogram(flows: Sequence[Flow]) -> dict[str, Any]:
    """Counts of delivered packets in the occupied bins, twenty to a decade, by each bin's upper edge."""
    counts, _ = np.histogram(np.clip(_delays_ms(flows), _DELAY_EDGES_MS[0], None), _DELAY_EDGES_MS)
    used = np.flatnonzero(counts)
    return {"upper_ms": [float(f"{edge:.4g}") for edge in _DELAY_EDGES_MS[used + 1]], "counts": counts[used].tolist()}


def _delays_ms(flows: Sequence[Flow]) -> NDArray[np.float64]:
    return 1e3 * np.concatenate([np.empty(0), *(np.array(flow.delays_s) for flow in flows)])


def _percentile(values: NDArray[np.float64], share: float) -> float:
    """As `np.percentile`, whose first call imports `numpy.ma`."""
    return float(np.interp(share * (values.size - 1), np.arange(values.size), np.sort(values)))
