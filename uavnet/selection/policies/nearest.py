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
            answers = terminal.probe()
            distances_m = terminal.truth.distances_m(terminal.measured_s)
            closeness = [-far if heard else -math.inf for far, heard in zip(distances_m, answers, strict=True)]
            terminal.select(terminal.best(closeness))
            yield self.pause(terminal)

    def needs(self) -> Literal["positions"]:
        return "positions"
