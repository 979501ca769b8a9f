"""What a controller is."""

from abc import abstractmethod
from collections.abc import Generator, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import Field

from uavnet_channels.toolkit.registry import Model

if TYPE_CHECKING:
    from uavnet.simulation.node import Node

Process = Generator[Any, Any, None]
Interval = Annotated[float, Field(ge=0.01, le=1e6)]


class Controller(Model):
    """Steers one UAV. A controller declares its parameters and writes `run`.

    Example:
        ```python
        @uavnet.register("follow")
        class Follow(uavnet.Controller):
            leader: str

            def run(self, uav):
                while True:
                    if leader := uav.neighbours.get(self.leader):
                        uav.fly_to(leader.position_m[:2])
                    yield uav.wait(1.0)
        ```
    """

    kind: ClassVar[str] = "controller"
    home: ClassVar[str] = "uavnet.mobility.controllers"
    needs_positions: ClassVar[bool] = True
    """Whether it reads its neighbours' positions. If so, all nodes send their positions in beacons."""

    @abstractmethod
    def run(self, uav: "Node") -> Process:
        """One UAV's SimPy process: read `uav`, call `uav.fly_to` or `uav.set_velocity`, and `yield uav.wait(...)`.

        A group shares the controller object, so keep state in local variables.
        """

    def check(self, name: str, nodes: Sequence[str]) -> None:
        """Raise `InputError` if the parameters do not suit the UAV `name` in a scenario with these nodes."""
