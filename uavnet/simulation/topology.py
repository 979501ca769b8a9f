"""The true topology at one moment."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from uavnet.network.network import Network

if TYPE_CHECKING:
    import networkx as nx


def usable_links(network: Network, time_s: float, alive: list[bool]) -> tuple[list[list[int]], NDArray[np.float64]]:
    """The pairs of live nodes whose mean power reaches the sensitivity both ways, and the weaker way's SNR in dB."""
    snr = network.links.mean_snr_matrix(time_s)
    snr = np.minimum(snr, snr.T)
    usable = (snr * network.radio.noise_w >= network.radio.sensitivity_w) & np.outer(alive, alive)
    pairs = np.argwhere(np.triu(usable, 1))
    return pairs.tolist(), 10 * np.log10(snr[pairs[:, 0], pairs[:, 1]])


def topology(network: Network, time_s: float, alive: list[bool]) -> "nx.Graph":
    import networkx as nx

    roster = network.roster
    graph = nx.Graph(t_s=float(time_s))
    positions_m = network.links.positions_m(time_s)
    for node, (east, north, up) in enumerate(positions_m.tolist()):
        kind = "ground" if roster.is_ground[node] else "uav"
        graph.add_node(roster.names[node], kind=kind, alive=alive[node], east_m=east, north_m=north, up_m=up)
    for (a, b), snr_db in zip(*usable_links(network, time_s, alive), strict=True):
        distance_m = float(np.linalg.norm(positions_m[a] - positions_m[b]))
        graph.add_edge(roster.names[a], roster.names[b], mean_snr_db=float(snr_db), distance_m=distance_m)
    return graph


def graphml(graph: "nx.Graph") -> str:
    import networkx as nx

    return '<?xml version="1.0" encoding="utf-8"?>\n' + "\n".join(nx.generate_graphml(graph)) + "\n"
