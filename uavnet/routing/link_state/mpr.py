"""The choice of multipoint relays (MPRs), as in RFC 3626, section 8.3.1."""

from uavnet.routing.link_state.adverts import Adverts
from uavnet_channels.toolkit.compiled import kernel

# What `numbers` holds for a node: one of these, or else through how many neighbours it is two hops away.
_NEAR, _COVERED = -2.0, -1.0


@kernel
def select_mprs(adverts: Adverts, node: int) -> int:
    """List a small set of neighbours through which a node reaches every node two hops away, and return how many.

    First come those that are the only way to some node. Then it is always the one that reaches the most that are left,
    and at a tie the one that reaches the most in all.
    """
    links, lengths, ways, held = adverts.links, adverts.lengths, adverts.numbers, adverts.held
    own = held[node, node].hello_row
    for other in range(adverts.labels.size):
        ways[other] = _NEAR if other == node else 0.0
    for k in range(lengths[own]):
        ways[links[own, k].node] = _NEAR
    for k in range(lengths[own]):
        row = held[node, links[own, k].node].hello_row
        for j in range(lengths[row]):
            ways[links[row, j].node] += ways[links[row, j].node] != _NEAR
    count = 0
    while True:
        best, most = -1, (False, 0, 0)
        for k in range(lengths[own]):
            row, is_only_way, left, in_all = held[node, links[own, k].node].hello_row, False, 0, 0
            for j in range(lengths[row]):
                found = ways[links[row, j].node]
                is_only_way, left, in_all = is_only_way | (found == 1), left + (found > 0), in_all + (found != _NEAR)
            if left > 0 and (is_only_way, left, in_all) > most:
                best, most = links[own, k].node, (is_only_way, left, in_all)
        if best < 0:
            return count
        adverts.nodes[1, count], row = best, held[node, best].hello_row
        count += 1
        for j in range(lengths[row]):
            if ways[links[row, j].node] != _NEAR:
                ways[links[row, j].node] = _COVERED
