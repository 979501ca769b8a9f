"""The links of one run."""

import math
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from uavnet.mobility.trajectory import Trajectory
from uavnet.radio.links import bands, queries
from uavnet.radio.links.build import Builder
from uavnet.radio.links.ends import MAIN, Equipment, Interferer, PlacedNode
from uavnet.radio.links.rules import RuleBook
from uavnet.radio.links.settings import LinkSettings
from uavnet.radio.links.state import NONE, State
from uavnet.radio.links.tuner import Tuner
from uavnet.radio.links.validity import RangeSurvey
from uavnet.units import SPEED_OF_LIGHT_MPS
from uavnet_channels.channel import Channel
from uavnet_channels.toolkit.compiled import bind
from uavnet_channels.toolkit.errors import InputError, unknown

if TYPE_CHECKING:
    from uavnet.geography.obstruction import Obstacles

__all__ = ["Interferer", "Links", "PlacedNode"]

Array = NDArray[np.float64]
_LAST_TIME_S = 1e9
_MOST_JUMP_M = 1e-3
_ANY_BANDWIDTH_HZ = 1.0
"""Where nothing else has a band, the width of the only one does not matter."""


def _bound(kernel: Callable[..., Any], *example: Any) -> Any:
    """An attribute of `Links` that binds a kernel on first use. `example` has its arguments after the state."""
    return cached_property(lambda links: bind(kernel, links.state, *example))


class Links:
    """The truth about every link of the radios of one name, at any time from 0. Nodes are indices into `stations`.

    A gain is a function of the seed, the channel, and its two ends' names and trajectories. It is the same both ways,
    and does not depend on what was asked before. A link is on the channel that its first node's radio has at that
    time, and its SNR is 0 if the other node has no radio there. Methods that take `t` take one time or an array of
    them, and answer in kind.

    `radios` gives all names, of which this object stands for the first. By default, every station has the one radio
    `main`, with this frequency and noise.
    """

    def __init__(
        self,
        settings: LinkSettings,
        stations: Sequence[PlacedNode],
        interferers: Sequence[Interferer],
        frequency_hz: float,
        noise_w: float,
        duration_s: float,
        seed: int,
        obstacles: "Obstacles | None" = None,
        radios: Sequence[Equipment] = (),
    ) -> None:
        powers_w = {node: station.tx_power_w for node, station in enumerate(stations)}
        self._radios = radios or [Equipment(MAIN, frequency_hz, _ANY_BANDWIDTH_HZ, noise_w, powers_w)]
        self.radio_names = [equipment.name for equipment in self._radios]
        self.stations = list(stations)
        self.interferers = list(interferers)
        self.obstacles = obstacles
        """The buildings, the terrain and the bulge of the Earth; None under an open sky."""
        self._count = len(stations)
        settings = settings if obstacles else settings.model_copy(update={"blocked": None})
        self._book = RuleBook(settings, stations, interferers)
        self._duration_s = duration_s
        self.steerable = frozenset(k for k, station in enumerate(stations) if station.top_speed_mps is not None)
        """The nodes whose flights may change during the run."""
        self.replan_watchers: list[Callable[[int, float], None]] = []
        """Each is called after a `replan` or a `retune`, with the node and the time from which its links change."""
        self._trajectories: list[Trajectory | None] = [end.trajectory for end in self._book.ends]
        self.warn_of_ranges()
        self._builder = Builder(self._book, obstacles, self._radios, duration_s, seed)
        self._tuner = Tuner(self._builder, self._radios, interferers, seed)
        self.band_watchers = self._tuner.band_watchers
        """Each is called after a `retune` has brought a new channel into use."""
        self.has_background = bool(interferers) or bool((self._builder.state.rules["own_interferer"] != NONE).any())
        """Whether any link has interference from outside the network."""
        self._stand_for(0)
        self._by_name = {self.radio_names[0]: self}
        for number, name in enumerate(self.radio_names[1:], 1):
            self._by_name[name] = copy(self)
            self._by_name[name]._stand_for(number)

    def _stand_for(self, number: int) -> None:
        self._equipment = equipment = self._radios[number]
        self.first_radio = number * self._count
        """The number of node 0's radio, for compiled code."""
        self.carriers = sorted(equipment.powers_w)
        """The nodes that have this radio."""
        self.labels = [end.name if equipment.name == MAIN else f"{end.name}\0{equipment.name}" for end in self.stations]
        """What names each radio's random streams."""
        if number:
            powers_w = equipment.powers_w
            self.stations = [replace(end, tx_power_w=powers_w.get(k, 0.0)) for k, end in enumerate(self.stations)]
            self.obstacles = self.obstacles and replace(self.obstacles, wavelength_m=self.wavelength_m)

    @property
    def noise_w(self) -> float:
        """The noise power in each of these radios."""
        return self._equipment.noise_w

    @property
    def wavelength_m(self) -> float:
        """At the frequency that the scenario gives these radios."""
        return SPEED_OF_LIGHT_MPS / self._equipment.frequency_hz

    def of_radio(self, name: str) -> "Links":
        """The same nodes and flights, as the radios of this name meet them."""
        if name not in self._by_name:
            raise unknown("radio", name, self.radio_names)
        return self._by_name[name]

    @cached_property
    def state(self) -> State:
        """What the compiled functions of `uavnet.radio.links.power` take. Its first use compiles or loads them."""
        return self._builder.compiled

    @property
    def uncompiled_state(self) -> State:
        """Of the same type as `state`, to compile other code against. No kernel may be run on it."""
        return self._builder.state

    def carries(self, node: int) -> bool:
        """Whether the node has this radio."""
        return node in self._equipment.powers_w

    def setting(self, node: int, t: float) -> tuple[float, float]:
        """The frequency and the transmit power of the node's radio, in hertz and watts."""
        return self._setting(self.state, self.first_radio + node, float(t))

    def retune(self, node: int, from_s: float, frequency_hz: float | None = None, power_w: float | None = None) -> None:
        """Change the channel or the power of the node's radio from this time on. Nothing before then changes."""
        state = self._builder.state
        old = state.tunings[state.radios[self.first_radio + node].tuning]
        frequency_hz = old.frequency_hz if frequency_hz is None else frequency_hz
        power_w = old.power_w if power_w is None else power_w
        if (frequency_hz, power_w) == (old.frequency_hz, old.power_w):
            return
        on_mac_clock_s = round(from_s * 1e9) * 1e-9  # so that a frame which starts at once has the new setting
        self._tuner.retune(self.first_radio + node, min(from_s, on_mac_clock_s), frequency_hz, power_w)
        for watcher in self.replan_watchers:
            watcher(node, from_s)

    def partner(self, node: int, other: int, t: float) -> int:
        """The number of the other node's radio that this node's addresses, for compiled code."""
        return self._partner(self.state, self.first_radio + node, other, float(t))

    def can_talk(self, node: int, other: int, t: float) -> bool:
        """Whether the other node has a radio that would understand this node's, if they were near enough."""
        return self._talk(self.state, self.first_radio + node, self.partner(node, other, t), float(t))

    def keep_apart(self) -> None:
        """Have these radios talk only to each other. With others on their channel, they still share the air."""
        families = self._builder.state.radios["family"]
        families[self.first_radio : self.first_radio + self._count] = families.max() + 1

    def trajectory(self, node: int) -> Trajectory:
        """The node's path as flown and as planned."""
        if (path := self._trajectories[node]) is None:
            legs = self._builder.flights.legs(node)
            path = self._trajectories[node] = Trajectory(legs["start_s"], np.column_stack([legs[x] for x in "xyz"]))
        return path

    def replan(self, node: int, trajectory: Trajectory) -> None:
        """From the trajectory's first time on, the node follows it. It must start where the node then is.

        No gain before that time changes. The cost grows with the new legs, and not with those already flown.
        """
        if node not in self.steerable:
            raise InputError(f"the node '{self.stations[node].name}' is not steered, so its flight cannot change")
        from_s = float(trajectory.times_s[0])
        if (jump_m := math.dist(self.motion(node, from_s)[:3], trajectory.positions_m[0])) > _MOST_JUMP_M:
            raise InputError(f"the new path of '{self.stations[node].name}' starts {jump_m:.3g} m from the node")
        self._builder.rules.cover(self.state, trajectory.positions_m)
        self._builder.flights.replan(node, trajectory)
        self._trajectories[node] = None
        for watcher in self.replan_watchers:
            watcher(node, from_s)

    def warn_of_ranges(self) -> None:
        """Warn where the flights take a model outside its range. For steered flights, call it again at the end."""
        flights = [self.trajectory(end) for end in range(len(self._book.ends))]
        outside_w = {end: one.power_w for end, one in enumerate(self.interferers, self._count)}
        for radio in self._radios:
            powers_w = {**radio.powers_w, **outside_w}
            floor_w = min(radio.noise_w, radio.sensitivity_w)
            survey = RangeSurvey(
                self._book, flights, self.obstacles, radio.frequency_hz, floor_w, powers_w, self._duration_s
            )
            survey.warn()

    def channel(self, a: int, b: int, t: float | None = None) -> Channel:
        """At a time; or else while the line of sight is clear, as are `doppler_hz`, `shadow_doppler_hz`, `cycles`."""
        rule = self._book.rule(a, b)
        if t is not None and rule.blocked and rule.blocked.channel is not rule.channel and self.blocked(a, b, t):
            return rule.blocked.channel
        return rule.channel

    def dopplers_hz(self, channel: Channel, a: int, b: int, t: float) -> tuple[float, float]:
        """Those of the multipath and of the shadowing, for the link's clear or its blocked `channel`."""
        if channel is self.channel(a, b):
            return self.doppler_hz(a, b, t), self.shadow_doppler_hz(a, b, t)
        return self._ask(queries.BLOCKED_DOPPLER, a, b, t), self._ask(queries.BLOCKED_SHADOW_DOPPLER, a, b, t)

    def present_doppler_hz(self, a: int, b: int, t: float) -> float:
        """The multipath's maximum Doppler under the channel that the link has at this time, clear or blocked."""
        is_blocked = self.obstacles is not None and not self.is_stationary(a, b) and self.blocked(a, b, t)
        doppler_hz: float = self._ask(queries.BLOCKED_DOPPLER if is_blocked else queries.DOPPLER, a, b, t)
        return doppler_hz

    def is_stationary(self, a: int, b: int) -> bool:
        """Whether the link keeps its channel when it is blocked."""
        rule = self._book.rule(a, b)
        return rule.blocked is None or rule.blocked.channel is rule.channel

    def by_place(self, a: int, b: int) -> bool:
        """Whether the link has shadowing that follows the place, and so is not independent of other links'."""
        record = self._builder.state.rules[self._book.number(a, b)]
        return bool(record.shadow_distance_m or self._builder.state.rules[record.blocked].shadow_distance_m)

    def blocked(self, a: int, b: int, t: Any) -> Any:
        """Whether a building or the ground cuts the line of sight."""
        return self._ask(queries.BLOCKED, a, b, t) > 0

    def gain(self, a: int, b: int, t: Any) -> Any:
        """Received over transmitted power: antennas × path gain × obstruction × fading."""
        return self._ask(queries.GAIN, a, b, t)

    def mean_snr(self, tx: int, rx: int, t: Any) -> Any:
        """Without the fading."""
        return self._ask(queries.MEAN_SNR, tx, rx, t)

    def sinr(self, tx: int, rx: int, t: Any) -> Any:
        """With fading, over noise and outside interference; the network's other frames are left out."""
        return self._ask(queries.SINR, tx, rx, t)

    def local_mean_sinr(self, tx: int, rx: int, t: Any) -> Any:
        """As `sinr`, with the signal and each interferer averaged over their multipath but not their shadowing."""
        return self._ask(queries.LOCAL_MEAN_SINR, tx, rx, t)

    def mean_background_w(self, tx: int, rx: int, t: Any) -> Any:
        """The link's own interferer and the outside ones, without fading and without noise."""
        return self._ask(queries.MEAN_BACKGROUND, tx, rx, t)

    def doppler_hz(self, a: int, b: int, t: Any) -> Any:
        """The multipath's maximum Doppler; for a channel without fading, what it would be."""
        return self._ask(queries.DOPPLER, a, b, t)

    def shadow_doppler_hz(self, a: int, b: int, t: Any) -> Any:
        """The speed at which the link meets new shadows over π times their distance, unless the channel fixes it."""
        return self._ask(queries.SHADOW_DOPPLER, a, b, t)

    def shadow_pace_hz(self, a: int, b: int, t: Any) -> Any:
        """The Doppler of a smooth shadowing that is as steep as this link's."""
        record = self._builder.state.rules[self._book.number(a, b)]
        return self.shadow_doppler_hz(a, b, t) * (record.roughness if record.is_exponential else 1.0)

    def fastest_hz(self, a: int, b: int, t: Any) -> Any:
        """The Doppler that samples must keep up with: the multipath's or the shadowing's pace, clear or blocked."""
        paces_hz = [self.doppler_hz(a, b, t), self.shadow_pace_hz(a, b, t)]
        if not self.is_stationary(a, b):
            records = self._builder.state.rules
            record = records[records[self._book.number(a, b)].blocked]
            shadow_hz = self._ask(queries.BLOCKED_SHADOW_DOPPLER, a, b, t)
            paces_hz.append(shadow_hz * (record.roughness if record.is_exponential else 1.0))
            paces_hz.append(self._ask(queries.BLOCKED_DOPPLER, a, b, t))
        return np.max(paces_hz, axis=0)

    def cycles(self, a: int, b: int, t: Any) -> Any:
        """The integral of `doppler_hz` from 0: wavelengths flown, unless the channel fixes its Doppler."""
        return self._ask(queries.CYCLES, a, b, t)

    def next_turn_s(self, a: int, b: int, t: Any) -> Any:
        """The next time after `t` at which either end starts a new leg, as planned so far; or infinity."""
        return self._ask(queries.NEXT_TURN, a, b, t)

    def position_m(self, node: int, t: Any) -> Array:
        """East, north and up, along the last axis."""
        return self._motion(node, t)[..., :3]

    def velocity_mps(self, node: int, t: Any) -> Array:
        """East, north and up, along the last axis."""
        return self._motion(node, t)[..., 3:]

    def motion(self, node: int, t: float) -> tuple[float, ...]:
        """Position and velocity at one time, as six plain floats."""
        if 0 <= node < self._count and 0 <= t <= _LAST_TIME_S:
            return self._motion_at(self.state, node, float(t))
        return tuple(self._motion(node, t))  # which says what is wrong

    def positions_m(self, t: float) -> Array:
        """One row for each station."""
        out = np.empty((self._count, 3))
        queries.fill_positions(self.state, float(_times(t)), out)
        return out

    def mean_snr_matrix(self, t: float) -> Array:
        """A row for each sender and a column for each receiver, with 0 on the diagonal."""
        out = np.empty((self._count, self._count))
        queries.fill_mean_snrs(self.state, self.first_radio, float(_times(t)), out)
        return out

    _answer = _bound(queries.answer, 0, 0, 0, 0.0)
    _answer_each = _bound(queries.answer_each, 0, 0, 0, np.zeros(1))
    _motion_at = _bound(queries.motion, 0, 0.0)
    _setting = _bound(queries.setting, 0, 0.0)
    _partner = _bound(bands.partner, 0, 0, 0.0)
    _talk = _bound(bands.talk, 0, 0, 0.0)

    def _ask(self, question: int, a: int, b: int, t: Any) -> Any:
        if not (0 <= a < self._count and 0 <= b < self._count and a != b):
            raise IndexError(f"there is no link from node {a} to node {b} among {self._count} nodes")
        if isinstance(t, float) and 0 <= t <= _LAST_TIME_S:
            return self._answer(self.state, question, self.first_radio + a, b, t)
        values = _times(t)
        self._answer_each(self.state, question, self.first_radio + a, b, values.reshape(-1))
        return values if values.ndim else float(values)

    def _motion(self, node: int, t: Any) -> Array:
        if not 0 <= node < self._count:
            raise IndexError(f"there is no node {node} among {self._count} nodes")
        if isinstance(t, float) and 0 <= t <= _LAST_TIME_S:
            return np.array(self._motion_at(self.state, node, t))
        times, record = _times(t), self.state.nodes[node]
        legs = self.state.legs[record.first_leg : record.last_leg + 1]
        legs = legs[np.searchsorted(legs["end_s"], times, side="right")]
        positions = [legs[axis] + legs[f"v{axis}"] * (times - legs["start_s"]) for axis in "xyz"]
        return np.stack([*positions, legs["vx"], legs["vy"], legs["vz"]], axis=-1)


def _times(t: Any) -> Array:
    """A copy that is safe for compiled code."""
    times = np.array(t, float, order="C")
    if times.size and not (times.min() >= 0 and times.max() <= _LAST_TIME_S):
        raise ValueError(f"links exist from 0 to {_LAST_TIME_S:g} s (got {times.min()} to {times.max()})")
    return times
