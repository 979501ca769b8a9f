"""A routing protocol's parameters."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar

from pydantic import Field

from uavnet.network.router import Router
from uavnet_channels.toolkit.registry import Model

if TYPE_CHECKING:
    from uavnet.network.network import Network


class Protocol(Model):
    """A routing protocol's parameters. Each annotated field of a subclass is a key of the `[routing]` table."""

    kind = "protocol"
    home = "uavnet.routing.protocols"
    default_model = "olsr"
    result_columns: ClassVar[Sequence[Any]] = ()
    """The `uavnet.Column` of each column that its router adds to `runs.csv`."""
    _reads: ClassVar[tuple[str, ...]] = ()
    """Of "levels" and "positions", what a built-in protocol reads from the sensors whatever its metric."""
    _sends_beacons: ClassVar[bool] = True
    """Whether a built-in protocol that takes the keys for beacons uses them."""

    hop_limit: int = Field(default=64, ge=1, le=255, description="A packet that has made this many hops is dropped")
    share_position: bool | None = Field(
        default=None, description="All nodes announce their position in beacons; by default, if a controller needs it"
    )

    @property
    def uses_true_values(self) -> bool:
        """Whether the nodes are told anything that they could not measure. Reports mark such a protocol."""
        return False

    @property
    def is_bound(self) -> bool:
        """Whether what it is told makes it a yardstick, which reports do not rank, and not a rival."""
        return self.uses_true_values

    @property
    def is_multi_hop(self) -> bool:
        """Whether other nodes may pass a packet on. `uavnet check` then takes each flow's best route."""
        return True

    @property
    def most_header_bytes(self) -> int:
        """The most that the protocol adds to a packet, which a TDMA slot must have room for."""
        return 0

    def start(self, network: "Network") -> Router:
        """Make the `Router` that does the work in one run."""
        raise NotImplementedError
