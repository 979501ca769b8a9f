import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pydantic import Field

from uavnet.network.packets import Packet
from uavnet.network.router import Router
from uavnet.routing.discovery.settings import MetricProtocol
from uavnet.routing.sensing import SensingRouter
from uavnet_channels.toolkit.registry import register

if TYPE_CHECKING:
    from uavnet.network.network import Network

ENTRY_BYTES = 12


@register("dsdv")
class Dsdv(MetricProtocol):
    """Destination-sequenced distance vector routing, from Perkins and Bhagwat, "Highly dynamic destination-sequenced
    distance-vector routing (DSDV) for mobile computers".

    A fresher route that costs more is neither used nor advertised until it has settled, or else every new sequence
    number would swing the route to whichever path brought it first.
    """

    link_feedback: bool = Field(
        default=False, description="A neighbour is also lost when the MAC cannot reach it; a fade then costs seconds"
    )
    update_interval_s: float = Field(default=5, ge=0.01, description="Between full dumps, each with a new sequence")
    trigger_interval_s: float = Field(default=0.5, ge=0.001, description="Changes go out within about this time")
    settling_s: float = Field(default=2, ge=0, description="How long a dearer new route waits for a cheaper one")

    def tune_ranges(self) -> dict[str, Any]:
        return super().tune_ranges() | {
            "update_interval_s": {"low": 0.25, "high": 10, "log": True},
            "trigger_interval_s": {"low": 0.025, "high": 1, "log": True},
            "settling_s": {"low": 0, "high": 2},
            "link_feedback": [False, True],
        }

    def start(self, network: "Network") -> Router:
        return DsdvRouter(network, self)


@dataclass(slots=True)
class _Route:
    next_hop: int
    sequence: int
    """Even from the destination; odd once the route has broken."""
    cost: float
    heard_s: float


class DsdvRouter(SensingRouter):
    """Keeps two routes for each node and destination: the one in use, and a fresher one that is settling."""

    def __init__(self, network: "Network", settings: Dsdv) -> None:
        super().__init__(network, settings, on_lost=self._lose)
        self._settings = settings
        nodes = range(len(network.roster))
        self._routes: list[dict[int, _Route]] = [{} for _ in nodes]
        self._settling: list[dict[int, _Route]] = [{} for _ in nodes]
        self._changed: list[set[int]] = [set() for _ in nodes]
        self._sequence = [0 for _ in nodes]
        self._rngs = {node: network.random("dsdv", node) for node in network.mesh}
        for node, rng in self._rngs.items():
            # The first dump waits until two beacons have made the links symmetric.
            network.after((2 + rng.random()) * settings.hello_interval_s, self._dump, node)

    def route(self, node: int, packet: Packet) -> None:
        if self.has_other_way(node, packet):
            self.network.forward(node, self._routes[node][packet.target].next_hop, packet)
        else:
            self.network.drop(packet, "no_route")

    def has_other_way(self, node: int, packet: Packet) -> bool:
        route = self._routes[node].get(packet.target)
        return route is not None and route.cost < math.inf

    def explain(self, node: int, packet: Packet, next_hop: int) -> str:
        route = self._routes[node][packet.target]
        return f"route of cost {route.cost:.4g}, sequence {route.sequence}"

    def reset(self, node: int) -> None:
        super().reset(node)
        self._routes[node].clear()
        self._settling[node].clear()

    def receive(self, sender: int, message: Any, receivers: list[int]) -> None:
        now = self.env.now
        for node in receivers:
            if (link_cost := self.neighbours.cost(node, sender)) == math.inf:
                continue
            routes = self._routes[node]
            for target, sequence, cost in message:
                old = routes.get(target)
                if cost == math.inf:
                    self._withdraw(node, target, sender)
                elif (
                    old is None or sequence > old.sequence or (sequence == old.sequence and cost + link_cost < old.cost)
                ):
                    self._consider(node, target, _Route(sender, sequence, cost + link_cost, now))

    def _consider(self, node: int, target: int, offer: _Route) -> None:
        """Weigh a route that is fresher than the one in use, or as fresh and cheaper."""
        old = self._routes[node].get(target)
        waiting = self._settling[node].get(target)
        if target == node:
            return
        if old is None or offer.cost <= old.cost:
            self._adopt(node, target, offer)
        elif waiting is None:
            self._settling[node][target] = offer
            self.network.after(self._settings.settling_s, self._settle, node, target, offer)
        elif (offer.sequence, -offer.cost) > (waiting.sequence, -waiting.cost):
            waiting.next_hop, waiting.sequence, waiting.cost = offer.next_hop, offer.sequence, offer.cost

    def _settle(self, node: int, target: int, offer: _Route) -> None:
        if self._settling[node].get(target) is offer:
            self._adopt(node, target, offer)

    def _adopt(self, node: int, target: int, route: _Route) -> None:
        self._routes[node][target] = route
        if (waiting := self._settling[node].get(target)) and waiting.sequence <= route.sequence:
            del self._settling[node][target]
        if not self._changed[node]:
            delay_s = self._settings.trigger_interval_s * (0.5 + self._rngs[node].random() / 2)
            self.network.after(delay_s, self._send_changes, node)
        self._changed[node].add(target)

    def _withdraw(self, node: int, target: int, next_hop: int) -> None:
        """The way to `target` through this neighbour is gone. A route that was still settling takes over."""
        if (waiting := self._settling[node].get(target)) and waiting.next_hop == next_hop:
            del self._settling[node][target]
        old = self._routes[node].get(target)
        if old is not None and old.next_hop == next_hop and old.cost < math.inf:
            broken = _Route(next_hop, old.sequence + 1, math.inf, self.env.now)
            self._adopt(node, target, self._settling[node].get(target, broken))

    def _lose(self, node: int, neighbour: int) -> None:
        for target in list(self._routes[node]):
            self._withdraw(node, target, neighbour)

    def _dump(self, node: int) -> None:
        interval_s = self._settings.update_interval_s
        self.network.after(interval_s * (1 - self._rngs[node].random() / 10), self._dump, node)
        self._sequence[node] += 2
        routes = self._routes[node]
        stale_s = self.env.now - 3 * interval_s - self._settings.settling_s
        for target, route in list(routes.items()):
            if route.heard_s < stale_s:
                self._withdraw(node, target, route.next_hop)
        recent = [(target, r.sequence, r.cost) for target, r in routes.items() if r.heard_s >= stale_s]
        self._send(node, [(node, self._sequence[node], 0.0), *recent])

    def _send_changes(self, node: int) -> None:
        routes = self._routes[node]
        changed = self._changed[node]
        self._send(node, [(t, routes[t].sequence, routes[t].cost) for t in sorted(changed) if t in routes])
        changed.clear()

    def _send(self, node: int, entries: list[tuple[int, int, float]]) -> None:
        for part in self.network.split(entries, ENTRY_BYTES):
            self.network.broadcast(node, part, ENTRY_BYTES * len(part))
