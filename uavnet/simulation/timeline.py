"""When packets were lost: each flow's longest blackout, and the `timeline` and `blackouts` tables."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uavnet.network.network import Network
from uavnet.network.packets import Flow

MOST_BINS = 100
MOST_BLACKOUTS = 10
_SIGHT_SAMPLES = 20


class Blackout(NamedTuple):
    """From the sending of a lost packet to that of the next one delivered, or to the flow's end."""

    flow: Flow
    start_s: float
    end_s: float

    @property
    def length_s(self) -> float:
        """How long it lasts."""
        return self.end_s - self.start_s


def longest_blackout(flow: Flow, now_s: float = math.inf) -> Blackout | None:
    """None if no packet is lost. A packet that is still in flight neither starts nor ends a blackout."""
    if not flow.lost_s:
        return None
    lost_s = np.array(flow.lost_s)
    delivered_s = np.append(np.sort(flow.created_s), min(flow.stop_s, now_s))
    ends_s = delivered_s[np.searchsorted(delivered_s[:-1], lost_s)]
    longest = np.argmax(ends_s - lost_s)
    return Blackout(flow, float(lost_s[longest]), float(ends_s[longest]))


def blackout_rows(network: Network, flows: Sequence[Flow]) -> list[dict[str, Any]]:
    """The longest blackout of each of the worst flows, the longest first."""
    found = sorted(filter(None, map(longest_blackout, flows)), key=lambda blackout: -blackout.length_s)
    return [_blackout_row(network, blackout) for blackout in found[:MOST_BLACKOUTS]]


def _blackout_row(network: Network, blackout: Blackout) -> dict[str, Any]:
    flow, start_s, end_s = blackout
    links = network.links
    causes = Counter(
        cause for sent_s, cause in zip(flow.lost_s, flow.causes, strict=True) if start_s <= sent_s <= end_s
    )
    cause, count = causes.most_common(1)[0]
    times_s = start_s + (np.arange(_SIGHT_SAMPLES) + 0.5) * blackout.length_s / _SIGHT_SAMPLES
    row = {
        "flow": flow.name,
        "from": network.roster.names[flow.source],
        "to": network.roster.names[flow.destination],
        "start_s": start_s,
        "end_s": end_s,
        "lost": causes.total(),
        "cause": cause,
        "cause_share": count / causes.total(),
        "blocked_share": float(links.blocked(flow.source, flow.destination, times_s).mean())
        if links.obstacles
        else 0.0,
    }
    for end, node in (("from", flow.source), ("to", flow.destination)):
        places_m = links.trajectory(node).position_m([start_s, end_s]).tolist()
        for moment, place_m in zip(("start", "end"), places_m, strict=True):
            for axis, metres in zip(("east", "north", "up"), place_m, strict=True):
                row[f"{end}_{moment}_{axis}_m"] = round(metres, 1)
    return row


def timeline_rows(network: Network, flows: Sequence[Flow], in_flight_s: Iterable[float]) -> list[dict[str, Any]]:
    """The packets of all flows by when they were sent. `in_flight_s` has that time for those still on their way."""
    if not flows:
        return []
    edges_s = _edges_s(network.warmup_s, network.duration_s)

    def binned(times_s: NDArray[np.float64], weights: NDArray[np.float64] | None = None) -> NDArray[Any]:
        return np.bincount(np.searchsorted(edges_s[1:-1], times_s, side="right"), weights, len(edges_s) - 1)

    created_s = np.concatenate([flow.created_s for flow in flows])
    delivered = binned(created_s)
    sent = delivered + binned(np.concatenate([list(in_flight_s), *(flow.lost_s for flow in flows)]))
    delays_ms = 1e3 * binned(created_s, np.concatenate([flow.delays_s for flow in flows]))
    return [
        {
            "start_s": edges_s[place],
            "end_s": edges_s[place + 1],
            "sent": int(sent[place]),
            "delivered": count,
            "delay_mean_ms": float(delays_ms[place]) / count if count else math.nan,
        }
        for place, count in enumerate(delivered.tolist())
    ]


def _edges_s(start_s: float, stop_s: float) -> list[float]:
    """Bins of 1, 2 or 5 times a power of ten seconds, of which the last may be shorter."""
    span_s = stop_s - start_s
    decade_s = 10.0 ** math.floor(math.log10(span_s / MOST_BINS))
    counts = {step * decade_s: math.ceil(round(span_s / (step * decade_s), 6)) for step in (1, 2, 5, 10)}
    width_s = min(width_s for width_s, count in counts.items() if count <= MOST_BINS)
    return [float(f"{start_s + place * width_s:.12g}") for place in range(counts[width_s])] + [float(stop_s)]
