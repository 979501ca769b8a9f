"""Control messages that take several frames: because they are long, or go out on several radios."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

MTU_BYTES = 1472
"""The most that a control frame carries: what UDP has room for in an IP packet of 1,500 bytes."""


@dataclass(slots=True, eq=False)
class Fragmented:
    """The payload of each frame of one long message. As in IP, a node has the message once it has all the frames."""

    message: Any
    frames: int
    decoded: Counter[int] = field(default_factory=Counter)
    """How many of the frames each node has decoded."""

    def completed_by(self, receivers: list[int]) -> set[int]:
        """These nodes decoded one more frame. Returns those that now have them all."""
        self.decoded.update(receivers)
        return {node for node in receivers if self.decoded[node] == self.frames}


@dataclass(slots=True, eq=False)
class Repeated:
    """A message that is broadcast on each of a node's radios. A neighbour takes in the copy that arrives first."""

    message: Any
    reached: set[int] = field(default_factory=set)
