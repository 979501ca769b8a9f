"""The margin of each flow along its flights, and the stretches in which it has no link."""

import itertools
import math
import random
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uavnet import streams
from uavnet.campaign.assumptions import on_fixed_channels
from uavnet.campaign.budgets import spans_below_zero
from uavnet.campaign.thresholds import Array, Threshold, access_radio, checked_links, decibels, radios_between
from uavnet.radio.links.ends import MAIN
from uavnet.simulation.scenario import Scenario
from uavnet.simulation.tables import merged_spans
from uavnet.traffic.base import Traffic
from uavnet_channels.toolkit.errors import InputError

MAX_NODES = 200
MAX_FLOWS = 200

_MOST_QUICK = 20
_FEWEST_TIMES = 201
_MOST_TIMES = 4001
_MOST_SAMPLES = 2_000_000
_MOST_ALLOWANCES = 400
_INSTANT_S = 1e-6
NO_LINK_DB = -1000.0
"""The margin of a link to a node that is switched off, or that has no radio for it."""

Hops = tuple[Array, NDArray[np.int64]]
"""Margins, and for each the number of the `_Arc` that has it."""


@dataclass(frozen=True, eq=False)
class Stretch:
    """A time in which a flow's margin is negative."""

    start_s: float
    end_s: float
    start_m: Array
    """Where the flow's `mover` then is."""
    end_m: Array
    cause: str
    """In the middle of the stretch, on the weakest hop."""


@dataclass(frozen=True, eq=False)
class Margins:
    """One flow over its time. Where it can be relayed, the margin is that of the weakest hop of its best route."""

    title: str
    ends: tuple[str, str]
    mover: str
    """The end that travels farther."""
    times_s: Array
    positions_m: Array
    """Of the mover."""
    margins_db: Array
    """Of the mean signal over what the receiver needs, in its noise and the mean interference from outside."""
    allowances_db: Array
    """The part of the margin that the fading takes."""
    stretches: list[Stretch]


def traits(scenario: Scenario) -> Hashable:
    """What a `Forecast` depends on, besides the nodes, the radios and the links."""
    keys = {"sources", "destinations", "count", "broadcast", "size_bytes", "start_s", "stop_s"}
    flows = [(name, traffic.model_dump(include=keys)) for name, traffic in scenario.flows.items()]
    access = scenario.selection and (scenario.selection.members(scenario.roster), access_radio(scenario))
    routes = scenario.routing.is_multi_hop, scenario.routing.hop_limit
    macs = [(mac.header_bytes, _needs_answer(scenario, name)) for name, (_, mac) in scenario.all_radios.items()]
    return repr((flows, access, routes, macs, scenario.warmup_s))


def is_quick(scenario: Scenario) -> bool:
    """Whether there are so few flows and nodes that a `Forecast` takes about a second."""
    count = sum(len(traffic.pairs(scenario.roster, name, random.Random(0))) for name, traffic in scenario.flows.items())
    return count <= _MOST_QUICK and len(scenario.roster) <= _MOST_QUICK


def _needs_answer(scenario: Scenario, name: str) -> bool:
    """Whether this radio sends a data frame only after a CTS."""
    radio, mac = scenario.all_radios[name]
    return mac.rules(radio.phy, Threshold.of(scenario, name).size_bytes - mac.header_bytes).rts_from_bytes is not None


class _Arc(NamedTuple):
    """One direction of a link, from the sender's radio to the receiver's."""

    sender: int
    receiver: int
    sent_on: str
    heard_on: str


class Forecast:
    """What the link budget says of the flows of one run. It knows nothing of queues, collisions or stale routes."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        scenario = on_fixed_channels(scenario)
        self._scenario = scenario
        self._seed = seed
        self._links = checked_links(scenario, seed)
        self._names = scenario.roster.names
        self._thresholds = {name: Threshold.of(scenario, name) for name in scenario.all_radios}
        selection = scenario.selection
        self._terminals, self._candidates = selection.members(scenario.roster) if selection else ([], [])
        self._access_radio = access_radio(scenario)
        self._mesh = [node for node in range(len(self._names)) if node not in self._terminals]
        self._down_s = [merged_spans(scenario.nodes[group].down_s) for group in scenario.roster.groups]
        self._times_s = self._sample_times_s()
        self._arcs: list[_Arc] = []
        self._network = cache(self._all_hops)

    def flows(self) -> list[Margins]:
        """With the ends and the names that the flows have in a run under this seed."""
        scenario = self._scenario
        flows = []
        for name, traffic in scenario.flows.items():
            pairs = traffic.pairs(scenario.roster, f"flows.{name}", streams.scalar_generator(self._seed, "pairs", name))
            flows += [(f"{name}[{k}]" if len(pairs) > 1 else name, traffic, *ends) for k, ends in enumerate(pairs)]
        if len(flows) > MAX_FLOWS:
            raise InputError(f"flows: margins are worked out for at most {MAX_FLOWS} flows, not {len(flows):,}")
        found = []
        for name, traffic, source, destination in flows:
            is_on = (self._times_s >= (traffic.start_s or 0)) & (self._times_s <= (traffic.stop_s or math.inf))
            margins_db, arcs = self._route(traffic, source, destination)
            hops = margins_db[is_on], arcs[is_on]
            found.append(self._along(f"{name}: ", source, destination, self._times_s[is_on], hops))
        return found

    def link(self, sender: str, receiver: str, radio: str) -> Margins:
        """Of the one hop from this radio of a node to another node, whether or not a flow takes it."""
        a, b = map(self._names.index, (sender, receiver))
        return self._along("", a, b, self._times_s, self._hop(a, b, [radio], both_ways=False))

    def _sample_times_s(self) -> Array:
        """Evenly spaced, and on both sides of each moment at which something is switched."""
        scenario = self._scenario
        spans_s = [span for own in self._down_s for span in own]
        spans_s += [span for interferer in self._links.interferers for span in interferer.active_s or ()]
        spans_s += [(traffic.start_s or 0, traffic.stop_s or 0) for traffic in scenario.flows.values()]
        edges_s = np.ravel(spans_s)
        count = min(max(_MOST_SAMPLES // len(self._names) ** 2, _FEWEST_TIMES), _MOST_TIMES)
        even_s = np.linspace(scenario.warmup_s, scenario.duration_s, count)
        return np.unique(np.concatenate([even_s, edges_s, edges_s - _INSTANT_S]).clip(even_s[0], even_s[-1]))

    def _route(self, traffic: Traffic, source: int, destination: int) -> Hops:
        """The weakest hop of the flow's best route. Without routing, a node keeps to its first radio that will do."""
        scenario = self._scenario
        radios = tuple(
            name
            for name, (radio, mac) in scenario.all_radios.items()
            if traffic.size_bytes + mac.header_bytes <= (radio.phy.max_frame_bytes or math.inf)
            and (name == MAIN or name != self._access_radio)
        )
        access_hops = (source in self._terminals) + (destination in self._terminals)
        if scenario.routing.is_multi_hop and not traffic.broadcast:
            return _bottlenecks(self._network(radios), source, destination, self._mesh, scenario.routing.hop_limit)
        if access_hops and not traffic.broadcast:
            return _bottlenecks(self._network(radios), source, destination, self._candidates, 1 + access_hops)
        joining = radios_between(scenario, self._links, source, destination)
        first = [name for name, _ in joining if name in radios or access_hops][:1]
        needs_answer = not traffic.broadcast and any(_needs_answer(scenario, name) for name in first)
        return self._hop(source, destination, first, both_ways=needs_answer)

    def _all_hops(self, radios: tuple[str, ...]) -> Hops:
        """By time and by both ends. A terminal has links to its candidates alone."""
        count = len(self._names)
        if count > MAX_NODES:
            raise InputError(f"nodes: margins of routes are worked out for at most {MAX_NODES} nodes, not {count:,}")
        margins_db = np.full((self._times_s.size, count, count), -np.inf)
        arcs = np.zeros(margins_db.shape, int)
        for a, b in [*itertools.combinations(self._mesh, 2), *itertools.product(self._terminals, self._candidates)]:
            own = [self._access_radio] if a in self._terminals else radios
            margins_db[:, a, b], arcs[:, a, b] = self._hop(a, b, own, both_ways=True)
            margins_db[:, b, a] = margins_db[:, a, b]
            arcs[:, b, a] = arcs[:, a, b]
        return margins_db, arcs

    def _hop(self, a: int, b: int, radios: Sequence[str], both_ways: bool) -> Hops:
        """Over the best of these radios of `a`. A hop that needs an answer is as good as its weaker direction."""
        choices = []
        for name, other in radios_between(self._scenario, self._links, a, b):
            if name in radios:
                directions = [_Arc(a, b, name, other), _Arc(b, a, other, name)][: 2 if both_ways else 1]
                choices.append(_picked([self._arc(arc) for arc in directions], np.argmin))
        if not choices:
            _, arcs = self._arc(_Arc(a, b, MAIN, MAIN))
            return np.full(arcs.size, NO_LINK_DB), arcs
        return _picked(choices, np.argmax)

    def _arc(self, arc: _Arc) -> Hops:
        links = self._links.of_radio(arc.sent_on)
        threshold = self._thresholds[arc.heard_on]
        times_s = self._times_s
        snr_db = decibels(links.mean_snr(arc.sender, arc.receiver, times_s))
        margins_db = snr_db - threshold.snr_db
        if links.has_background:
            rise_db = decibels(1 + links.mean_background_w(arc.sender, arc.receiver, times_s) / threshold.radio.noise_w)
            margins_db = np.minimum(margins_db, snr_db - rise_db - threshold.sinr_db)
        for start_s, end_s in self._down_s[arc.sender] + self._down_s[arc.receiver]:
            margins_db[(start_s <= times_s) & (times_s < end_s)] = NO_LINK_DB
        self._arcs.append(arc)
        return margins_db, np.full(times_s.size, len(self._arcs) - 1)

    def _along(self, prefix: str, source: int, destination: int, times_s: Array, hops: Hops) -> Margins:
        links = self._links
        margins_db, arcs = hops
        paths_m = {end: links.position_m(end, times_s) for end in (source, destination)}
        mover = max(paths_m, key=lambda end: np.linalg.norm(np.diff(paths_m[end], axis=0), axis=1).sum())
        stretches = []
        (short,) = np.nonzero(margins_db < 0)
        for start_s, end_s in spans_below_zero(times_s, margins_db):
            middle = short[np.abs(times_s[short] - (start_s + end_s) / 2).argmin()]
            start_m, end_m = links.position_m(mover, [start_s, end_s])
            cause = self._cause(self._arcs[arcs[middle]], float(times_s[middle]))
            stretches.append(Stretch(start_s, end_s, start_m, end_m, cause))
        ends = self._names[source], self._names[destination]
        allowances_db = self._allowances_db(times_s, arcs)
        title = prefix + " → ".join(ends)
        return Margins(title, ends, self._names[mover], times_s, paths_m[mover], margins_db, allowances_db, stretches)

    def _allowances_db(self, times_s: Array, numbers: NDArray[np.int64]) -> Array:
        """Worked out at a few hundred of the times, and held between them."""
        step = math.ceil(times_s.size / _MOST_ALLOWANCES)
        arcs = [self._arcs[number] for number in numbers[::step]]
        allowances_db = np.empty(len(arcs))
        for radios in {(arc.sent_on, arc.heard_on) for arc in arcs}:
            own = [k for k, arc in enumerate(arcs) if (arc.sent_on, arc.heard_on) == radios]
            samples = [(arcs[k].sender, arcs[k].receiver, float(times_s[k * step])) for k in own]
            links = self._links.of_radio(radios[0])
            allowances_db[own] = self._thresholds[radios[1]].allowances_db(links, samples)
        return allowances_db.repeat(step)[: times_s.size]

    def _cause(self, arc: _Arc, time_s: float) -> str:
        links = self._links.of_radio(arc.sent_on)
        sender = self._names[arc.sender]
        receiver = self._names[arc.receiver]
        for node in arc.sender, arc.receiver:
            if any(start_s <= time_s < end_s for start_s, end_s in self._down_s[node]):
                return f"{self._names[node]} is down"
        if not links.can_talk(arc.sender, arc.receiver, time_s):
            return f"no radio joins {sender} and {receiver}"
        radio = f" on {arc.sent_on}" if self._scenario.radios else ""
        if decibels(links.mean_snr(arc.sender, arc.receiver, time_s)) >= self._thresholds[arc.heard_on].snr_db:
            return f"interference at {receiver}{radio}"
        fault = "no line of sight" if links.blocked(arc.sender, arc.receiver, time_s) else "too weak"
        return f"{fault} from {sender} to {receiver}{radio}"


def _picked(choices: list[Hops], pick: Callable[..., Any]) -> Hops:
    """At each time, the choice that `np.argmin` or `np.argmax` picks by its margin."""
    margins_db, arcs = map(np.array, zip(*choices, strict=True))
    chosen = pick(margins_db, axis=0), np.arange(margins_db.shape[1])
    return margins_db[chosen], arcs[chosen]


def _bottlenecks(network: Hops, source: int, destination: int, relays: list[int], most_hops: int) -> Hops:
    """At each time, the weakest hop of the route whose weakest hop is strongest, by the method of Bellman and Ford."""
    margins_db, arcs = network
    times, count, _ = margins_db.shape
    senders = np.array([source, *relays])
    moments = np.arange(times)[:, None]
    # These hold the best route so far to each node.
    best_db = np.full((times, count), -np.inf)
    best_db[:, source] = np.inf
    weakest = np.zeros((times, count), int)
    for _ in range(most_hops):
        offers_db = np.minimum(best_db[:, senders, None], margins_db[:, senders])
        offered_db = offers_db.max(axis=1)
        is_better = offered_db > best_db
        if not is_better.any():
            break
        last = senders[offers_db.argmax(axis=1)]
        is_last_weakest = offered_db < best_db[moments, last]
        offered = np.where(is_last_weakest, arcs[moments, last, np.arange(count)], weakest[moments, last])
        weakest[is_better] = offered[is_better]
        best_db[is_better] = offered_db[is_better]
    return best_db[:, destination].clip(min=NO_LINK_DB), weakest[:, destination]
