"""The choice of multipoint relays (MPRs), as in RFC 3626, section 8.3.1."""

from uavnet.routing.link_state.adverts import Adverts
from uavnet_channels.toolkit.compiled import inline_kernel, kernel

# What `numbers` holds for a node: one of these, or else through how many neighbours it is two hops away.
_NEAR, _COVERED = -2.0, -1.0


@kernel
def select_mprs(adverts: Adverts, node: int) -> int:
    """List a small set of neighbours through which a node reaches every node two hops away, and return how many.

    First come those that are the only way to some node. Then it is always the one that reaches the most that are left,
    and at a tie the one that reaches the most in all.
    """
    links = adverts.links
    lengths = adverts.lengths
    ways = adverts.numbers
    held = adverts.held
    own = held[node, node].hello_row
    for other in range(adverts.labels.size):
        ways[other] = _NEAR if other == node else 0.0
    for k in range(lengths[own]):
        ways[links[own, k].node] = _NEAR
    for k in range(lengths[own]):
        row = held[node, links[own, k].node].hello_row
        for j in range(lengths[row]):
            if ways[links[row, j].node] != _NEAR:
                ways[links[row, j].node] += 1
    count = 0
    while True:
        best = -1
        most = (False, 0, 0)
        for k in range(lengths[own]):
            neighbour = links[own, k].node
            merit = _merit(adverts, held[node, neighbour].hello_row)
            if merit[1] > 0 and merit > most:
                best = neighbour
                most = merit
        if best < 0:
            return count
        adverts.nodes[1, count] = best
        row = held[node, best].hello_row
        count += 1
        for j in range(lengths[row]):
            if ways[links[row, j].node] != _NEAR:
                ways[links[row, j].node] = _COVERED


@inline_kernel
def _merit(adverts: Adverts, row: int) -> tuple[bool, int, int]:
    """Whether a HELLO's sender is the only way to some node, how many it reaches that are left, and how many in all."""
    is_only_way = False
    left = in_all = 0
    for j in range(adverts.lengths[row]):
        ways = adverts.numbers[adverts.links[row, j].node]
        is_only_way |= ways == 1
        left += ways > 0
        in_all += ways != _NEAR
    return is_only_way, left, in_all
