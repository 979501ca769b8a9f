"""Starts a scenario's flows."""

from collections.abc import Iterator, Mapping
from itertools import groupby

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
        names = [f"{name}[{number}]" for number in range(len(pairs))] if len(pairs) > 1 else [name]
        own = [Flow(one, *pair, traffic.size_bytes, stop_s) for one, pair in zip(names, pairs, strict=True)]
        for number, flow in enumerate(_broadcasts(own) if traffic.broadcast else own):
            rng = streams.scalar_generator(network.seed, "traffic", name, str(number))
            network.after(start_s, traffic.start, network, flow, rng, stop_s)
        flows += own
    return flows


def _broadcasts(flows: list[Flow]) -> Iterator[Flow]:
    """The first flow of each source, which sends for the others too."""
    for _, members in groupby(flows, key=lambda flow: flow.source):
        first, *others = members
        first.broadcast = (first, *others)
        yield first
