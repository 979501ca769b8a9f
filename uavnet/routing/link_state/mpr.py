"""The choice of multipoint relays."""


def select_mprs(node: int, reach: dict[int, int]) -> frozenset[int]:
    """A small set of neighbours through which the node reaches every node two hops away (RFC 3626, section 8.3.1).

    `reach` gives each symmetric neighbour's own symmetric neighbours, as a bit each.
    """
    near = sum(1 << neighbour for neighbour in reach) | 1 << node
    beyond = {neighbour: members & ~near for neighbour, members in sorted(reach.items())}
    uncovered = twice = 0
    for members in beyond.values():
        twice |= uncovered & members
        uncovered |= members
    relays = [neighbour for neighbour, members in beyond.items() if members & ~twice]
    for relay in relays:
        uncovered &= ~beyond[relay]
    while uncovered:
        relay = max(beyond, key=lambda one: ((beyond[one] & uncovered).bit_count(), beyond[one].bit_count()))
        relays.append(relay)
        uncovered &= ~beyond[relay]
    return frozenset(relays)
