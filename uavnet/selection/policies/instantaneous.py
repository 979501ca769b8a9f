from uavnet.selection.policies.base import Paced, Process
from uavnet.selection.terminal import Terminal
from uavnet_channels.toolkit.registry import register


@register("instantaneous")
class Instantaneous(Paced):
    """The highest SNR, measured afresh once per coherence time: by default every 0.7 wavelengths.

    The baseline of Bithas, Nikolaidis, Kanatas and Karagiannidis, "UAV-to-ground communications: channel modeling and
    UAV selection".
    """

    def run(self, terminal: Terminal) -> Process:
        while True:
            terminal.select(terminal.best(terminal.probe()))
            yield self.pause(terminal)
