"""A link layer on its own, driven frame by frame. Times are in microseconds, for 802.11a at 6 Mbit/s."""

import simpy
from scenario_tools import at

from uavnet import Scenario
from uavnet.mac.building import start_link_layers
from uavnet.mac.interface import Interface
from uavnet.mac.link_layer import BROADCAST
from uavnet.simulation.world import build_links

SIFS, DIFS, SLOT, ACK, RTS, DATA = 16, 34, 9, 44, 52, 2072
EIFS = SIFS + ACK + DIFS


class Bench:
    """Nodes on a line, who hear each other up to 10 m. Without backoff, unless `mac` says otherwise."""

    def __init__(self, easts_m, mac=None, phy="ofdm-6", **radio):
        nodes = {f"n{k}": at(east) for k, east in enumerate(easts_m)}
        link = {"path_loss": {"model": "log-distance", "exponent": 6}}
        mac = {"cw_min": 0, "cw_max": 0} if mac is None else mac
        table = {"duration_s": 10, "link": link, "mac": mac, "radio": {"phy": phy, **radio}, "nodes": nodes}
        scenario, self.env = Scenario.parse(table), simpy.Environment()
        interface = Interface(self, scenario.radio, scenario.mac)
        (self.layer,) = start_link_layers(self.env, build_links(scenario, 1), [interface], 100, 1)
        self.layer.manage(self)
        self.arrivals, self.ends, self.hops, self.acked, self.next_hop = {}, {}, {}, {}, {}

    def at(self, microseconds, action, *args):
        self.env.timeout(microseconds * 1e-6).callbacks.append(lambda _: action(*args))

    def send(self, microseconds, node, addressee, label):
        self.at(microseconds, self.layer.send, node, addressee, label, 1500, addressee == BROADCAST)

    def run(self):
        self.env.run()
        return self.arrivals

    def data_heard(self, receiver, payload):
        self.arrivals[payload] = round(self.env.now * 1e6)
        if receiver in self.next_hop:
            self.layer.send(receiver, self.next_hop[receiver], f"{payload} relayed", 1500, False)

    def control_heard(self, sender, payload, receivers, snrs):
        self.arrivals[payload] = round(self.env.now * 1e6)

    def frame_finished(self, sender, addressee, payload, acked, attempts, loss):
        self.ends[payload] = round(self.env.now * 1e6)
        self.hops[payload] = self.layer.hop()

    def management_heard(self, sender, payload, receivers):
        self.arrivals[payload] = round(self.env.now * 1e6)

    def management_finished(self, sender, addressee, payload, acked):
        self.ends[payload], self.acked[payload] = round(self.env.now * 1e6), acked
