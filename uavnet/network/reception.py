"""The network's side of the link layer: what is done when a frame arrives, or is finished with."""

from collections.abc import Set
from typing import TYPE_CHECKING, Any

from uavnet.network.fragments import Fragmented, Repeated
from uavnet.network.packets import BroadcastPackets, Packet, release

if TYPE_CHECKING:
    from uavnet.network.network import Network
    from uavnet.network.radios import RadioGroup


def settle(network: "Network", packet: Packet, loss: str) -> None:
    """End a sender's copy. `loss` is empty if the addressee has the packet."""
    if loss:
        network.drop(packet, loss)
    else:
        release(packet)


class Reception:
    """The `Client` of the link layer of one group of radios."""

    def __init__(self, network: "Network", group: "RadioGroup") -> None:
        self._network = network
        self._group = group

    def control_heard(self, sender: int, payload: Any, receivers: list[int], snrs: list[float]) -> None:
        """Give a message to the router, for those nodes of the mesh that have all its fragments."""
        network = self._network
        router = network.discovery or network.router
        if network.choice:
            network.choice.heard(self._group, sender, receivers)
        left_out = network.terminals
        if type(payload) is Fragmented:
            left_out = left_out.union(set(receivers) - payload.completed_by(receivers))
            payload = payload.message
        if left_out and not left_out.isdisjoint(receivers):
            receivers, snrs = _without(left_out, receivers, snrs)
        network.heard_on = self._group
        if type(payload) is Repeated:
            reached = payload.reached
            payload = payload.message
            if not reached.isdisjoint(receivers):
                router.hear_again(sender, payload, *_without(set(receivers) - reached, receivers, snrs))
                receivers, snrs = _without(reached, receivers, snrs)
            reached.update(receivers)
        if receivers:
            router.hear(sender, payload, receivers, snrs)

    def data_heard(self, receiver: int, payload: Packet | BroadcastPackets) -> None:
        """Deliver a packet once, or send it on; and note loops and duplicates."""
        network = self._network
        if not isinstance(payload, Packet):
            if receiver in payload:
                self._deliver(payload[receiver].received_by(receiver))
            return
        if network.choice:
            network.choice.heard(self._group, payload.path[-1], [receiver])
        packet = payload.received_by(receiver)
        fate = payload.fate
        access = network.access
        if access and receiver in network.terminals and (reason := access.refusal(receiver, payload.path[-1])):
            fate.copies += 1
            network.drop(packet, reason)
        elif receiver == fate.flow.destination:
            if not fate.delivered:
                self._deliver(packet)
                network.router.delivered(receiver, packet)
        else:
            fate.copies += 1
            if receiver in payload.path:
                # A copy that comes back is no duplicate. A real node tells by its hop count and reroute marks.
                fate.flow.looped += not fate.looped
                fate.looped = True
            elif receiver in fate.seen_by:
                network.router.duplicate(receiver, packet)
                return
            fate.seen_by.add(receiver)
            network.dispatch(receiver, packet)

    def frame_finished(
        self, sender: int, addressee: int, payload: Any, acked: bool | None, attempts: int, loss: str
    ) -> None:
        """Report the outcome to whoever chose the hop, and end the sender's copy unless that one takes it back."""
        network = self._network
        access = network.access
        if acked and type(payload) is Packet and not (access or network.choice or network.trace):  # as most frames
            network.router.link_result(sender, addressee, True, attempts)
            release(payload)
            return
        if access and sender not in network.terminals and addressee not in network.terminals:
            access = None
        if network.choice and acked is not None:
            network.choice.finished(self._group, sender, addressee, acked, attempts)
        is_packet = type(payload) is Packet
        if is_packet and network.trace:
            network.trace.finish_hop(payload, *network.link_layer.hop())
        if access is None:
            if acked is not None:
                network.router.link_result(sender, addressee, acked, attempts)
        elif acked and sender in network.terminals:
            access.acknowledged(sender, addressee)
        if is_packet:
            if acked is False:
                payload.reroutes += 1
                if not loss:
                    payload.copy = payload.fate.number_copy()
                if (access.undelivered if access else network.router.salvage)(sender, addressee, payload):
                    return
                payload.fate.seen_by.discard(sender)  # it cannot know whether the frame arrived
            settle(network, payload, loss)
        elif type(payload) is BroadcastPackets:
            for member, packet in payload.items():
                settle(network, packet, "" if packet.fate.delivered else network.link_layer.loss_at(member))
        elif acked is False and access is None:
            network.router.message_lost(sender, addressee, payload.message if type(payload) is Fragmented else payload)

    def _deliver(self, packet: Packet) -> None:
        network, fate = self._network, packet.fate
        now, flow = network.env.now, fate.flow
        fate.delivered = True
        flow.created_s.append(fate.sent_s)
        flow.delays_s.append(now - fate.sent_s)
        flow.hops += len(packet.path) - 1
        flow.last_path, flow.last_delivery_s = packet.path, now
        if network.trace:
            network.trace.add(now, packet, "delivered")


def _without(nodes: Set[int], receivers: list[int], snrs: list[float]) -> tuple[list[int], list[float]]:
    kept = [k for k, node in enumerate(receivers) if node not in nodes]
    return [receivers[k] for k in kept], [snrs[k] for k in kept]
