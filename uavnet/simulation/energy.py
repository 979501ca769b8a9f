"""Energy used by radios and rotors, and batteries that run out."""

import math
import warnings
from collections.abc import Generator
from typing import TYPE_CHECKING

import numpy as np

from uavnet.mobility.trajectory import Trajectory
from uavnet.simulation.rotors import EnergySettings
from uavnet_channels.toolkit.errors import InputWarning

if TYPE_CHECKING:
    import simpy

    from uavnet.network.network import Network

JOULES_PER_WH = 3600.0
_BATTERY_TICKS_PER_S = 1024
_LANDED_M = (-1.0, 1e-3)
"""A UAV that rests between these heights stands on the ground. Any lower, it hovers over ground that falls away."""


class _Flight:
    """The rotors' power on each leg of a path. The last leg is the rest at its end."""

    def __init__(self, settings: EnergySettings, path: Trajectory) -> None:
        self.starts_s = np.append(0.0, path.times_s[path.times_s > 0])
        positions_m, legs_s = path.position_m(self.starts_s), np.diff(self.starts_s)
        east, north, up = np.vstack([np.diff(positions_m, axis=0) / legs_s[:, None], np.zeros(3)]).T
        speeds_mps, heights_m = np.hypot(east, north), positions_m[:, 2]
        self.moves = (speeds_mps != 0) | (up != 0)
        landed = ~self.moves & (heights_m >= _LANDED_M[0]) & (heights_m <= _LANDED_M[1])
        self.powers_w = np.where(landed, 0.0, settings.flight_power_w(speeds_mps, up))
        self._used_j = np.cumsum(np.append(0.0, self.powers_w[:-1] * legs_s))

    def leg(self, time_s: float) -> int:
        return int(self.starts_s.searchsorted(time_s, side="right")) - 1

    def used_j(self, time_s: float) -> float:
        leg = self.leg(time_s)
        return float(self._used_j[leg] + self.powers_w[leg] * (time_s - self.starts_s[leg]))


class EnergyMeter:
    """What each node has used so far. A UAV at rest on the ground has landed, and its rotors draw nothing."""

    def __init__(self, settings: EnergySettings, network: "Network") -> None:
        self._settings, self._network = settings, network
        stations = network.links.stations
        self._send_w = [settings.send_w + s.tx_power_w / settings.amplifier_efficiency for s in stations]
        self._flights = [None if s.is_ground else _Flight(settings, s.trajectory) for s in stations]
        self._on_s = [0.0] * len(stations)
        self._on_since_s = [0.0] * len(stations)
        self.emptied_s: dict[int, float] = {}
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

    def drain(self, node: int, battery_wh: float) -> Generator["simpy.Event", None, None]:
        """A process that fails the node at the first tick at which its battery is empty.

        It sleeps until the earliest that could be.
        """
        settings, network, flight = self._settings, self._network, self._flights[node]
        env = network.env
        peak_w = max(settings.idle_w, settings.receive_w, self._send_w[node]) + (flight.powers_w.max() if flight else 0)
        while (left_j := battery_wh * JOULES_PER_WH - self.radio_j(node) - self.flight_j(node)) > 0:
            yield env.timeout(max(math.floor(left_j / peak_w * _BATTERY_TICKS_PER_S), 1) / _BATTERY_TICKS_PER_S)
        self.emptied_s[node] = env.now
        network.set_alive(node, False)
        if flight and flight.moves[flight.leg(env.now) : flight.leg(network.duration_s) + 1].any():
            message = (
                f"nodes.{network.roster.groups[node]}: a battery ran out in flight. The radio is off from then on and "
                "no more energy is counted, but the UAV keeps to its fixed path"
            )
            warnings.warn(message, InputWarning, stacklevel=1)

    def _switched(self, node: int, alive: bool) -> None:
        now = self._network.env.now
        if alive:
            self._on_since_s[node] = now
        else:
            self._on_s[node] += now - self._on_since_s[node]
