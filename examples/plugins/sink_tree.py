"""A protocol: uavnet run swarm --plugin sink_tree.py --set routing=sink-tree --set flows.data.to=uav0"""

import uavnet


@uavnet.register("sink-tree")
class SinkTree(uavnet.Protocol):
    """The sink floods a dated beacon. Each node sends to whichever neighbour first passed it on, loud enough."""

    sink: str = "uav0"
    interval_s: float = 1.0
    least_snr_db: float = 14.0

    def start(self, network):
        return SinkTreeRouter(network, self)


class SinkTreeRouter(uavnet.Router):
    def __init__(self, network, settings):
        super().__init__(network)
        self.settings = settings
        (self.sink,) = network.roster.find(settings.sink, "routing.sink")
        self.parents = {}  # node: (date of the beacon, neighbour)
        self.jitter = {node: network.random("sink-tree", node) for node in network.mesh}
        network.env.process(self.beacons())

    def beacons(self):
        while True:
            self.network.broadcast(self.sink, self.network.env.now, size_bytes=8)
            yield self.network.env.timeout(self.settings.interval_s)

    def hear(self, sender, message, receivers, snrs):
        for node, snr in zip(receivers, snrs, strict=True):
            is_new = node != self.sink and message > self.parents.get(node, (-1,))[0]
            if is_new and snr > 10 ** (self.settings.least_snr_db / 10):
                self.parents[node] = message, sender
                self.network.after(self.jitter[node].uniform(0, 0.02), self.network.broadcast, node, message, 8)

    def route(self, node, packet):
        if packet.target == self.sink and node in self.parents:
            self.network.forward(node, self.parents[node][1], packet)
        else:
            self.network.drop(packet, "no_route")

    def reset(self, node):
        self.parents.pop(node, None)
