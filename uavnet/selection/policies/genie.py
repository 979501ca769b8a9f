import math
from collections.abc import Iterator
from functools import partial
from typing import ClassVar, Literal

import numpy as np

from uavnet.selection.policies.base import Policy, Process
from uavnet.selection.signals import Floats
from uavnet.selection.terminal import Terminal
from uavnet_channels.toolkit.registry import register

_BLOCK_S = 2.0


@register("genie")
class Genie(Policy):
    """The best link at every instant, known for free and reached at once: the bound on every other policy.

    It compares all links on a fine grid. It switches at the first sample after two have crossed, and the results count
    the switch from the crossing itself, which is found by linear interpolation.
    """

    is_bound: ClassVar[bool] = True

    def run(self, terminal: Terminal) -> Process:
        start_s = terminal.now_s  # of the block
        sampled_s = start_s  # the last sample of the block before
        done_s = start_s  # the last sample acted on
        truth = terminal.truth
        block_s = math.inf if truth.step_s else _BLOCK_S  # a log has blocks of its own
        terminal.select(terminal.best(truth.snrs(start_s)))
        while start_s < terminal.stop_s:
            changes, edges_s = truth.changes, truth.edges(start_s, min(terminal.stop_s, start_s + block_s))
            times_s = np.append(sampled_s, (edges_s[:-1] + edges_s[1:]) / 2)
            ahead_s = times_s[times_s.searchsorted(done_s, "right") - 1 :]
            for time_s, candidate, crossing_s in _switches(terminal, ahead_s):
                yield terminal._until_due(partial(_unless_steered, terminal, changes, time_s))
                if truth.changes != changes:
                    break  # and read the rest of the block again
                terminal._select(candidate, crossing_s)
                done_s = time_s
            else:
                start_s = float(edges_s[-1])
                done_s = sampled_s = float(times_s[-1])

    def ideal_form(self, terminal: Terminal) -> Literal["snr"]:
        return "snr"


def _unless_steered(terminal: Terminal, changes: int, time_s: float) -> float:
    """The time to wake: at once, if a flight has changed since the block was read."""
    return time_s if terminal.truth.changes == changes else 0.0


def _switches(terminal: Terminal, times_s: Floats) -> Iterator[tuple[float, int, float]]:
    """Each sample at which the best link is a new one, with that link and the crossing's time; then the last sample."""
    snrs = np.stack([terminal.truth.snr(candidate, times_s) for candidate in range(terminal.count)])
    best = _best(snrs, terminal.serving)
    before = np.flatnonzero(best[1:] != best[:-1])
    old, new = best[before], best[before + 1]
    lead, lag = snrs[old, before] - snrs[new, before], snrs[new, before + 1] - snrs[old, before + 1]
    share = np.clip(lead / (lead + lag), 1e-3, 1 - 1e-3)  # each sample stays on its own side
    crossings_s = times_s[before] + share * (times_s[before + 1] - times_s[before])
    yield from zip(times_s[before + 1].tolist(), new.tolist(), crossings_s.tolist(), strict=True)
    yield float(times_s[-1]), int(best[-1]), float(times_s[-1])


def _best(snrs: np.ndarray, serving: int) -> np.ndarray:
    """The best row in each column. On a tie, as between levels logged in whole dB, the last choice stands."""
    best = snrs.argmax(axis=0)
    tied = snrs == snrs.max(axis=0)
    for column in np.flatnonzero(tied.sum(axis=0) > 1).tolist():
        last = best[column - 1] if column else serving
        if tied[last, column]:
            best[column] = last
    return best
