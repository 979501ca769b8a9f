"""The radios of each name, and a node's choice among those that it carries."""

import math
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

from uavnet.mac.base import Mac
from uavnet.mac.link_layer import LinkLayer
from uavnet.network.fragments import MTU_BYTES
from uavnet.radio.links.ends import MAIN
from uavnet.radio.settings import RadioSettings
from uavnet.sensors import level_sensors
from uavnet_channels.toolkit.errors import InputWarning

if TYPE_CHECKING:
    from uavnet.network.network import Network

_LOST_AFTER_TRIES = 7
"""So many tries in a row without an ACK outweigh having heard the neighbour. It is 802.11's limit for one frame."""


class RadioGroup:
    """The radios of one name. It has the attributes that `Network` has for the radio `main`."""

    __slots__ = (
        "__dict__",
        "_network",
        "_number",
        "level_sensors",
        "links",
        "mac",
        "max_packet_bytes",
        "name",
        "radio",
    )

    def __init__(self, network: "Network", number: int, name: str, radio: RadioSettings, mac: Mac) -> None:
        self.name = name
        self.radio = radio
        self.mac = mac
        self.links = network.links.of_radio(name)
        self.level_sensors = level_sensors(network.sensors.settings, network.roster.names, name, network.seed)
        """What turns their true SNRs into readings; None if they are exact."""
        self.max_packet_bytes = mac.max_packet_bytes(radio.phy)
        """The largest packet, with its routing header, that they send at all."""
        self._network = network
        self._number = number

    @cached_property
    def link_layer(self) -> LinkLayer:
        """Their MACs."""
        return self._network.link_layers[self._number]

    @cached_property
    def max_message_bytes(self) -> int:
        """The longest control message that fits one frame and one TDMA slot."""
        return max(1, min(MTU_BYTES, self.link_layer.max_payload_bytes))

    def fits(self, size_bytes: int) -> bool:
        """Whether a payload fits one frame and one TDMA slot."""
        return size_bytes <= self.link_layer.max_payload_bytes

    def warn_of_size(self) -> None:
        """A packet's route takes a link of these radios, which it does not fit."""
        message = (
            f"some packets, with their routing headers, are above the {self.link_layer.max_payload_bytes} bytes that "
            f"the radio {self.name} can carry, but their routes take its links. They are dropped as no_route, or "
            "tried on another radio that may not reach. Lower size_bytes"
        )
        warnings.warn(message, InputWarning, stacklevel=1)

    def overlaps(self, other: "RadioGroup", node: int) -> bool:
        """Whether the node's radios of the two names are now on channels that overlap."""
        now = self._network.env.now
        apart_hz = abs(self.links.setting(node, now)[0] - other.links.setting(node, now)[0])
        return apart_hz < (self.radio.phy.bandwidth_hz + other.radio.phy.bandwidth_hz) / 2


class RadioChoice:
    """Which of its radios a node takes for a neighbour: the first on which it lately heard that one.

    "Lately" counts back from when it last heard the neighbour on any radio, so that silence on all changes nothing.

    A radio is passed over if it works one way only. A beacon that lists its sender's neighbours tells of that, as the
    link codes of OLSR's HELLO do for each interface.
    """

    def __init__(self, network: "Network", carried: Sequence[Sequence[RadioGroup]]) -> None:
        self.carried = [list(groups) for groups in carried]
        """For each node, its radios that take part in routing, in its order."""
        self.lately_s = 3.0
        """Neighbour discovery sets this to its hold time."""
        self._env = network.env
        self._main = network.radios[MAIN]
        self._heard_s: dict[tuple[RadioGroup, int], dict[int, float]] = defaultdict(dict)  # by sender, then receiver
        self._failures: Counter[tuple[RadioGroup, int, int]] = Counter()  # tries since the last ACK
        self._deaf: dict[tuple[int, int], Sequence[int]] = {}  # by node and neighbour: the latter's `deaf_radios`

    def heard(self, group: RadioGroup, sender: int, receivers: Sequence[int]) -> None:
        """These nodes have decoded a frame on their radio of this group."""
        self._heard_s[group, sender].update(dict.fromkeys(receivers, self._env.now))

    def finished(self, group: RadioGroup, node: int, neighbour: int, acked: bool, attempts: int) -> None:
        """Take in the MAC's word on a unicast frame."""
        self._failures[group, node, neighbour] += attempts
        if acked:
            self._heard_s[group, neighbour][node] = self._env.now
            del self._failures[group, node, neighbour]
        elif self._failures[group, node, neighbour] >= _LOST_AFTER_TRIES:
            self._heard_s[group, neighbour].pop(node, None)

    def deaf_radios(self, node: int, neighbours: Iterable[int]) -> dict[int, list[int]]:
        """For each of these neighbours, the numbers of the node's radios that have not lately heard it."""
        groups = self.carried[node]
        if len(groups) <= 1:
            return {}
        heard = {other: self._lately_heard(groups, node, other) for other in neighbours}
        return {other: [g.links.first_radio + node for g in groups if g not in heard[other]] for other in heard}

    def told_of_deaf(self, sender: int, deaf: Mapping[int, list[int]], receivers: Sequence[int]) -> None:
        """These nodes have decoded a beacon with the sender's `deaf_radios`."""
        for node in receivers:
            self._deaf[node, sender] = deaf.get(node, ())

    def forget(self, node: int) -> None:
        """The node has failed."""
        for heard_s in self._heard_s.values():
            heard_s.pop(node, None)
        self._deaf = {ends: radios for ends, radios in self._deaf.items() if ends[0] != node}

    def toward(self, node: int, neighbour: int, size_bytes: int = 0) -> RadioGroup:
        """The radio for a payload of this size. Until one has heard the neighbour, it is the first that could."""
        groups = self.carried[node]
        if len(groups) <= 1:
            return groups[0] if groups else self._main  # which it lacks, so nothing is sent
        fitting = [group for group in groups if group.fits(size_bytes)]
        fitting = fitting or [group for group in groups if size_bytes <= group.max_packet_bytes] or groups
        heard = self._lately_heard(groups, node, neighbour)
        if len(heard) > 1 and (deaf := self._deaf.get((node, neighbour))):
            heard = [g for g in heard if g.links.partner(node, neighbour, self._env.now) not in deaf] or heard
        for group in heard:
            if group in fitting:
                return group
        if heard:
            heard[0].warn_of_size()
        return (self._lately_heard(fitting, node, neighbour) or fitting)[0]

    def _lately_heard(self, groups: list[RadioGroup], node: int, neighbour: int) -> list[RadioGroup]:
        times_s = [self._heard_s[group, neighbour].get(node, -math.inf) for group in groups]
        latest_s = max(times_s)
        if latest_s == -math.inf:
            return [group for group in groups if group.links.can_talk(node, neighbour, self._env.now)]
        return [group for group, time_s in zip(groups, times_s, strict=True) if time_s >= latest_s - self.lately_s]
