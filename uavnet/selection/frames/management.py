"""Joins the terminals and the mesh to the link layer, and counts what their frames take."""

from collections.abc import Sequence

from uavnet.network.network import Network
from uavnet.selection.frames.mesh import AccessPoint, MeshNode
from uavnet.selection.frames.messages import Message, Timers
from uavnet.selection.frames.signalling import FrameSignalling
from uavnet.selection.link_signals import LinkSignals
from uavnet.selection.settings import SelectionSettings
from uavnet.selection.timeline import Timeline


class Management:
    def __init__(
        self, settings: SelectionSettings, network: Network, terminals: Sequence[int], candidates: Sequence[int]
    ) -> None:
        self._settings, self._network = settings, network
        self._timers, uavs = Timers.of(settings, network, len(candidates)), set(candidates)
        self.mesh = {
            node: (AccessPoint if node in uavs else MeshNode)(network, node, self._timers)
            for node in sorted(set(network.mesh) - set(terminals))
        }
        self._nodes: dict[int, MeshNode | FrameSignalling] = dict(self.mesh)
        self._at_warmup: tuple[int, float] | None = None
        network.link_layer.manage(self)
        network.watchers.append(self._switched)
        network.after(network.warmup_s, self._end_warmup)

    def add_terminal(self, signals: LinkSignals, timeline: Timeline) -> FrameSignalling:
        """Make a terminal's signalling, and pass it its frames."""
        signalling = FrameSignalling(self._network, signals, timeline, self._settings, self._timers, self.mesh)
        self._nodes[signals.node] = signalling
        return signalling

    def management_heard(self, sender: int, payload: Message, receivers: list[int], snrs: list[float]) -> None:
        for node in receivers:
            self._nodes[node].hear(sender, payload)

    def management_finished(self, sender: int, addressee: int, payload: Message, acked: bool | None) -> None:
        self._nodes[sender].finished(addressee, payload, acked)

    def spent(self) -> tuple[int, float]:
        """The bytes and the air time of management frames and their ACKs, since the warm-up."""
        if self._at_warmup is None:
            return 0, 0.0
        link_layer = self._network.link_layer
        return link_layer.signalling_bytes - self._at_warmup[0], link_layer.signalling_s - self._at_warmup[1]

    def _end_warmup(self) -> None:
        self._at_warmup = self._network.link_layer.signalling_bytes, self._network.link_layer.signalling_s

    def _switched(self, node: int, alive: bool) -> None:
        if node in self.mesh:
            self.mesh[node].restart()
