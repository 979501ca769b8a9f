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
    from uavnet.network.radios import RadioGroup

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
        self._radios = [[g for g in network.radios.values() if g.links.carries(node)] for node in range(len(stations))]
        self._drains: dict[int, float] = {}  # for each battery, the radios' peak power that its watch allows for
        self._flights = [None if s.is_ground else _Flight(settings, s.trajectory, surface_m) for s in stations]
        self._on_s = [0.0] * len(stations)
        self._on_since_s = [0.0] * len(stations)
        self._batteries_j: dict[int, float] = {}
        self.emptied_s: dict[int, float] = {}
        self.on_empty: Callable[[int], None] = lambda node: None
        network.watchers.append(self._switched)
        network.links.replan_watchers.append(lambda node, _: self._watch_battery(node))

    def radio_j(self, node: int) -> float:
        """By all its radios."""
        return sum([self.one_radio_j(node, group) for group in self._radios[node]])

    def one_radio_j(self, node: int, group: "RadioGroup") -> float:
        """By its radio of this group."""
        settings = self._settings
        network = self._network
        on_s = self._on_s[node] + (network.env.now - self._on_since_s[node] if network.alive[node] else 0.0)
        if not network.has_sent:
            return on_s * settings.idle_w
        sending_s, receiving_s = group.link_layer.busy_s(node)
        idle_s = max(0.0, on_s - sending_s - receiving_s)
        sending_j = sending_s * self._send_w(group.links.stations[node].tx_power_w)
        sending_j += group.link_layer.added_j(node) / settings.amplifier_efficiency
        return idle_s * settings.idle_w + sending_j + receiving_s * settings.receive_w

    def flight_j(self, node: int) -> float:
        """By its rotors."""
        flight = self._flights[node]
        return flight.used_j(self.emptied_s.get(node, self._network.env.now)) if flight else 0.0

    def battery_wh(self, node: int) -> float:
        """What is left; infinite without a battery."""
        if node not in self._batteries_j:
            return math.inf
        return max(0.0, self._batteries_j[node] - self.radio_j(node) - self.flight_j(node)) / JOULES_PER_WH

    def replan(self, node: int, path: Trajectory) -> None:
        """The node follows this path from its start."""
        if (flight := self._flights[node]) and node not in self.emptied_s:
            flight.replan(path)

    def fit_battery(self, node: int, battery_wh: float) -> None:
        """Give the node a full battery, and fail it when that is empty."""
        self._batteries_j[node] = battery_wh * JOULES_PER_WH
        self._watch_battery(node)

    def _send_w(self, tx_power_w: float) -> float:
        return self._settings.send_w + tx_power_w / self._settings.amplifier_efficiency

    def _watch_battery(self, node: int) -> None:
        """Start the watch, or start it anew if power control lets the radios draw more than it allows for."""
        if node not in self._batteries_j or node in self.emptied_s:
            return
        settings = self._settings
        powers_w = [group.links.setting(node, self._network.env.now)[1] for group in self._radios[node]]
        radios_w = sum(max(settings.idle_w, settings.receive_w, self._send_w(power_w)) for power_w in powers_w)
        if radios_w > self._drains.get(node, -1.0):
            self._drains[node] = radios_w
            self._network.env.process(self._drain(node, radios_w))

    def _drain(self, node: int, radios_w: float) -> Generator["simpy.Event", None, None]:
        """Fails the node at the first tick at which its battery is empty. It sleeps until that could first be."""
        settings, network, flight = self._settings, self._network, self._flights[node]
        env, top_mps = network.env, network.links.stations[node].top_speed_mps
        peak_w = radios_w
        if flight:
            peak_w += settings.flight_power_w([0, top_mps], top_mps).sum() if top_mps else flight.powers_w.max()
        while (left_j := self.battery_wh(node) * JOULES_PER_WH) > 0:
            yield env.timeout(max(math.floor(left_j / peak_w * _BATTERY_TICKS_PER_S), 1) / _BATTERY_TICKS_PER_S)
            if self._drains[node] > radios_w:
                return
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
