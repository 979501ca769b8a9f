"""Energy used by radios and rotors, and batteries that run out."""

from collections.abc import Generator
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from uavnet.mobility.trajectory import Trajectory
from uavnet_channels.toolkit.registry import Params

if TYPE_CHECKING:
    import simpy

    from uavnet.network.network import Network

JOULES_PER_WH = 3600.0
_BATTERY_RESOLUTION_S = 1e-3


class EnergySettings(Params):
    """The `[energy]` table.

    The rotor model and its defaults are from Zeng, Xu and Zhang, "Energy minimization for wireless communication with
    rotary-wing UAV". It is for level flight; here V is the whole speed, and climbing costs nothing extra.
    """

    idle_w: float = Field(default=0.8, gt=0, description="Radio, on but neither sending nor receiving")
    receive_w: float = Field(default=0.95, ge=0, description="Radio, receiving")
    send_w: float = Field(default=0.8, ge=0, description="Radio, sending, without its amplifier")
    amplifier_efficiency: float = Field(default=0.25, gt=0, le=1, description="Transmit power over the power drawn")
    blade_profile_w: float = Field(default=79.86, ge=0, description="P0, the blades' profile power in hover")
    induced_w: float = Field(default=88.63, ge=0, description="Pi, the induced power in hover")
    tip_speed_mps: float = Field(default=120, gt=0, description="U, the speed of the blade tips")
    induced_speed_mps: float = Field(default=4.03, gt=0, description="v0, the mean induced speed in hover")
    drag_ratio: float = Field(default=0.6, ge=0, description="d0, the fuselage drag ratio")
    air_density_kg_m3: float = Field(default=1.225, ge=0, description="ρ")
    rotor_solidity: float = Field(default=0.05, ge=0, description="s")
    rotor_area_m2: float = Field(default=0.503, ge=0, description="A, the rotor disc area")

    def flight_power_w(self, speed_mps: ArrayLike) -> NDArray[np.float64]:
        """P0·(1 + 3V²/U²) + Pi·√(√(1 + V⁴/4v0⁴) − V²/2v0²) + ½·d0·ρ·s·A·V³."""
        speed = np.asarray(speed_mps, float)
        ratio = speed**2 / (2 * self.induced_speed_mps**2)
        drag = 0.5 * self.drag_ratio * self.air_density_kg_m3 * self.rotor_solidity * self.rotor_area_m2
        profile_w = self.blade_profile_w * (1 + 3 * (speed / self.tip_speed_mps) ** 2)
        return profile_w + self.induced_w / np.sqrt(np.hypot(1, ratio) + ratio) + drag * speed**3


class EnergyMeter:
    """What each node has used so far. A UAV at rest at or below height 0 has landed, and its rotors draw nothing."""

    def __init__(self, settings: EnergySettings, network: "Network") -> None:
        self._settings, self._network = settings, network
        stations = network.links.stations
        self._send_w = [settings.send_w + s.tx_power_w / settings.amplifier_efficiency for s in stations]
        self._flights = [None if s.is_ground else self._flight_profile(s.trajectory) for s in stations]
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
        if (flight := self._flights[node]) is None:
            return 0.0
        return float(np.interp(self.emptied_s.get(node, self._network.env.now), *flight))

    def drain(self, node: int, battery_wh: float) -> Generator["simpy.Event", None, None]:
        """A process that fails the node when its battery is empty. It sleeps until the earliest that could be."""
        settings, env = self._settings, self._network.env
        peak_w = max(settings.idle_w, settings.receive_w, self._send_w[node])
        if (flight := self._flights[node]) is not None:
            peak_w += float(np.max(np.diff(flight[1]) / np.diff(flight[0])))
        while (left_j := battery_wh * JOULES_PER_WH - self.radio_j(node) - self.flight_j(node)) > 0:
            yield env.timeout(max(left_j / peak_w, _BATTERY_RESOLUTION_S))
        self.emptied_s[node] = env.now
        self._network.set_alive(node, False)

    def _switched(self, node: int, alive: bool) -> None:
        now = self._network.env.now
        if alive:
            self._on_since_s[node] = now
        else:
            self._on_s[node] += now - self._on_since_s[node]

    def _flight_profile(self, trajectory: Trajectory) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Times, and the energy that the rotors have used by each."""
        end_s = self._network.duration_s
        times_s = np.concatenate(
            [[0.0], trajectory.times_s[(trajectory.times_s > 0) & (trajectory.times_s < end_s)], [end_s]]
        )
        positions_m, legs_s = trajectory.position_m(times_s), np.diff(times_s)
        speeds_mps = np.linalg.norm(np.diff(positions_m, axis=0), axis=1) / legs_s
        landed = (speeds_mps == 0) & (positions_m[1:, 2] <= 0)
        used_j = np.where(landed, 0.0, self._settings.flight_power_w(speeds_mps)) * legs_s
        return times_s, np.concatenate([[0.0], np.cumsum(used_j)])
