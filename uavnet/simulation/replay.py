"""Snapshots of one run, for the report's replay. Taking them changes no result."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavnet.network.network import Network
from uavnet.network.packets import Flow
from uavnet.radio.links.field import Links
from uavnet.simulation.topology import usable_links

_MOST_SNAPSHOTS, _FEWEST_SNAPSHOTS = 120, 10
_NODE_SNAPSHOTS = 6_000
_LINKS_PER_NODE = 8
_ROUTE_STAYS_S = 2.0
_MOST_BUILDINGS, _RELIEF_SIDE = 4_000, 64


def surroundings(links: Links, box_m: NDArray[np.float64]) -> dict[str, Any]:
    """The `scenery` in a box, which is empty without a map."""
    if links.obstacles is None:
        return {}
    from uavnet.geography.scenery import scenery  # compiled code that other scenarios do not need

    return scenery(links.obstacles, box_m, _MOST_BUILDINGS, _RELIEF_SIDE)


class Replay:
    """`data` holds `names`, `ground`, `flows` and `frames`, each of which has:

    - `t_s`, and `positions_m` as [east, north, up] by node;
    - `down`, the failed nodes;
    - `links` as [node, node, mean SNR in dB], at most the strongest eight for each node on average;
    - `routes` as [flow, [node, ...]], the path of each flow's latest delivery, if that was recent;
    - `serving` as [terminal, UAV].

    Each of its `interferers` has a `name`, and for every frame its place in `positions_m` and whether it `is_on`.
    With several radios, it holds their names as `radios`, and each link ends with its radio's place among those.
    With a map, it also holds the `scenery` around the nodes.
    """

    def __init__(self, network: Network, flows: list[Flow], serving: Callable[[], dict[int, int]]) -> None:
        self._network, self._flows, self._serving = network, flows, serving
        roster = network.roster
        count = max(_FEWEST_SNAPSHOTS, min(_MOST_SNAPSHOTS, _NODE_SNAPSHOTS // len(roster)))
        self._step_s = network.duration_s / count
        self._data: dict[str, Any] = {
            "names": roster.names,
            "ground": roster.is_ground,
            "flows": [{"name": flow.name, "from": flow.source, "to": flow.destination} for flow in flows],
            "frames": [],
            "interferers": [{"name": each.name, "positions_m": [], "is_on": []} for each in network.links.interferers],
        }
        if network.choice:
            self._data["radios"] = list(network.radios)
        for number in range(count):
            network.after((number + 0.5) * self._step_s, self._take_snapshot)

    @property
    def data(self) -> dict[str, Any]:
        """All that has been recorded so far."""
        links, frames = self._network.links, self._data["frames"]
        if links.obstacles is None or not frames:
            return self._data
        places_m = np.concatenate([each["positions_m"] for each in (*frames, *self._data["interferers"])])[:, :2]
        low_m, high_m = places_m.min(axis=0), places_m.max(axis=0)
        half_m = max(0.75 * (high_m - low_m).max(), 100.0)
        box_m = np.append((low_m + high_m) / 2 - half_m, (low_m + high_m) / 2 + half_m)
        return self._data | {"scenery": surroundings(links, box_m)}

    def _strongest_links(self) -> list[list[float]]:
        network = self._network
        links = []
        for number, group in enumerate(network.radios.values()):
            pairs, snrs_db = usable_links(group, network.env.now, network.alive)
            radio = [number] if network.choice else []
            for k in np.argsort(-snrs_db, kind="stable")[: _LINKS_PER_NODE * len(group.links.carriers)]:
                links.append([*pairs[k], round(float(snrs_db[k]), 1), *radio])
        return links

    def _take_snapshot(self) -> None:
        network, now = self._network, self._network.env.now
        for interferer, seen in zip(network.links.interferers, self._data["interferers"], strict=True):
            spans = interferer.active_s
            seen["positions_m"].append(interferer.trajectory.position_m(now).round(1).tolist())
            seen["is_on"].append(spans is None or any(start_s <= now < end_s for start_s, end_s in spans))
        recent_s = now - max(_ROUTE_STAYS_S, self._step_s)
        self._data["frames"].append(
            {
                "t_s": round(now, 6),
                "positions_m": network.links.positions_m(now).round(1).tolist(),
                "down": [node for node, alive in enumerate(network.alive) if not alive],
                "links": self._strongest_links(),
                "routes": [
                    [number, list(flow.last_path)]
                    for number, flow in enumerate(self._flows)
                    if flow.last_path and flow.last_delivery_s >= recent_s
                ],
                "serving": [list(pair) for pair in self._serving().items()],
            }
        )
