"""Starts a scenario's flows."""

from collections.abc import Mapping

from uavnet import streams
from uavnet.network.network import Network
from uavnet.network.packets import Flow
from uavnet.traffic.base import Traffic


def start_flows(tables: Mapping[str, Traffic], network: Network) -> list[Flow]:
    """A table with one flow gives it its name; with several, they are NAME[0], NAME[1] and so on."""
    flows = []
    for name, traffic in tables.items():
        pairs = traffic.pairs(network.roster, f"flows.{name}", streams.scalar_generator(network.seed, "pairs", name))
        start_s = max(network.warmup_s, traffic.start_s or 0.0)
        stop_s = min(network.duration_s, traffic.stop_s or network.duration_s)
        for number, (source, destination) in enumerate(pairs):
            flow = Flow(f"{name}[{number}]" if len(pairs) > 1 else name, source, destination, traffic.size_bytes)
            rng = streams.scalar_generator(network.seed, "traffic", name, str(number))
            network.after(start_s, traffic.start, network, flow, rng, stop_s)
            flows.append(flow)
    return flows
