"""Energy used by radios and rotors, and batteries that run out."""

import math
import warnings
from collections.abc import Callable, Generator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from uavnet.mobility.trajectory import Trajectory
from uavnet.simulation.rotors import EnergySettings
from uavnet_channels.toolkit.errors import InputWarning

if TYPE_CHECKING:
    import simpy

    from uavnet.network.network import Network

Array = NDArray[np.float64]
Surface = Callable[[Any, Any], Any]
"""The height of the ground or roof at an east and a north."""

JOULES_PER_WH = 3600.0
_BATTERY_TICKS_PER_S = 1024
_LANDED_M = (-1.0, 1e-3)
"""A UAV that rests between these heights stands on the ground. Any lower, it hovers over ground that falls away."""


class _Flight:
    """The rotors' power on each leg of a path. The last leg is the rest at its end."""

    def __init__(self, settings: EnergySettings, path: Trajectory, surface_m: Surface) -> None:
        self._settings, self._surface_m = settings, surface_m
        self.starts_s = np.append(0.0, path.times_s[path.times_s > 0])
        self.powers_w, self.moves = self._legs(self.starts_s, path.position_m(self.starts_s))
        self._add_up(0.0)
        self._new: list[Array] = []  # rows of time and position

    def replan(self, path: Trajectory) -> None:
        """Follow this path from its start. Its power is worked out when someone asks."""
        if self._new:
            self._new[-1] = self._new[-1][self._new[-1][:, 0] < path.times_s[0]]
        self._new.append(np.column_stack([path.times_s, path.positions_m]))

    def _catch_up(self) -> None:
        """Take in the new paths, and forget all legs but the one before them."""
        points, self._new = np.concatenate(self._new), []
        leg = self.leg(math.nextafter(points[0, 0], 0))
        self.starts_s = np.append(self.starts_s[leg], points[:, 0])
        self.powers_w = np.append(self.powers_w[leg], self._legs(points[:, 0], points[:, 1:])[0])
        self._add_up(self._used_j[leg])

    def _legs(self, times_s: Array, positions_m: Array) -> tuple[Array, Any]:
        velocities_mps = np.zeros_like(positions_m)
        velocities_mps[:-1] = (positions_m[1:] - positions_m[:-1]) / (times_s[1:] - times_s[:-1])[:, None]
        east, north, up = velocities_mps.T
        powers_w, moves = self._settings.flight_power_w(np.hypot(east, north), up), velocities_mps.any(axis=1)
        east, north, up = positions_m[~moves].T
        heights_m = up - self._surface_m(east, north)
        powers_w[~moves] *= (heights_m < _LANDED_M[0]) | (heights_m > _LANDED_M[1])
        return powers_w, moves

    def _add_up(self, first_j: float) -> None:
        self._used_j = np.cumsum(np.append(first_j, self.powers_w[:-1] * (self.starts_s[1:] - self.starts_s[:-1])))

    def leg(self, time_s: float) -> int:
        return int(self.starts_s.searchsorted(time_s, side="right")) - 1

    def used_j(self, time_s: float) -> float:
        if self._new:
            self._catch_up()
        leg = self.leg(time_s)
        return float(self._used_j[leg] + self.powers_w[leg] * (time_s - self.starts_s[leg]))


class EnergyMeter:
    """What each node has used so far. A UAV at rest on the ground has landed, and its rotors draw nothing."""

    def __init__(self, settings: EnergySettings, network: "Network", surface_m: Surface) -> None:
        self._settings, self._network = settings, network
        stations = network.links.stations
        self._send_w = [settings.send_w + s.tx_power_w / settings.amplifier_efficiency for s in stations]
        self._flights = [None if s.is_ground else _Flight(settings, s.trajectory, surface_m) for s in stations]
        self._on_s = [0.0] * len(stations)
        self._on_since_s = [0.0] * len(stations)
        self._batteries_j: dict[int, float] = {}
        self.emptied_s: dict[int, float] = {}
        self.on_empty: Callable[[int], None] = lambda node: None
        network.watchers.append(self._switched)

    def radio_j(self, node: int) -> float:
        settings, network = self._settings, self._network
        on_s = self._on_s[node] + (network.env.now - self._on_since_s[node] if network.alive[node] else 0.0)
        sending_s, receiving_s = network.link_layer.busy_s(node) if network.has_sent else (0.0, 0.0)
        idle_s = max(0.0, on_s - sending_s - receiving_s)
        return idle_s * settings.idle_w + sending_s * self._send_w[node] + receiving_s * settings.receive_w

    def flight_j(self, node: int) -> float:
        flight = self._flights[node]
        return flight.used_j(self.emptied_s.get(node, self._network.env.now)) if flight else 0.0

    def battery_wh(self, node: int) -> float:
        """What is left; infinite without a battery."""
        if node not in self._batteries_j:
            return math.inf
        return max(0.0, self._batteries_j[node] - self.radio_j(node) - self.flight_j(node)) / JOULES_PER_WH

    def replan(self, node: int, path: Trajectory) -> None:
        if (flight := self._flights[node]) and node not in self.emptied_s:
            flight.replan(path)

    def fit_battery(self, node: int, battery_wh: float) -> None:
        self._batteries_j[node] = battery_wh * JOULES_PER_WH
        self._network.env.process(self._drain(node))

    def _drain(self, node: int) -> Generator["simpy.Event", None, None]:
        """Fails the node at the first tick at which its battery is empty. It sleeps until that could first be."""
        settings, network, flight = self._settings, self._network, self._flights[node]
        env, top_mps = network.env, network.links.stations[node].top_speed_mps
        peak_w = max(settings.idle_w, settings.receive_w, self._send_w[node])
        if flight:
            peak_w += settings.flight_power_w([0, top_mps], top_mps).sum() if top_mps else flight.powers_w.max()
        while (left_j := self.battery_wh(node) * JOULES_PER_WH) > 0:
            yield env.timeout(max(math.floor(left_j / peak_w * _BATTERY_TICKS_PER_S), 1) / _BATTERY_TICKS_PER_S)
        self.emptied_s[node] = env.now
        network.set_alive(node, False)
        self.on_empty(node)
        if flight and not top_mps and flight.moves[flight.leg(env.now) : flight.leg(network.duration_s) + 1].any():
            message = (
                f"nodes.{network.roster.groups[node]}: a battery ran out in flight. The radio is off from then on and "
                "no more energy is counted, but the UAV keeps to its fixed path. A steered UAV would land"
            )
            warnings.warn(message, InputWarning, stacklevel=1)

    def _switched(self, node: int, alive: bool) -> None:
        now = self._network.env.now
        if alive:
            self._on_since_s[node] = now
        else:
            self._on_s[node] += now - self._on_since_s[node]
