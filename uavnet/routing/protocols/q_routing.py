import math
from typing import TYPE_CHECKING, Any, NamedTuple

from pydantic import Field

from uavnet.network.packets import Packet
from uavnet.network.router import Router
from uavnet.routing.discovery.neighbours import ADDRESS_BYTES
from uavnet.routing.discovery.settings import MetricProtocol
from uavnet.routing.sensing import LastResortRouter
from uavnet_channels.toolkit.registry import register

if TYPE_CHECKING:
    from uavnet.network.network import Network

ECHO_ENTRY_BYTES = 14
INTEREST_S = 10.0
"""Nodes keep estimates for a destination until this long after the last packet for it was seen."""


@register("q-routing")
class QRouting(MetricProtocol):
    """Q-routing, from Boyan and Littman, "Packet routing in dynamically changing networks: a reinforcement learning
    approach", in its full-echo form.

    Q(destination, neighbour) is the hop's cost plus the neighbour's own best Q, and both parts are learnt. With `hops`
    the cost is the measured delay of queue and link, as in the paper; with another metric it is that metric's cost.
    Nodes broadcast their best Qs in beacons, and in between while they carry packets. A packet lists the nodes that
    it has passed and avoids them; where nothing is known yet, it takes a random neighbour.
    """

    learning_rate: float = Field(default=0.5, gt=0, le=1, description="Weight of a new sample")
    echo_interval_s: float = Field(default=0.25, ge=0.001, description="Least time between a node's extra broadcasts")

    @property
    def most_header_bytes(self) -> int:
        return ADDRESS_BYTES * self.hop_limit

    def tune_ranges(self) -> dict[str, Any]:
        return super().tune_ranges() | {
            "learning_rate": {"low": 0.1, "high": 1},
            "echo_interval_s": {"low": 0.05, "high": 1, "log": True},
        }

    def start(self, network: "Network") -> Router:
        return QRouter(network, self)


class _Echo(NamedTuple):
    """A node's best estimate for one destination."""

    value: float
    next_hop: int
    hops: int
    wanted_s: float
    """When a packet for the destination was last seen, as far as the node has heard."""


class QRouter(LastResortRouter):
    """Learns the two parts of each Q apart: a hop's cost from the MAC or the metric, and the rest from echoes."""

    def __init__(self, network: "Network", settings: QRouting) -> None:
        super().__init__(network, settings, on_lost=self._forget)
        self._settings = settings
        self._is_salvaging = False  # a packet that has just failed on a link must not take a suspect one
        nodes = range(len(network.roster))
        self._wanted_s: list[dict[int, float]] = [{} for _ in nodes]
        self._onward: list[dict[int, dict[int, tuple[float, int]]]] = [{} for _ in nodes]  # by target and neighbour
        self._service_s: list[dict[int, float]] = [{} for _ in nodes]
        self._echo_due = [False for _ in nodes]
        self._echoed_s = [-math.inf for _ in nodes]
        self._air_times_s = {
            group: group.radio.phy.duration_s(network.payload_bytes + group.mac.header_bytes)
            for group in network.radios.values()
        }
        self._rngs = {node: network.random("q-routing", node) for node in network.mesh}

    def route(self, node: int, packet: Packet) -> None:
        network = self.network
        target = packet.target
        self._wanted_s[node][target] = self.env.now
        self._echo_soon(node)
        # The list of nodes passed starts again when a packet for a terminal is turned to another UAV.
        passed = (*packet.header[1], node) if packet.header and packet.header[0] == target else (node,)
        if (best := self._best(node, target, passed)) is not None:
            next_hop = best[1]
        elif untried := [other for other in self.neighbours.costs[node] if other not in passed]:
            next_hop = self._rngs[node].choice(untried)
        else:
            network.drop(packet, "no_route")
            return
        packet.header = target, passed
        packet.header_bytes = ADDRESS_BYTES * len(passed)
        network.forward(node, next_hop, packet)

    def salvage(self, node: int, neighbour: int, packet: Packet) -> bool:
        self._is_salvaging = True
        kept = super().salvage(node, neighbour, packet)
        self._is_salvaging = False
        return kept

    def has_other_way(self, node: int, packet: Packet) -> bool:
        return self._best(node, packet.target, packet.header[1]) is not None

    def explain(self, node: int, packet: Packet, next_hop: int) -> str:
        best = self._best(node, packet.target, packet.header[1])
        return f"least Q, {best[0]:.4g}" if best else "exploring"

    def grace_s(self, node: int) -> float:
        return self._settings.hello_interval_s / 4

    def loses_link(self, node: int, neighbour: int, acked: bool, attempts: int) -> bool:
        old_s = self._hop_s(node, neighbour)
        sample_s = self.network.link_layer.service_s()
        self._service_s[node][neighbour] = old_s + self._settings.learning_rate * (sample_s - old_s)
        return super().loses_link(node, neighbour, acked, attempts)

    def reset(self, node: int) -> None:
        super().reset(node)
        for table in (self._wanted_s, self._onward, self._service_s):
            table[node].clear()

    def receive(self, sender: int, message: Any, receivers: list[int]) -> None:
        rate = self._settings.learning_rate
        limit = self._settings.hop_limit
        for node in receivers:
            wanted_s = self._wanted_s[node]
            for target, echo in message.items():
                onward = self._onward[node].setdefault(target, {})
                is_news = target not in wanted_s
                wanted_s[target] = max(echo.wanted_s, wanted_s.get(target, 0.0))
                if echo.value == math.inf or echo.next_hop == node or echo.hops >= limit:
                    is_news |= onward.pop(sender, None) is not None and not onward
                else:
                    is_news |= not onward
                    old = onward.get(sender, echo)[0]
                    onward[sender] = old + rate * (echo.value - old), echo.hops
                if is_news and target != node:
                    self._echo_soon(node)

    def _best(self, node: int, target: int, passed: tuple[int, ...]) -> tuple[float, int, int] | None:
        """The least Q, without the wait in this node's own queue; its neighbour; and its length in hops."""
        costs = self.neighbours.costs[node]
        options = self._onward[node].get(target, {}) | {target: (0.0, 0)}
        suspect = self.suspect[node]
        return min(
            (
                (value + (self._hop_s(node, other) if self.is_flat else costs[other]), other, hops + 1)
                for other, (value, hops) in options.items()
                if other in costs and other not in passed and not (self._is_salvaging and other in suspect)
            ),
            key=lambda option: (option[1] in suspect, option),
            default=None,
        )

    def beacon_payload(self, node: int) -> tuple[dict[int, _Echo], int]:
        """Measured delays fade toward the bare air time, or one bad moment would keep a link out of use for good."""
        service_s = self._service_s[node]
        for other in service_s:
            service_s[other] += self._settings.learning_rate * (self._air_s(node, other) - service_s[other])
        return self._compose(node)

    def _hop_s(self, node: int, neighbour: int) -> float:
        """As measured; until then, the air time."""
        service_s = self._service_s[node]
        return service_s[neighbour] if neighbour in service_s else self._air_s(node, neighbour)

    def _air_s(self, node: int, neighbour: int) -> float:
        return self._air_times_s[self.network.radio_toward(node, neighbour)]

    def _compose(self, node: int) -> tuple[dict[int, _Echo], int]:
        echoes = {}
        wanted = self._wanted_s[node]
        queued = self.network.queue_length(node) if self.is_flat else 0
        for target, wanted_s in list(wanted.items()):
            if self.env.now - wanted_s > INTEREST_S:
                del wanted[target]
                self._onward[node].pop(target, None)
            elif target != node:
                value, next_hop, hops = self._best(node, target, ()) or (math.inf, node, 0)
                wait_s = queued * self._hop_s(node, next_hop)
                echoes[target] = _Echo(value + wait_s, next_hop, hops, wanted_s)
        return echoes, ECHO_ENTRY_BYTES * len(echoes)

    def _echo_soon(self, node: int) -> None:
        if not self._echo_due[node]:
            self._echo_due[node] = True
            interval_s = self._settings.echo_interval_s
            wait_s = max(0.0, self._echoed_s[node] + interval_s - self.env.now)
            self.network.after(wait_s + interval_s * self._rngs[node].random() / 4, self._echo, node)

    def _echo(self, node: int) -> None:
        self._echo_due[node] = False
        self._echoed_s[node] = self.env.now
        echoes, size_bytes = self._compose(node)
        if echoes:
            self.network.broadcast(node, echoes, size_bytes)

    def _forget(self, node: int, neighbour: int) -> None:
        """What the neighbour said goes with it. Its link's delay is kept, so that a bad link is not tried at once."""
        for onward in self._onward[node].values():
            onward.pop(neighbour, None)
