from collections.abc import Sequence
from typing import ClassVar

from pydantic import Field

from uavnet.selection.policies.base import Policy, Process
from uavnet.selection.terminal import Terminal
from uavnet_channels.toolkit.errors import unknown
from uavnet_channels.toolkit.registry import register


@register("fixed")
class Fixed(Policy):
    """One UAV throughout, even while it is down. It measures nothing."""

    roams: ClassVar[bool] = False

    uav: str | None = Field(default=None, description="Its name; by default the first candidate")

    def run(self, terminal: Terminal) -> Process:
        terminal.select(self.ideal_form(terminal))
        yield from ()

    def check(self, candidates: Sequence[str]) -> None:
        if self.uav is not None and self.uav not in candidates:
            raise unknown("candidate", self.uav, candidates)

    def ideal_form(self, terminal: Terminal) -> int:
        return 0 if self.uav is None else terminal.candidates.index(self.uav)
