"""The choice of multipoint relays (MPRs), as in RFC 3626, section 8.3.1."""

import numpy as np
from numpy.typing import NDArray

from uavnet.routing.link_state.adverts import Adverts
from uavnet_channels.toolkit.compiled import kernel

# What `numbers` holds for a node: one of these, or else through how many neighbours it is two hops away.
_NEAR, _COVERED = -2.0, -1.0


@kernel
def select_mprs(adverts: Adverts, node: int, relays: NDArray[np.int32]) -> int:
    """List a small set of neighbours through which a node reaches every node two hops away, and return how many.

    First come those that are the only way to some node. Then it is always the one that reaches the most that are left,
    and at a tie the one that reaches the most in all.
    """
    links, lengths, ways, own = adverts.links, adverts.lengths, adverts.numbers, adverts.hello_rows[node, node]
    for other in range(adverts.labels.size):
        ways[other] = _NEAR if other == node else 0.0
    for k in range(lengths[own]):
        ways[links[own, k].node] = _NEAR
    for k in range(lengths[own]):
        row = adverts.hello_rows[node, links[own, k].node]
        for j in range(lengths[row]):
            ways[links[row, j].node] += ways[links[row, j].node] != _NEAR
    count = 0
    while True:
        best, most = -1, (False, 0, 0)
        for k in range(lengths[own]):
            row, is_only_way, left, in_all = adverts.hello_rows[node, links[own, k].node], False, 0, 0
            for j in range(lengths[row]):
                found = ways[links[row, j].node]
                is_only_way, left, in_all = is_only_way | (found == 1), left + (found > 0), in_all + (found != _NEAR)
            if left > 0 and (is_only_way, left, in_all) > most:
                best, most = links[own, k].node, (is_only_way, left, in_all)
        if best < 0:
            return count
        relays[count], row = best, adverts.hello_rows[node, best]
        count += 1
        for j in range(lengths[row]):
            if ways[links[row, j].node] != _NEAR:
                ways[links[row, j].node] = _COVERED
