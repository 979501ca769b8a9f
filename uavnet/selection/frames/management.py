"""Joins the terminals and the mesh to the link layer, and counts what their frames take."""

from collections.abc import Mapping, Sequence

from uavnet.network.network import Network
from uavnet.selection.frames.mesh import AccessPoint, MeshNode
from uavnet.selection.frames.messages import LOCATION_UPDATE, Message, Timers
from uavnet.selection.frames.signalling import FrameSignalling
from uavnet.selection.link_signals import LinkSignals
from uavnet.selection.settings import SelectionSettings
from uavnet.selection.timeline import Timeline


class Management:
    """The `Manager` of the radio that serves the terminals."""

    def __init__(self, settings: SelectionSettings, network: Network, candidates: Sequence[int]) -> None:
        self._settings, self._network = settings, network
        self._timers = Timers.of(settings, network, len(candidates))
        uavs = set(candidates)
        self.mesh = {
            node: (AccessPoint if node in uavs else MeshNode)(network, node, self._timers) for node in network.mesh
        }
        self._nodes: dict[int, MeshNode | FrameSignalling] = dict(self.mesh)
        self._at_warmup: tuple[int, float] | None = None
        for radio in network.radios.values():
            radio.link_layer.manage(self if radio is network.access_radio else _Backhaul(self.mesh))
        network.watchers.append(self._switched)
        network.after(network.warmup_s, self._end_warmup)

    def add_terminal(self, signals: LinkSignals, timeline: Timeline) -> FrameSignalling:
        """Make a terminal's signalling, and pass it its frames."""
        signalling = FrameSignalling(self._network, signals, timeline, self._settings, self._timers, self.mesh)
        self._nodes[signals.node] = signalling
        return signalling

    def management_heard(self, sender: int, payload: Message, receivers: list[int]) -> None:
        """Pass the message to each receiver, terminal or node of the mesh."""
        for node in receivers:
            self._nodes[node].hear(sender, payload)

    def management_finished(self, sender: int, addressee: int, payload: Message, acked: bool | None) -> None:
        """Tell the sender whether its message was acknowledged."""
        self._nodes[sender].finished(addressee, payload, acked)

    def spent(self) -> tuple[int, float]:
        """The bytes and the air time of management frames and their ACKs, since the warm-up."""
        if self._at_warmup is None:
            return 0, 0.0
        size_bytes, air_s = self._spent_so_far()
        return size_bytes - self._at_warmup[0], air_s - self._at_warmup[1]

    def _spent_so_far(self) -> tuple[int, float]:
        layers = self._network.link_layers
        return sum(layer.signalling_bytes for layer in layers), sum(layer.signalling_s for layer in layers)

    def _end_warmup(self) -> None:
        self._at_warmup = self._spent_so_far()

    def _switched(self, node: int, alive: bool) -> None:
        if node in self.mesh:
            self.mesh[node].restart()


class _Backhaul:
    """The `Manager` of any other radio. It takes in only the mesh's own news."""

    def __init__(self, mesh: Mapping[int, MeshNode]) -> None:
        self._mesh = mesh

    def management_heard(self, sender: int, payload: Message, receivers: list[int]) -> None:
        for node in receivers:
            if payload.kind == LOCATION_UPDATE and node in self._mesh:
                self._mesh[node].hear(sender, payload)

    def management_finished(self, sender: int, addressee: int, payload: Message, acked: bool | None) -> None:
        pass
