"""The choice of multipoint relays (MPRs). Sets of nodes are integers, with a bit for each node."""

from collections.abc import Iterable


def as_bits(nodes: Iterable[int]) -> int:
    bits = 0
    for node in nodes:
        bits |= 1 << node
    return bits


def select_mprs(near: int, reach: dict[int, int]) -> list[int]:
    """A small set of neighbours through which a node reaches every node two hops away (RFC 3626, section 8.3.1).

    `near` is the node and its symmetric neighbours. `reach` gives each of those neighbours' own symmetric neighbours.
    """
    far, beyond = ~near, {}
    uncovered = twice = 0
    for neighbour in sorted(reach):
        if members := reach[neighbour] & far:
            beyond[neighbour] = members
            twice |= uncovered & members
            uncovered |= members
    once, relays = uncovered ^ twice, []
    for neighbour, members in beyond.items():
        if members & once:
            relays.append(neighbour)
            uncovered &= ~members
    while uncovered:
        best, most = -1, (0, 0)
        for neighbour, members in beyond.items():
            if (new := members & uncovered) and (merit := (new.bit_count(), members.bit_count())) > most:
                best, most = neighbour, merit
        relays.append(best)
        uncovered &= ~beyond[best]
    return relays
