from typing import ClassVar, Literal

from uavnet.selection.policies.base import STATIONARY_WAVELENGTHS, Paced, Process
from uavnet.selection.terminal import Terminal
from uavnet_channels.toolkit.registry import register


@register("random")
class Random(Paced):
    """Any candidate, drawn afresh every 40 wavelengths by default. It measures nothing, so it may pick a failed UAV."""

    spans: ClassVar[dict[str, tuple[str, float]]] = {"interval": ("wavelengths", STATIONARY_WAVELENGTHS)}

    def run(self, terminal: Terminal) -> Process:
        while True:
            terminal.select(terminal.rng.randrange(terminal.count))
            yield self.pause(terminal)

    def ideal_form(self, terminal: Terminal) -> Literal["chance"] | None:
        """An interval in wavelengths keeps a slow link for longer, so the shares are equal only at equal Dopplers."""
        dopplers_hz = {terminal.truth.leg(candidate, 0.0)[1] for candidate in range(terminal.count)}
        return "chance" if self.interval_s or max(dopplers_hz) <= 1.001 * min(dopplers_hz) else None
