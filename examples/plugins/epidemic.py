"""Store, carry and forward: uavnet run swarm --plugin epidemic.py --set routing=epidemic --set duration_s=15"""

import uavnet


@uavnet.register("epidemic")
class Epidemic(uavnet.MetricProtocol):
    """Each beacon lists the packets that its sender has had. A neighbour sends it a copy of every other one."""

    lifetime_s: float = 600.0

    def start(self, network):
        return EpidemicRouter(network, self)


class EpidemicRouter(uavnet.SensingRouter):
    def __init__(self, network, settings):
        super().__init__(network, settings)
        self.lifetime_s = settings.lifetime_s
        self.buffers = [{} for _ in network.alive]  # for each node, its packets by key
        self.arrived = [set() for _ in network.alive]

    def route(self, node, packet):
        if self.buffers[node].setdefault(packet.key, packet) is not packet:
            self.network.drop(packet, "duplicate")

    def delivered(self, node, packet):
        self.arrived[node].add(packet.key)

    def beacon_payload(self, node):
        for packet in [old for old in self.buffers[node].values() if self.network.age_s(old) > self.lifetime_s]:
            self.network.drop(self.buffers[node].pop(packet.key), "expired")
        keys = self.buffers[node].keys() | self.arrived[node]
        return keys, 4 * len(keys)

    def receive(self, sender, keys, receivers):
        for node in receivers:
            for key, packet in self.buffers[node].items():
                is_wanted = key not in keys and self.network.age_s(packet) < self.lifetime_s
                if is_wanted and self.network.queue_length(node) < 32:
                    self.network.forward(node, sender, self.network.copy(packet))

    def reset(self, node):
        super().reset(node)
        while self.buffers[node]:
            self.network.drop(self.buffers[node].popitem()[1], "dead_node")

    def held(self):
        return [packet for buffer in self.buffers for packet in buffer.values()]
