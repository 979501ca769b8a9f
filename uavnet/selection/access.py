"""Carries packets between terminals and their serving UAVs, and through each handover."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

from uavnet.network.network import Network
from uavnet.network.packets import Flow, Packet
from uavnet.selection.settings import SelectionSettings
from uavnet.selection.signalling import Signalling
from uavnet.selection.timeline import NOBODY, SERVED, SWITCHING


class _Held(NamedTuple):
    packet: Packet
    since_s: float
    by_switch: bool


class TerminalAccess:
    """The network's `Access`. Each node acts on what it knows of who serves whom.

    A packet that enters the mesh is addressed to the UAV that its first node knows of. While a terminal's link is
    paused, its packets wait at both ends.
    """

    def __init__(self, network: Network, candidates: Sequence[int], settings: SelectionSettings) -> None:
        self._network, self._candidates = network, candidates
        self._queue_frames = network.radios[settings.radio].mac.queue_frames
        self._buffer = self._queue_frames if settings.buffer_packets is None else settings.buffer_packets
        self._forwarding = settings.forwarding
        self._signalling: dict[int, Signalling] = {}
        self._waiting: dict[tuple[int, int], list[_Held]] = {}  # by holder and terminal
        self._flows: dict[int, set[Flow]] = defaultdict(set)
        self._forwarded: dict[int, int] = defaultdict(int)
        self._waited_s: dict[int, float] = defaultdict(float)
        network.watchers.append(self._switched)

    def add(self, terminal: int, signalling: Signalling) -> None:
        """Carry this terminal's packets."""
        self._signalling[terminal] = signalling
        if self._network.payload_bytes:
            signalling.on_change = partial(self._link_changed, terminal)

    def intercept(self, node: int, packet: Packet) -> bool:
        """Take a packet at its terminal or at the serving UAV. Elsewhere, address it to that UAV for the router."""
        if node in self._signalling:
            self._flows[node].add(packet.fate.flow)
            self._send(node, node, packet)
            return True
        terminal = packet.destination
        if terminal not in self._signalling:
            return False
        uav, _ = self._known_at(node, terminal)
        if packet.target == terminal:
            self._flows[terminal].add(packet.fate.flow)
            packet.target = node if uav == NOBODY else uav
        if node not in (packet.target, uav):
            return False
        self._send(node, terminal, packet)
        return True

    def undelivered(self, node: int, neighbour: int, packet: Packet) -> bool:
        """A frame that was on the air at a switch gets another chance by way of the new UAV."""
        terminal, uav = (node, neighbour) if node in self._signalling else (neighbour, node)
        known, state = self._known_at(node, terminal)
        if uav == known and state != SWITCHING:
            return False
        self._send(node, terminal, packet)
        return True

    def refusal(self, terminal: int, uav: int) -> str | None:
        """The terminal's signalling hears the frame, and gives the reason if it does not take it."""
        own = self._signalling[terminal]
        return None if own.hear_data(uav) else own.loss_reason()

    def acknowledged(self, terminal: int, uav: int) -> None:
        """An ACK tells the terminal's signalling as much as a data frame from that UAV does."""
        self._signalling[terminal].hear_data(uav)

    def held(self) -> Iterable[Packet]:
        """The packets that wait, at either end, for a paused link."""
        return [held.packet for waiting in self._waiting.values() for held in waiting]

    def reroute(self, node: int, terminal: int, neighbour: int | None = None) -> None:
        """What a node knows of a terminal has changed: the packets that it has for the link must wait, or move on."""
        waiting = self._waiting.pop((node, terminal), ())
        for packet in self._network.recall(node, terminal if neighbour is None else neighbour):
            self._send(node, terminal, packet)
        self._release(node, terminal, waiting)

    def packets(self, terminal: int) -> int:
        """How many packets were sent from and to this terminal."""
        return sum(flow.sent for flow in self._flows[terminal])

    def results(self, terminal: int) -> dict[str, float]:
        """What handovers did to the flows from and to this terminal, for each packet sent."""
        packets = self.packets(terminal) or math.nan
        return {
            "handover_loss": sum(flow.dropped["handover"] for flow in self._flows[terminal]) / packets,
            "handover_delay_ms": 1e3 * self._waited_s[terminal] / packets,
            "handover_forwarded": self._forwarded[terminal] / packets,
        }

    def _known_at(self, node: int, terminal: int) -> tuple[int, int]:
        candidate, state = self._signalling[terminal].known_at(node)
        return NOBODY if candidate == NOBODY else self._candidates[candidate], state

    def _send(self, node: int, terminal: int, packet: Packet) -> None:
        """Move on a packet that is at the terminal, or has reached the UAV through which it was to get there."""
        network, (uav, state) = self._network, self._known_at(node, terminal)
        packet.header, packet.header_bytes = None, 0
        if uav == NOBODY:
            network.drop(packet, "no_route")
        elif node in (terminal, uav):
            if state == SERVED:
                network.forward(node, uav if node == terminal else terminal, packet)
            else:
                self._hold(node, terminal, packet, state == SWITCHING)
        elif self._forwarding:
            self._forwarded[terminal] += 1
            packet.target = uav
            network.dispatch(node, packet)
        else:
            network.drop(packet, "handover")

    def _hold(self, node: int, terminal: int, packet: Packet, is_in_gap: bool) -> None:
        network, now_s = self._network, self._network.env.now
        own = self._signalling[terminal]
        if (node, terminal) not in self._waiting and own.free_s > now_s:
            network.after(own.free_s - now_s, self._pause_ended, node, terminal)
        waiting = self._waiting.setdefault((node, terminal), [])
        if len(waiting) >= (self._buffer if is_in_gap else self._queue_frames):
            network.drop(packet, own.loss_reason() if is_in_gap else "queue_full")
        else:
            waiting.append(_Held(packet, now_s, is_in_gap and own.loss_reason() == "handover"))

    def _pause_ended(self, node: int, terminal: int) -> None:
        self._release(node, terminal, self._waiting.pop((node, terminal), ()))

    def _release(self, node: int, terminal: int, waiting: Iterable[_Held]) -> None:
        lost_s = self._signalling[terminal].lost_s
        for packet, since_s, by_switch in waiting:
            if by_switch:
                until_s = lost_s if lost_s > since_s else self._network.env.now  # a lost link ends the handover
                self._waited_s[terminal] += until_s - since_s
            self._send(node, terminal, packet)

    def _link_changed(self, terminal: int, candidate: int) -> None:
        uav = self._candidates[candidate]
        self.reroute(terminal, terminal, uav)
        if self._signalling[terminal].is_known_at_once:
            self.reroute(uav, terminal)

    def _switched(self, node: int, alive: bool) -> None:
        if not alive:
            for key in [key for key in self._waiting if key[0] == node]:
                for held in self._waiting.pop(key):
                    self._network.drop(held.packet, "dead_node")
