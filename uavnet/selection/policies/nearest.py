import math
from typing import ClassVar, Literal

from uavnet.selection.policies.base import Paced, Process
from uavnet.selection.terminal import Terminal
from uavnet_channels.toolkit.registry import register


@register("nearest")
class Nearest(Paced):
    """The closest UAV, by the position that each gives in answer to a probe: by default once a second."""

    spans: ClassVar[dict[str, tuple[str, float]]] = {"interval": ("s", 1.0)}

    def run(self, terminal: Terminal) -> Process:
        while True:
            terminal.probe()
            reached = zip(terminal.distances_m, terminal.in_reach, strict=True)
            closeness = [-far if is_there else -math.inf for far, is_there in reached]
            terminal.select(terminal.best(closeness))
            yield self.pause(terminal)

    def needs(self) -> Literal["positions"]:
        return "positions"
