"""Geographic routing that learns: uavnet run swarm --plugin q_geo.py --set routing=q-geo"""

import math
from collections import Counter, defaultdict

import uavnet


@uavnet.register("q-geo")
class QGeo(uavnet.MetricProtocol):
    """Q is a link's cost plus the cost from there on, which is learnt from beacons but at least what distance gives."""

    learning_rate: float = 0.2
    hop_m: float = 200.0  # the progress that is taken to cost one hop

    @property
    def uses_true_values(self):
        return True  # the destination's position

    @property
    def is_bound(self):
        return False  # so reports still rank it

    def start(self, network):
        return QGeoRouter(network, self)


class QGeoRouter(uavnet.SensingRouter):
    def __init__(self, network, settings):
        super().__init__(network, settings, motion=True)
        self.settings = settings
        self.onward = defaultdict(Counter)  # by node and neighbour: the learnt cost from there on, for each target
        self.best = [{} for _ in network.alive]  # for each node, its least Q by target since its last beacon

    def route(self, node, packet):
        target, q = packet.target, {}
        goal_m = self.network.sensors.position_m(target, self.env.now)  # a location service, free as in GPSR
        for other, neighbour in self.neighbours.table(node).items():
            if other not in packet.path:
                guess = math.dist(neighbour.position_m, goal_m) / self.settings.hop_m
                q[other] = neighbour.cost + max(guess, self.onward[node, other][target])
        self.best[node][target] = min(q.values(), default=self.settings.hop_limit)
        if q:
            self.network.forward(node, min(q, key=q.get), packet)
        else:
            self.network.drop(packet, "no_route")

    def receive(self, sender, best, receivers):
        for onward in (self.onward[node, sender] for node in receivers):
            for target in onward.keys() | best.keys():
                onward[target] += self.settings.learning_rate * (best.get(target, 0) - onward[target])

    def beacon_payload(self, node):
        best, self.best[node] = self.best[node], {}
        return best, 8 * len(best)
