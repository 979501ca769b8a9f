"""Connects each steered node's controller, autopilot, links and battery."""

from collections.abc import Generator, Mapping
from functools import partial

from uavnet.mobility.autopilot import Autopilot
from uavnet.mobility.models.steered import Steered
from uavnet.mobility.trajectory import Trajectory
from uavnet.network.network import Network
from uavnet.simulation.energy import EnergyMeter, Surface
from uavnet.simulation.node import Node
from uavnet_channels.toolkit.errors import InputError


def start_steering(
    steered: Mapping[str, Steered], network: Network, energy: EnergyMeter, surface_m: Surface
) -> dict[str, Node]:
    """Start the controllers, and return their nodes by name."""
    autopilots: dict[int, Autopilot] = {}
    nodes: dict[str, Node] = {}

    def replanned(number: int, path: Trajectory) -> None:
        network.links.replan(number, path)
        energy.replan(number, path)

    def emptied(number: int) -> None:
        if number in autopilots:
            autopilots[number].land(network.env.now, surface_m)

    for number, station in enumerate(network.links.stations):
        if mobility := steered.get(station.name):
            start_m = station.trajectory.positions_m[0]
            autopilots[number] = Autopilot(
                mobility, start_m, station.is_ground, network.duration_s, partial(replanned, number)
            )
            nodes[station.name] = Node(network, number, autopilots[number])
            process = mobility.controller.run(nodes[station.name])
            if not isinstance(process, Generator):
                raise InputError(f"the controller '{mobility.controller.name}' must `yield uav.wait(...)` in its run")
            network.env.process(process)
    energy.on_empty = emptied
    return nodes
