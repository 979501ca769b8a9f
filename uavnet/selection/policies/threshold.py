from typing import Any

from pydantic import Field

from uavnet.selection.policies.base import Paced, Process
from uavnet.selection.terminal import Terminal
from uavnet.units import from_db
from uavnet_channels.toolkit.registry import register


@register("threshold")
class Threshold(Paced):
    """Switch and stay: probe only the serving UAV, and move to the next in turn when it is below a threshold."""

    threshold_db: float | None = Field(
        default=None, ge=-100, le=200, description="The SNR below which to leave; by default `outage_snr_db`"
    )
    examine: bool = Field(
        default=False, description="Probe the others in turn, and take the first above the threshold or else the best"
    )

    def tune_ranges(self) -> dict[str, Any]:
        return super().tune_ranges() | {
            "threshold_db": {"low": 0, "high": 30},
            "examine": [False, True],
        }

    def run(self, terminal: Terminal) -> Process:
        threshold = terminal.outage_snr if self.threshold_db is None else from_db(self.threshold_db)
        while True:
            choice = terminal.serving
            (best,) = terminal.probe([choice])
            if best < threshold and not self.examine:
                choice = (choice + 1) % terminal.count
            elif best < threshold:
                for other in (*range(choice + 1, terminal.count), *range(choice)):
                    (snr,) = terminal.probe([other])
                    if snr > best:
                        choice, best = other, snr
                    if best >= threshold:
                        break
            terminal.select(choice)
            yield self.pause(terminal)
