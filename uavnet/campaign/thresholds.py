"""What a link needs to carry a scenario's frames: an SNR, and an allowance for its fading."""

import math
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from uavnet.radio.frame_loss import Array, Receiver, frame_loss, mean_snrs_db
from uavnet.radio.links.ends import MAIN
from uavnet.radio.links.field import Interferer, Links, PlacedNode
from uavnet.radio.links.settings import Rule
from uavnet.radio.settings import RadioSettings
from uavnet.simulation.scenario import Scenario
from uavnet.simulation.world import build_links
from uavnet.units import to_dbm
from uavnet_channels import Channel

EDGE_LOSS = 0.1
"""A link ends where it loses this share of its tries, as data sheets and IEEE 802.11 define a sensitivity."""

_USUAL_PAYLOAD_BYTES = 512
_SHORT_FRAME_BYTES = 32
_NEGLIGIBLE_DB = 0.5

Sample = tuple[int, int, float]
"""A link's two nodes, and a time."""


@dataclass(frozen=True)
class Threshold:
    """A radio, and the size of the largest data frame that it must receive."""

    radio: RadioSettings
    size_bytes: int

    @classmethod
    def of(cls, scenario: Scenario, name: str) -> "Threshold":
        """For the radio of this name, and the largest payload of any flow that fits its frames."""
        radio, mac = scenario.all_radios[name]
        most_bytes = radio.phy.max_frame_bytes or sys.maxsize
        sizes_bytes = [traffic.size_bytes + mac.header_bytes for traffic in scenario.flows.values()]
        usual_bytes = min(_USUAL_PAYLOAD_BYTES + mac.header_bytes, most_bytes)
        return cls(radio, max((size for size in sizes_bytes if size <= most_bytes), default=usual_bytes))

    @cached_property
    def snr_db(self) -> float:
        """The least at which a frame reaches the sensitivity, is detected, and survives its bit errors."""
        return Receiver.of(self.radio).threshold_db(self.size_bytes, EDGE_LOSS)

    @cached_property
    def sinr_db(self) -> float:
        """The same over strong interference, where the sensitivity has no say."""
        return Receiver.of(self.radio, noise_rise_db=math.inf).threshold_db(self.size_bytes, EDGE_LOSS)

    @property
    def power_dbm(self) -> float:
        """`snr_db` as a received power."""
        return to_dbm(self.radio.noise_w) + self.snr_db

    def shortfall(self) -> str | None:
        """What to warn of, if the scenario gives a sensitivity at which not even a short frame gets through."""
        radio = self.radio
        if radio.sensitivity_dbm is None:
            return None
        if Threshold(radio, _SHORT_FRAME_BYTES).power_dbm <= radio.sensitivity_dbm + _NEGLIGIBLE_DB:
            return None
        figure_db = radio.noise_figure_db - (self.power_dbm - radio.sensitivity_dbm)
        remedy = f"That sensitivity needs noise_figure_db = {figure_db:.1f}"
        return (
            f"sensitivity_dbm = {radio.sensitivity_dbm:g} is not reached: '{radio.phy.name}' needs an SNR of "
            f"{self.snr_db:.1f} dB, so frames get through only from {self.power_dbm:.1f} dBm. {remedy}"
            + (", which no receiver has; choose a slower PHY" if figure_db < 0 else "")
        )

    def frame_losses(self, links: Links, samples: Iterable[Sample], snrs_db: Array) -> Array:
        """The chance that fading and noise destroy one try, for each sample at its mean SNR."""
        losses = np.empty(snrs_db.size)
        for own, channel, dopplers_hz in _fading_alike(links, samples):
            losses[own] = frame_loss(self.radio, self.size_bytes, channel, snrs_db[own], *dopplers_hz)
        return losses

    def allowances_db(self, links: Links, samples: list[Sample]) -> Array:
        """For each sample, the margin at which its link, with its fading, loses no more than `EDGE_LOSS`."""
        snrs_db = mean_snrs_db(self.radio.phy)
        allowances_db = np.empty(len(samples))
        for own, channel, dopplers_hz in _fading_alike(links, samples):
            losses = frame_loss(self.radio, self.size_bytes, channel, snrs_db, *dopplers_hz)
            allowances_db[own] = np.interp(-math.log(EDGE_LOSS), -np.log(losses), snrs_db) - self.snr_db
        return np.where(allowances_db > _NEGLIGIBLE_DB, allowances_db, 0.0)


def checked_links(scenario: Scenario, seed: int) -> Links:
    """The links of a run, in which the terminals' own radio talks to no other."""
    links = build_links(scenario, seed)
    if access_radio(scenario) != MAIN:
        links.of_radio(access_radio(scenario)).keep_apart()
    return links


def access_radio(scenario: Scenario) -> str:
    """The name of the radio over which terminals are served."""
    return scenario.selection.radio if scenario.selection else MAIN


def radios_between(scenario: Scenario, links: Links, a: int, b: int) -> list[tuple[str, str]]:
    """The names of the radios of `a` that `b` can hear, in their order, each with the name of the one that hears it."""
    return [
        (name, links.radio_names[links.of_radio(name).partner(a, b, 0.0) // len(links.stations)])
        for name in scenario.nodes[links.stations[a].group].radios
        if links.of_radio(name).can_talk(a, b, 0.0)
    ]


def rule_between(scenario: Scenario, a: PlacedNode | Interferer, b: PlacedNode) -> Rule:
    """What holds on the link from a node or an interferer to a node."""
    names = (a.name, a.group) if isinstance(a, PlacedNode) else (a.name,)
    rule = scenario.link.rule(a.is_ground + b.is_ground, names, (b.name, b.group))
    return rule if isinstance(a, PlacedNode) else rule.overridden(a)


def decibels(ratios: Array) -> Array:
    """Of power ratios that may be 0."""
    return 10 * np.log10(np.maximum(ratios, 1e-100))


def _fading_alike(links: Links, samples: Iterable[Sample]) -> Iterator[tuple[list[int], Channel, list[float]]]:
    """The numbers of the samples that share a channel and an octave of Doppler, with that channel and its Dopplers."""
    alike = defaultdict(list)
    for number, (a, b, t) in enumerate(samples):
        channel = links.channel(a, b, t)
        doppler_hz, shadow_hz = links.dopplers_hz(channel, a, b, t)
        _, octave = math.frexp(doppler_hz)
        alike[id(channel), octave].append((number, channel, (doppler_hz, shadow_hz)))
    for members in alike.values():
        numbers, channels, dopplers_hz = zip(*members, strict=True)
        yield list(numbers), channels[0], np.mean(dopplers_hz, axis=0).tolist()
