import math
from typing import Any

from pydantic import Field

from uavnet.selection.policies.shadowing import Shadowing
from uavnet.selection.terminal import Terminal
from uavnet_channels.toolkit.registry import register


@register("load-aware")
class LoadAware(Shadowing):
    """The largest share of capacity: log2(1 + mean SNR), over the number of terminals that would share the UAV.

    It measures as `shadowing` does, and takes each UAV's load from what that UAV advertises. It starts on the
    strongest UAV. Terminals that read the same advertisement would all move at once, so a move that is made only for
    the load has a chance that just evens out the two UAVs' shares.
    """

    margin: float = Field(default=0.1, ge=0, le=100, description="By what fraction another share must be larger")

    def tune_ranges(self) -> dict[str, Any]:
        return super().tune_ranges() | {"margin": {"low": 0, "high": 1}}

    def choose(self, terminal: Terminal, means: list[float]) -> int:
        serving, rates = terminal.serving, [math.log2(1 + mean) for mean in means]
        others = [max(0, load - (n == serving)) for n, load in enumerate(terminal.loads)]
        shares = [rate / (count + 1) for rate, count in zip(rates, others, strict=True)]
        best = terminal.best(shares)
        if shares[best] <= shares[serving] * (1 + self.margin):
            return serving
        if rates[best] > rates[serving] * (1 + self.margin):
            return best
        # So many of its terminals would have to move for the shares to be equal, of which this is one at least.
        movers = ((others[serving] + 1) * rates[best] - others[best] * rates[serving]) / (rates[best] + rates[serving])
        return best if terminal.rng.random() * (others[serving] + 1) < max(1, movers) else serving

    def ideal_form(self, terminal: Terminal) -> None:
        return None
