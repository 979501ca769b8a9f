"""What a link can end at."""

from collections.abc import Sequence
from dataclasses import dataclass

from uavnet.mobility.trajectory import Trajectory
from uavnet.radio.antennas.base import Antenna
from uavnet.radio.path_loss.base import PathLoss
from uavnet_channels.channel import Channel


@dataclass(frozen=True, eq=False)
class Station:
    """A node of the network."""

    name: str
    group: str
    is_ground: bool
    trajectory: Trajectory
    tx_power_w: float
    top_speed_mps: float | None = None
    """Set for a node that can be steered during the run, by `Links.replan`."""
    antenna: Antenna | None = None
    """None is isotropic."""


@dataclass(frozen=True, eq=False)
class Interferer:
    """An outside transmitter. It adds to every receiver's noise, and is never carrier-sensed."""

    name: str
    is_ground: bool
    trajectory: Trajectory
    power_w: float
    channel: Channel | None = None
    """None, here and for the path loss, means the rule of `[link]`."""
    path_loss: PathLoss | None = None
    active_s: Sequence[tuple[float, float]] | None = None
    """When it sends, as (start, end) in order; None for always."""
    antenna: Antenna | None = None

    @property
    def tx_power_w(self) -> float:
        return self.power_w
