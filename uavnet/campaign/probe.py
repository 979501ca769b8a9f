"""The SNR of a link whose ends are moved to places where they never fly."""

import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from uavnet.campaign.thresholds import Array, decibels
from uavnet.mobility.trajectory import Trajectory
from uavnet.radio.links.field import Links, PlacedNode
from uavnet.radio.links.settings import LinkSettings, Rule
from uavnet.radio.settings import RadioSettings
from uavnet_channels.toolkit.errors import InputWarning

if TYPE_CHECKING:
    from uavnet.geography.obstruction import Obstacles

_SURE = 0.9
"""A random line of sight is counted on only where it has this chance."""


@dataclass(frozen=True)
class Probe:
    """A link under one rule, without its fading. It is worked out by the same code as the links of a run."""

    radio: RadioSettings
    rule: Rule
    obstacles: "Obstacles | None"

    def snr_db(self, sender: PlacedNode, receiver: PlacedNode, times_s: Array, sight: str = "average") -> Array:
        """The mean SNR at each time. A random line of sight is replaced by the state `sight`."""
        table = _steady(self.rule, sight)
        if self.rule.blocked:
            table["blocked"] = _steady(self.rule.blocked, sight)
        settings = LinkSettings.parse(table)
        radio = self.radio
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # the plan has given those that are about the real flights
            links = Links(
                settings, [sender, receiver], [], radio.frequency_hz, radio.noise_w, times_s[-1], 0, self.obstacles
            )
        return decibels(links.mean_snr(0, 1, times_s))

    def sure_snr_db(self, sender: PlacedNode, receiver: PlacedNode, times_s: Array) -> Array:
        """The mean SNR that nine runs in ten reach, whatever their random line of sight."""
        average_db = self.snr_db(sender, receiver, times_s)
        if not has_random_sight(self.rule):
            return average_db
        clear_db = self.snr_db(sender, receiver, times_s, "always")
        blocked_db = self.snr_db(sender, receiver, times_s, "never")
        return np.where(average_db - blocked_db >= _SURE * (clear_db - blocked_db), clear_db, blocked_db)


def has_random_sight(rule: Rule) -> bool:
    """Whether the path loss draws its line of sight."""
    return getattr(rule.path_loss, "line_of_sight", None) == "random"


def halted(flight: Trajectory, time_s: float, at_m: Array) -> Trajectory:
    """The flight up to just after `time_s`, moved so that it ends at `at_m`. There it keeps its heading."""
    times_s = np.append(flight.times_s[flight.times_s <= time_s], time_s + 1e-6)
    positions_m = flight.position_m(times_s)
    return Trajectory(times_s, positions_m - positions_m[-1] + at_m)


def _steady(rule: Rule, sight: str) -> dict[str, Any]:
    path_loss = rule.path_loss
    if has_random_sight(rule):
        path_loss = path_loss.model_copy(update={"line_of_sight": sight})
    return {"path_loss": path_loss, "extra_loss_db": rule.extra_loss_db}
