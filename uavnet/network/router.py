"""What the network asks of those who decide where packets go."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Protocol

from uavnet.network.packets import Packet

if TYPE_CHECKING:
    from uavnet.network.network import Network


class Router:
    """A routing protocol at work in one run. One object acts for every node, and keeps each node's knowledge apart.

    Subclass it and write `route`; the other methods are optional. Nodes are numbers, and `network.mesh` lists those
    that take part. Each packet must be forwarded, dropped or listed by `held`, or else the run stops with an error.
    """

    def __init__(self, network: "Network") -> None:
        self.network = network

    def route(self, node: int, packet: Packet) -> None:
        """Move a packet toward `packet.target`: call `network.forward` or `network.drop`, now or later."""
        raise NotImplementedError

    def hear(self, sender: int, message: Any, receivers: list[int], snrs: list[float]) -> None:
        """These nodes decoded a control message, each at this linear SNR."""

    def hear_again(self, sender: int, message: Any, receivers: list[int], snrs: list[float]) -> None:
        """These nodes decoded a broadcast on another radio, `network.heard_on`, after `hear` had told of it."""

    def link_result(self, node: int, neighbour: int, acked: bool, attempts: int) -> None:
        """The MAC has finished with a unicast frame after this many tries. Not called if the MAC has no ACKs."""

    def message_lost(self, node: int, neighbour: int, message: Any) -> None:
        """The MAC gave up on a control message for this neighbour, after `link_result`."""

    def salvage(self, node: int, neighbour: int, packet: Packet) -> bool:
        """The MAC gave up on this packet, after `link_result`. Return True to keep it, and route it again."""
        return False

    def duplicate(self, node: int, packet: Packet) -> None:
        """Called in place of `route` when another copy comes of a packet that the node has had. It is dropped."""
        self.network.drop(packet, "duplicate")

    def delivered(self, node: int, packet: Packet) -> None:
        """The first copy of a packet has reached its destination. There is nothing to forward or drop."""

    def neighbour_table(self, node: int) -> Mapping[int, Any]:
        """A `Neighbour` for each node whose beacons this one hears."""
        return {}

    def reset(self, node: int) -> None:
        """The node has failed: forget what it knew, and drop what it holds as "dead_node"."""

    def held(self) -> Iterable[Packet]:
        """All packets that the nodes keep for later. They count as `in_flight`."""
        return ()

    def explain(self, node: int, packet: Packet, next_hop: int) -> str:
        """Why this hop was chosen, for the `why` column of `packets.csv`."""
        return ""

    def metrics(self) -> dict[str, float]:
        """More columns for `runs.csv`, by name."""
        return {}

    def tables(self) -> dict[str, list[dict[str, Any]]]:
        """More result tables, as rows by table name."""
        return {}


class Access(Protocol):
    """Carries packets between terminals, which stay out of the mesh, and the UAVs that serve them."""

    def intercept(self, node: int, packet: Packet) -> bool:
        """Sees each packet at each node but its destination, before the router. True takes it over.

        To leave it to the router, set `packet.target` to another node of the mesh.
        """

    def refusal(self, terminal: int, uav: int) -> str | None:
        """None if a terminal takes a data frame from this UAV, and otherwise the reason to drop the packet."""

    def acknowledged(self, terminal: int, uav: int) -> None:
        """A terminal has had the ACK for a data frame."""

    def undelivered(self, node: int, neighbour: int, packet: Packet) -> bool:
        """The MAC gave up on a packet to or from a terminal. True takes it over; False lets it be lost."""

    def held(self) -> Iterable[Packet]:
        """The packets kept for later."""
