"""The `delays` table: a run's delays in a few dozen rows, from which percentiles over many runs can be taken."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from uavnet.network.packets import Flow

_GROUP_ENDS = np.r_[0:80:5, 80:90:2, 90:99, 99, 99.5, 100] / 100
"""As shares of the packets. The groups are small around the 95th percentile."""


def delay_rows(flows: Sequence[Flow]) -> list[dict[str, Any]]:
    """The delivered packets in groups by delay: how many `packets` each holds, and its middle one's `delay_ms`.

    The two packets on either side of the run's own 95th percentile are groups of one, so that it can be recovered.
    """
    delays_ms = 1e3 * np.sort(np.concatenate([np.empty(0), *(np.array(flow.delays_s) for flow in flows)]))
    count = delays_ms.size
    below_p95 = int(0.95 * (count - 1))
    ends = np.r_[(_GROUP_ENDS * count).astype(int), below_p95 : below_p95 + 3].clip(0, count)
    edges = np.array(sorted(set(ends.tolist())))
    middles_ms, group = np.unique(delays_ms[(edges[:-1] + edges[1:]) // 2], return_inverse=True)
    packets = np.bincount(group, np.diff(edges)).astype(int)
    return [{"delay_ms": ms, "packets": n} for ms, n in zip(middles_ms.tolist(), packets.tolist(), strict=True)]
