"""Geographic routing that learns: uavnet run swarm --plugin q_geo.py --set routing=q-geo"""

import math

import uavnet


@uavnet.register("q-geo")
class QGeo(uavnet.MetricProtocol):
    """Q is the cost that is left by way of a neighbour. It starts from the distance, and is learnt from beacons."""

    learning_rate: float = 0.5
    hop_m: float = 200.0  # the progress that is taken to cost one hop

    def start(self, network):
        return QGeoRouter(network, self)


class QGeoRouter(uavnet.SensingRouter):
    def __init__(self, network, settings):
        super().__init__(network, settings, motion=True)
        self.settings = settings
        self.q = [{} for _ in network.alive]  # for each node, Q by (target, neighbour)
        self.best = [{} for _ in network.alive]  # for each node, its least Q by target since its last beacon

    def route(self, node, packet):
        target, q = packet.target, self.q[node]
        goal_m = self.network.links.position_m(target, self.env.now)  # a location service, free as in GPSR
        options = {}
        for other, neighbour in self.neighbours.table(node).items():
            guess = math.dist(neighbour.position_m, goal_m) / self.settings.hop_m
            sample = neighbour.cost + max(guess, neighbour.payload.get(target, 0.0))
            old = q.get((target, other), sample)
            q[target, other] = old + self.settings.learning_rate * (sample - old)
            if other not in packet.path:
                options[other] = q[target, other]
        self.best[node][target] = min(options.values(), default=self.settings.hop_limit)
        if options:
            self.network.forward(node, min(options, key=options.get), packet)
        else:
            self.network.drop(packet, "no_route")

    def beacon_payload(self, node):
        best, self.best[node] = self.best[node], {}
        return best, 8 * len(best)

    def has_other_way(self, node, packet):
        return packet.reroutes <= 2
