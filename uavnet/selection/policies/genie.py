from typing import ClassVar, Literal

import numpy as np

from uavnet.selection.policies.base import Policy, Process
from uavnet.selection.terminal import Terminal
from uavnet_channels.toolkit.registry import register


@register("genie")
class Genie(Policy):
    """The best link at every instant, known for free and reached at once: the bound on every other policy.

    It reads all links ahead on a fine grid, and switches where two cross, found by linear interpolation.
    """

    is_bound: ClassVar[bool] = True

    def run(self, terminal: Terminal) -> Process:
        truth = terminal.truth
        while True:
            edges_s = truth.edges(terminal.now_s, terminal.stop_s)
            times_s = np.concatenate([edges_s[:1], (edges_s[:-1] + edges_s[1:]) / 2])
            snrs = np.stack([truth.snr(candidate, times_s) for candidate in range(terminal.count)])
            best = _best(snrs, terminal.serving)
            terminal.select(int(best[0]))
            before = np.flatnonzero(best[1:] != best[:-1])
            old, new = best[before], best[before + 1]
            lead, lag = snrs[old, before] - snrs[new, before], snrs[new, before + 1] - snrs[old, before + 1]
            share = np.clip(lead / (lead + lag), 1e-3, 1 - 1e-3)  # each sample stays on its own side
            crossings_s = times_s[before] + share * (times_s[before + 1] - times_s[before])
            for time_s, candidate in zip(crossings_s.tolist(), new.tolist(), strict=True):
                yield terminal.until(time_s)
                terminal.select(candidate)
            if edges_s[-1] >= terminal.stop_s:
                return
            yield terminal.until(float(times_s[-1]))

    def ideal_form(self, terminal: Terminal) -> Literal["snr"]:
        return "snr"


def _best(snrs: np.ndarray, serving: int) -> np.ndarray:
    """The best row in each column. On a tie, as between levels logged in whole dB, the last choice stands."""
    best = snrs.argmax(axis=0)
    tied = snrs == snrs.max(axis=0)
    for column in np.flatnonzero(tied.sum(axis=0) > 1).tolist():
        last = best[column - 1] if column else serving
        if tied[last, column]:
            best[column] = last
    return best
