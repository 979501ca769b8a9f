"""What a link can end at, and the radios there."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from uavnet.mobility.trajectory import Trajectory
from uavnet.radio.antennas.base import Antenna
from uavnet.radio.path_loss.base import PathLoss
from uavnet_channels.channel import Channel

MAIN = "main"
"""The name of the radio that `[radio]` and `[mac]` describe."""


@dataclass(frozen=True, eq=False)
class PlacedNode:
    """A node of the network, with its flight. The links call these their stations."""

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
    band_hz: tuple[float, float] | None = None
    """The centre and the width of its band. Without one, all its power reaches every radio."""
    follow_after_s: float | None = None
    """If set, the centre moves to the channel of each frame that it hears, this long after the frame begins."""

    @property
    def tx_power_w(self) -> float:
        """Its power, under the name that a node's has."""
        return self.power_w


@dataclass(frozen=True, eq=False)
class Equipment:
    """The radios of one name."""

    name: str
    frequency_hz: float
    bandwidth_hz: float
    noise_w: float
    powers_w: Mapping[int, float]
    """The transmit power at each station that carries one."""
    family: int = 0
    """Radios of one family talk while they are on one channel."""
    channels_hz: Sequence[float] = ()
    """The channels that they hop through together, if they do."""
    hop_interval_s: float = 0.0
    sensitivity_w: float = math.inf
