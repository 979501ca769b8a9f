"""The base class of the sources of buildings."""

from abc import abstractmethod
from typing import TYPE_CHECKING

from pydantic import Field

from uavnet.formats.geodesy import Place
from uavnet_channels.toolkit.registry import Model

if TYPE_CHECKING:
    from uavnet.geography.footprints import Footprints


class Buildings(Model):
    """The buildings of an area."""

    kind = "buildings"
    home = "uavnet.geography.buildings"
    default_model = "file"

    max_loss_db: float = Field(
        default=30, ge=0, le=300, description="Cap on the diffraction loss; it stands in for reflections"
    )

    @abstractmethod
    def footprints(self, size_m: tuple[float, float], origin: Place | None, seed: int) -> "Footprints":
        """The buildings in the frame at `origin`, for an area of this size."""

    def way_out(self) -> str:
        """What to tell a user whose node is inside a building."""
        return "`uavnet check --map FILE` shows where the buildings are"
