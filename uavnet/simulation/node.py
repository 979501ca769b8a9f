"""One node, as it knows itself."""

import random
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray
from simpy import Event

from uavnet.mobility.trajectory import Trajectory
from uavnet.network.network import Network
from uavnet.radio.links.ends import MAIN
from uavnet.simulation.node_radio import Radio
from uavnet_channels.toolkit.errors import InputError

if TYPE_CHECKING:
    from uavnet.mobility.autopilot import Autopilot
    from uavnet.routing.discovery.beacons import Neighbour


class Node:
    """What one node knows at the present moment of a run, and the commands that steer it.

    `Simulation.node(name)` returns it, and a `Controller` is given it. Vectors are [east, north, up].

    Attributes:
        name: The node's name in the scenario.
    """

    def __init__(self, network: Network, number: int, autopilot: "Autopilot | None") -> None:
        self.name = network.roster.names[number]
        self._network, self._number, self._autopilot = network, number, autopilot

    def __setattr__(self, name: str, value: object) -> None:
        """An assignment that would change nothing in the run must not pass for a command."""
        if not (name == "name" or name.startswith("_") or hasattr(type(self), name)):
            raise AttributeError(
                f"a Node has no attribute '{name}' to set. Power and frequency belong to node.radio(NAME), and a "
                "controller keeps its own state in local variables"
            )
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        return f"<Node {self.name} at {self.position_m.round(1).tolist()} m, {self.now_s:g} s>"

    @property
    def now_s(self) -> float:
        """The simulated time."""
        return float(self._network.env.now)

    @property
    def position_m(self) -> NDArray[np.float64]:
        """Where it takes itself to be, with the error of `[sensors]`."""
        return np.array(self._network.sensors.position_m(self._number, self.now_s))

    @property
    def velocity_mps(self) -> NDArray[np.float64]:
        """How it moves."""
        if self._autopilot:
            return self._autopilot.velocity_mps(self.now_s)
        return self._network.links.velocity_mps(self._number, self.now_s)

    @property
    def battery_wh(self) -> float:
        """The energy left; infinite for a node without `battery_wh`."""
        return self._network.battery_wh(self._number)

    @property
    def queue_length(self) -> int:
        """The frames that wait at its radios, with those being sent."""
        return self._network.queue_length(self._number)

    @property
    def neighbours(self) -> dict[str, "Neighbour"]:
        """The nodes whose beacons it has recently decoded, by name. It is empty if nobody sends beacons."""
        names = self._network.roster.names
        return {names[other]: heard for other, heard in self._network.neighbour_table(self._number).items()}

    @property
    def trajectory(self) -> Trajectory:
        """The true path flown so far, for plots and rewards. It cannot be edited."""
        path = self._network.links.trajectory(self._number)
        times_s = np.unique([0.0, *path.times_s[(path.times_s > 0) & (path.times_s < self.now_s)], self.now_s])
        return Trajectory(times_s, path.position_m(times_s)).read_only()

    @property
    def max_speed_mps(self) -> float:
        """The speed limit of a steered node."""
        return self._steered().limits.max_speed_mps

    @property
    def max_acceleration_mps2(self) -> float:
        """The acceleration limit of a steered node."""
        return self._steered().limits.max_acceleration_mps2

    @cached_property
    def rng(self) -> random.Random:
        """A random stream for this node's controller."""
        return self._network.random("controller", self._number)

    def radio(self, name: str = MAIN) -> Radio:
        """One of its radios, whose `frequency_hz` and `tx_power_dbm` can be read and set."""
        return Radio(self._network, self._number, name)

    def fly_to(self, position_m: ArrayLike) -> None:
        """Fly to a point and stop there. With two coordinates, keep the present height.

        It flies by its own fix, and so misses the point by its present error of position.
        """
        error_m = self.position_m - self._network.links.position_m(self._number, self.now_s)
        self._steered().fly_to(self.now_s, position_m, error_m.tolist())

    def set_velocity(self, velocity_mps: ArrayLike) -> None:
        """Accelerate to a velocity and keep it. One above `max_speed_mps` is scaled down to that speed."""
        self._steered().set_velocity(self.now_s, velocity_mps)

    def wait(self, seconds: float) -> Event:
        """The event that a controller yields to go on later."""
        if not self.now_s + seconds > self.now_s:
            raise InputError(f"the controller of '{self.name}' must wait for longer than 0 (got {seconds:g} s)")
        return self._network.env.timeout(seconds)

    def _steered(self) -> "Autopilot":
        if self._autopilot is None:
            raise InputError(f"""'{self.name}' flies a fixed path. To command it, give it mobility = "steered\"""")
        return self._autopilot
