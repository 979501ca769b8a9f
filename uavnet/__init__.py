"""A simulator of UAV networks with time-correlated fading, routing by link metrics, and UAV selection.

The public names are imported on first use, so that the command line starts quickly.
"""

from typing import TYPE_CHECKING

from uavnet_channels.toolkit.lazy import lazy_names

if TYPE_CHECKING:
    from uavnet.api import RunsFailed as RunsFailed
    from uavnet.api import load as load
    from uavnet.api import run as run
    from uavnet.api import tune as tune
    from uavnet.campaign.columns import Column as Column
    from uavnet.campaign.results import Results as Results
    from uavnet.fitting import fit as fit
    from uavnet.mobility.base import Mobility as Mobility
    from uavnet.mobility.controllers.base import Controller as Controller
    from uavnet.mobility.trajectory import Trajectory as Trajectory
    from uavnet.network.network import Network as Network
    from uavnet.network.packets import Packet as Packet
    from uavnet.network.router import Router as Router
    from uavnet.radio.antennas.base import Antenna as Antenna
    from uavnet.radio.path_loss.base import PathLoss as PathLoss
    from uavnet.radio.phys.base import Phy as Phy
    from uavnet.routing.base import Protocol as Protocol
    from uavnet.routing.discovery.beacons import Neighbour as Neighbour
    from uavnet.routing.discovery.settings import MetricProtocol as MetricProtocol
    from uavnet.routing.metrics.base import Metric as Metric
    from uavnet.routing.metrics.link import Link as Link
    from uavnet.routing.sensing import SensingRouter as SensingRouter
    from uavnet.selection.policies.base import Policy as Policy
    from uavnet.selection.terminal import Terminal as Terminal
    from uavnet.simulation.node import Node as Node
    from uavnet.simulation.node_radio import Radio as Radio
    from uavnet.simulation.run import Simulation as Simulation
    from uavnet.simulation.scenario import Scenario as Scenario
    from uavnet.traffic.base import Traffic as Traffic
    from uavnet_channels.channel import Channel as Channel
    from uavnet_channels.toolkit.errors import InputError as InputError
    from uavnet_channels.toolkit.errors import InputWarning as InputWarning
    from uavnet_channels.toolkit.registry import register as register

__version__ = "0.3.0"
__all__, __getattr__, __dir__ = lazy_names(__name__, __file__)
