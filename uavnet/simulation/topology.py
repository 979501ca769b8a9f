"""The true topology at one moment."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from uavnet.network.network import Network
from uavnet.network.radios import RadioGroup

if TYPE_CHECKING:
    import networkx as nx


def usable_links(group: RadioGroup, time_s: float, alive: list[bool]) -> tuple[list[list[int]], NDArray[np.float64]]:
    """The pairs of live nodes whose mean power reaches the sensitivity both ways, and the weaker way's SNR in dB.

    Both ends have a radio of this group, or one end has and the other has one that talks to it.
    """
    snr = group.links.mean_snr_matrix(time_s)
    is_carried = np.zeros(len(alive), bool)
    is_carried[group.links.carriers] = True
    snr = np.where(is_carried[:, None], snr, snr.T)
    snr = np.minimum(snr, snr.T)
    usable = (snr * group.radio.noise_w >= group.radio.sensitivity_w) & np.outer(alive, alive)
    pairs = np.argwhere(np.triu(usable, 1))
    return pairs.tolist(), 10 * np.log10(snr[pairs[:, 0], pairs[:, 1]])


def topology(network: Network, time_s: float, alive: list[bool]) -> "nx.Graph":
    """With several radios, an edge lists its `radios`, and has the SNR of the first."""
    import networkx as nx

    roster = network.roster
    graph = nx.Graph(t_s=float(time_s))
    positions_m = network.links.positions_m(time_s)
    for node, (east, north, up) in enumerate(positions_m.tolist()):
        kind = "ground" if roster.is_ground[node] else "uav"
        graph.add_node(roster.names[node], kind=kind, alive=alive[node], east_m=east, north_m=north, up_m=up)
    for group in network.radios.values():
        for (a, b), snr_db in zip(*usable_links(group, time_s, alive), strict=True):
            ends = roster.names[a], roster.names[b]
            if graph.has_edge(*ends):
                graph.edges[ends]["radios"] += f", {group.name}"
                continue
            distance_m = float(np.linalg.norm(positions_m[a] - positions_m[b]))
            radios = {"radios": group.name} if network.choice else {}
            graph.add_edge(*ends, mean_snr_db=float(snr_db), distance_m=distance_m, **radios)
    return graph


def graphml(graph: "nx.Graph") -> str:
    """The text of a GraphML file."""
    import networkx as nx

    return '<?xml version="1.0" encoding="utf-8"?>\n' + "\n".join(nx.generate_graphml(graph)) + "\n"
