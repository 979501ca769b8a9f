"""The choice of multipoint relays (MPRs), as in RFC 3626, section 8.3.1."""

from uavnet.routing.link_state.adverts import Adverts
from uavnet.routing.link_state.node_sets import add, count_bits
from uavnet_channels.toolkit.compiled import inline_kernel, kernel
from uavnet_channels.toolkit.integers import signed

WORKING_SETS = 3
# The node with its neighbours; those of the others that no relay reaches yet; and those that several neighbours reach.
_NEAR, _LEFT, _SHARED = range(WORKING_SETS)


@kernel
def select_mprs(adverts: Adverts, node: int) -> int:
    """List a small set of neighbours through which a node reaches every node two hops away, and return how many.

    First come those that are the only way to some node. Then it is always the one that reaches the most that are left,
    and at a tie the one that reaches the most in all.
    """
    links = adverts.links
    sets = adverts.sets
    held = adverts.held
    own = held[node, node].hello_row
    words = sets.shape[1]
    for word in range(words):
        sets[_NEAR, word] = adverts.linked[own, word]
        sets[_LEFT, word] = sets[_SHARED, word] = 0
    add(sets, signed(_NEAR), node)
    for k in range(adverts.lengths[own]):
        row = held[node, links[own, k].node].hello_row
        for word in range(words):
            reached = adverts.linked[row, word] & ~sets[_NEAR, word]
            sets[_SHARED, word] |= sets[_LEFT, word] & reached
            sets[_LEFT, word] |= reached
    count = 0
    while True:
        best = -1
        most = (False, 0, 0)
        for k in range(adverts.lengths[own]):
            neighbour = links[own, k].node
            merit = _merit(adverts, held[node, neighbour].hello_row)
            if merit[1] > 0 and merit > most:
                best = neighbour
                most = merit
        if best < 0:
            return count
        adverts.nodes[1, count] = best
        count += 1
        for word in range(words):
            sets[_LEFT, word] &= ~adverts.linked[held[node, best].hello_row, word]


@inline_kernel
def _merit(adverts: Adverts, row: int) -> tuple[bool, int, int]:
    """Whether a HELLO's sender is the only way to some node, how many it reaches that are left, and how many in all."""
    sets = adverts.sets
    is_only_way = False
    left = in_all = 0
    for word in range(sets.shape[1]):
        linked = adverts.linked[row, word]
        is_only_way |= linked & sets[_LEFT, word] & ~sets[_SHARED, word] != 0
        left += count_bits(linked & sets[_LEFT, word])
        in_all += count_bits(linked & ~sets[_NEAR, word])
    return is_only_way, left, in_all
