import math
from typing import Any

from pydantic import Field

from uavnet.selection.policies.base import Paced, Process
from uavnet.selection.terminal import Terminal
from uavnet_channels.toolkit.registry import register


@register("instantaneous")
class Instantaneous(Paced):
    """The highest SNR, measured afresh once per coherence time: by default every 0.7 wavelengths.

    The baseline of Bithas, Nikolaidis, Kanatas and Karagiannidis, "UAV-to-ground communications: channel modeling and
    UAV selection".
    """

    passive: bool = Field(default=False, description="With frames, act on each UAV's latest frame, and send no probes")

    def tune_ranges(self) -> dict[str, Any]:
        return super().tune_ranges() | {"passive": [False, True]}

    def run(self, terminal: Terminal) -> Process:
        listens = self.passive and terminal.beacon_interval_s < math.inf
        snrs = terminal.probe()
        while True:
            terminal.select(terminal.best(snrs))
            yield self.pause(terminal)
            snrs = [reading.snr for reading in terminal.readings()] if listens else terminal.probe()
