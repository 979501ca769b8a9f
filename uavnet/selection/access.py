"""Carries packets between terminals and their serving UAVs, and through each handover."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial

from uavnet.network.network import Network
from uavnet.network.packets import Flow, Packet
from uavnet.selection.terminal import Terminal


class Handover:
    """The network's `Access`. A packet that enters the mesh is addressed to the UAV chosen at that moment.

    While a terminal probes, reports or switches, its packets wait: at the terminal, and at the UAV that will serve it.
    """

    def __init__(
        self,
        network: Network,
        terminals: Mapping[int, Terminal],
        candidates: Sequence[int],
        buffer_packets: int | None,
        forwarding: bool,
    ) -> None:
        self._network, self._terminals, self._candidates = network, terminals, candidates
        self._buffer = network.mac.queue_frames if buffer_packets is None else buffer_packets
        self._forwarding = forwarding
        self._waiting: dict[tuple[int, int], list[tuple[Packet, float]]] = {}  # by holder and terminal, with arrival
        self._flows: dict[int, set[Flow]] = {node: set() for node in terminals}
        self._forwarded = dict.fromkeys(terminals, 0)
        self._waited_s = dict.fromkeys(terminals, 0.0)
        for node, terminal in terminals.items():
            terminal.on_break = partial(self._take_back, node)
        network.watchers.append(self._switched)

    def serving(self, terminal: int) -> int:
        return self._candidates[self._terminals[terminal].serving]

    def intercept(self, node: int, packet: Packet) -> bool:
        if node in self._terminals:
            self._flows[node].add(packet.fate.flow)
            self._send(node, node, packet)
            return True
        terminal = packet.destination
        if terminal not in self._terminals:
            return False
        if packet.target == terminal:
            self._flows[terminal].add(packet.fate.flow)
            packet.target = self.serving(terminal)
        if node != packet.target and node != self.serving(terminal):
            return False
        self._send(node, terminal, packet)
        return True

    def undelivered(self, node: int, neighbour: int, packet: Packet) -> bool:
        """A frame that was on the air at a switch gets another chance by way of the new UAV."""
        terminal, uav = (node, neighbour) if node in self._terminals else (neighbour, node)
        if uav == self.serving(terminal):
            return False
        self._send(node, terminal, packet)
        return True

    def accepts(self, terminal: int, uav: int) -> bool:
        return True

    def acknowledged(self, terminal: int, uav: int) -> None:
        pass

    def held(self) -> Iterable[Packet]:
        return [packet for waiting in self._waiting.values() for packet, _ in waiting]

    def packets(self, terminal: int) -> int:
        """How many packets were sent from and to this terminal."""
        return sum(flow.sent for flow in self._flows[terminal])

    def results(self, terminal: int) -> dict[str, float]:
        """What handovers did to the flows from and to this terminal, for each packet sent."""
        flows = self._flows[terminal]
        packets = self.packets(terminal) or float("nan")
        return {
            "handover_loss": sum(flow.dropped["handover"] for flow in flows) / packets,
            "handover_delay_ms": 1e3 * self._waited_s[terminal] / packets,
            "handover_forwarded": self._forwarded[terminal] / packets,
        }

    def _send(self, node: int, terminal: int, packet: Packet) -> None:
        """Move on a packet that is at the terminal, or has reached the UAV through which it was to get there."""
        network, state, uav = self._network, self._terminals[terminal], self.serving(terminal)
        packet.header, packet.header_bytes = None, 0
        if node in (terminal, uav):
            if network.env.now < state.free_s:
                self._hold(node, terminal, packet)
            else:
                network.forward(node, uav if node == terminal else terminal, packet)
        elif self._forwarding:
            self._forwarded[terminal] += 1
            packet.target = uav
            network.dispatch(node, packet)
        else:
            network.drop(packet, "handover")

    def _hold(self, node: int, terminal: int, packet: Packet) -> None:
        network, state = self._network, self._terminals[terminal]
        now_s = network.env.now
        if (node, terminal) not in self._waiting:
            network.after(state.free_s - now_s, self._release, node, terminal)
        waiting = self._waiting.setdefault((node, terminal), [])
        if now_s < state.switched_s and len(waiting) >= self._buffer:
            network.drop(packet, "handover")
        elif now_s >= state.switched_s and len(waiting) >= network.mac.queue_frames:
            network.drop(packet, "queue_full")
        else:
            waiting.append((packet, now_s))

    def _release(self, node: int, terminal: int) -> None:
        state, now_s = self._terminals[terminal], self._network.env.now
        for packet, since_s in self._waiting.pop((node, terminal), ()):
            self._waited_s[terminal] += now_s - since_s if since_s < state.switched_s else 0.0
            self._send(node, terminal, packet)

    def _take_back(self, terminal: int, candidate: int) -> None:
        """Service has paused or moved: what was queued on the link must wait, or go another way."""
        network, uav = self._network, self._candidates[candidate]
        if not network.has_sent:
            return
        for node, neighbour in (terminal, uav), (uav, terminal):
            for packet in network.recall(node, neighbour):
                self._send(node, terminal, packet)

    def _switched(self, node: int, alive: bool) -> None:
        if not alive:
            for waiting in [waiting for (holder, _), waiting in self._waiting.items() if holder == node]:
                for packet, _ in waiting:
                    self._network.drop(packet, "dead_node")
                waiting.clear()
