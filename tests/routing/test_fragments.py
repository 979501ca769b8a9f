"""Control messages that outgrow a frame or a TDMA slot."""

import math

import pytest
from scenario_tools import SHORT_RANGE, at, binomial_error, flow, simulate

import uavnet


class Listener(uavnet.Router):
    def hear(self, sender, message, receivers, snrs):
        self.heard.append(message)


def broadcast(size_bytes, count, distance_m=100, **tables):
    table = {"duration_s": count / 10, "link": SHORT_RANGE, "nodes": {"a": at(0), "b": at(distance_m)}}
    simulation = uavnet.Simulation(uavnet.Scenario.parse(table | tables))
    network = simulation.network
    network.router = Listener(network)
    network.router.heard = []
    for k in range(count):
        network.after(k / 10, network.broadcast, 0, k, size_bytes)
    return simulation.run().metrics, network.router.heard


@pytest.mark.parametrize(("size_bytes", "frames"), [(1472, 1), (1473, 2), (2944, 2), (6000, 5)])
def test_a_long_message_is_heard_once_and_pays_a_header_for_each_frame(size_bytes, frames):
    metrics, heard = broadcast(size_bytes, 3)
    assert heard == [0, 1, 2]
    assert (metrics["frames"], metrics["control_bytes"]) == (3 * frames, 3 * (size_bytes + 36 * frames))


def test_a_message_is_lost_with_any_of_its_frames():
    # Turns of one frame each put the frames 4 ms apart, so that their fades are nearly independent.
    link = SHORT_RANGE | {"channel": {"model": "nakagami", "m": 1, "doppler_hz": 90}}
    one, three = (len(broadcast(k * 1472, 1500, 200, link=link, mac="tdma")[1]) / 1500 for k in (1, 3))
    error = math.hypot(binomial_error(three, 1500), 3 * one**2 * binomial_error(one, 1500))
    assert 0.3 < one < 0.9 and three == pytest.approx(one**3, abs=4 * error)


@pytest.mark.parametrize("protocol", ["olsr", "aodv", "dsdv", "gpsr", "q-routing"])
def test_protocols_work_in_slots_that_are_shorter_than_their_messages(protocol):
    nodes = {f"n{k}": at(200 * (k // 8), 10 * (k % 8)) for k in range(24)}
    routing = {"model": protocol, "metric": "etx", "hop_limit": 4}
    table = {"duration_s": 25, "warmup_s": 20, "link": SHORT_RANGE, "routing": routing, "nodes": nodes}
    flows = {"f": flow("n0", "n23", size_bytes=10, rate_pps=4, stop_s=24)}
    assert simulate(table | {"mac": {"model": "tdma", "slot_s": 2.5e-4}, "flows": flows}).metrics["delivered"] == 16
