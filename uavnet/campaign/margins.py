"""The margin of each flow along its flights, and the stretches in which it has no link."""

import itertools
import math
import random
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from uavnet import streams
from uavnet.campaign.budgets import spans_below_zero
from uavnet.campaign.thresholds import Array, Threshold, decibels
from uavnet.simulation.scenario import Scenario
from uavnet.simulation.tables import merged_spans
from uavnet.simulation.world import build_links
from uavnet_channels.toolkit.errors import InputError

MAX_NODES = 200
MAX_FLOWS = 200

_MOST_QUICK = 20
_FEWEST_TIMES = 201
_MOST_TIMES = 4001
_MOST_SAMPLES = 2_000_000
_MOST_ALLOWANCES = 400
_INSTANT_S = 1e-6
_DOWN_DB = -1000.0
"""The margin of a link to a node that is switched off."""

Hops = NDArray[np.int64]
"""A sender and a receiver for each time."""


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
    access = scenario.selection and scenario.selection.members(scenario.roster)
    routes = scenario.routing.is_multi_hop, scenario.routing.hop_limit
    return repr((flows, access, routes, scenario.warmup_s, scenario.mac.header_bytes, _needs_answer(scenario)))


def is_quick(scenario: Scenario) -> bool:
    """Whether there are flows, and so few of them and of nodes that a `Forecast` takes about a second."""
    count = sum(len(traffic.pairs(scenario.roster, name, random.Random(0))) for name, traffic in scenario.flows.items())
    return 0 < count <= _MOST_QUICK and len(scenario.roster) <= _MOST_QUICK


def _needs_answer(scenario: Scenario) -> bool:
    """Whether a data frame is sent only after a CTS."""
    return scenario.mac.rules(scenario.radio.phy, scenario.payload_bytes).rts_from_bytes is not None


class Forecast:
    """What the link budget says of the flows of one run. It knows nothing of queues, collisions or stale routes."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._scenario = scenario
        self._seed = seed
        self._links = build_links(scenario, seed)
        self._names = scenario.roster.names
        self._threshold = Threshold.of(scenario)
        self._terminals, self._candidates = (
            scenario.selection.members(scenario.roster) if scenario.selection else ([], [])
        )
        self._down_s = [merged_spans(scenario.nodes[group].down_s) for group in scenario.roster.groups]
        self._times_s = self._sample_times_s()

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
            hops = self._one_hop(source, destination) if traffic.broadcast else self._weakest_hops(source, destination)
            is_on = (self._times_s >= (traffic.start_s or 0)) & (self._times_s <= (traffic.stop_s or math.inf))
            found.append(self._along(f"{name}: ", source, destination, self._times_s[is_on], hops[is_on]))
        return found

    def link(self, sender: str, receiver: str) -> Margins:
        """Of the one hop between two nodes, whether or not a flow takes it."""
        a, b = map(self._names.index, (sender, receiver))
        return self._along("", a, b, self._times_s, self._one_hop(a, b))

    def _sample_times_s(self) -> Array:
        """Evenly spaced, and on both sides of each moment at which something is switched."""
        scenario = self._scenario
        spans_s = [span for own in self._down_s for span in own]
        spans_s += [span for interferer in self._links.interferers for span in interferer.active_s or ()]
        spans_s += [(traffic.start_s or 0, traffic.stop_s or 0) for traffic in scenario.flows.values()]
        edges_s = np.ravel(spans_s)
        count = min(max(_MOST_SAMPLES // len(self._names) ** 2, _FEWEST_TIMES), _MOST_TIMES)
        times_s = np.concatenate(
            [np.linspace(scenario.warmup_s, scenario.duration_s, count), edges_s, edges_s - _INSTANT_S]
        )
        return np.unique(times_s.clip(scenario.warmup_s, scenario.duration_s))

    def _margins_db(self, sender: int, receiver: int, times_s: Array) -> Array:
        links = self._links
        snr_db = decibels(links.mean_snr(sender, receiver, times_s))
        margins_db = snr_db - self._threshold.snr_db
        if links.has_background:
            rise_db = decibels(1 + links.mean_background_w(sender, receiver, times_s) / links.noise_w)
            margins_db = np.minimum(margins_db, snr_db - rise_db - self._threshold.sinr_db)
        for start_s, end_s in self._down_s[sender] + self._down_s[receiver]:
            margins_db[(start_s <= times_s) & (times_s < end_s)] = _DOWN_DB
        return margins_db

    @cached_property
    def _all_margins_db(self) -> Array:
        """By time, sender and receiver. A terminal has links to its candidates alone."""
        count = len(self._names)
        if count > MAX_NODES:
            raise InputError(
                f"nodes: the margins of routes are worked out for at most {MAX_NODES} nodes, not {count:,}"
            )
        margins_db = np.full((self._times_s.size, count, count), -np.inf)
        mesh = [node for node in range(count) if node not in self._terminals]
        for a, b in [*itertools.combinations(mesh, 2), *itertools.product(self._terminals, self._candidates)]:
            margins_db[:, a, b] = self._margins_db(a, b, self._times_s)
            margins_db[:, b, a] = self._margins_db(b, a, self._times_s)
        return margins_db

    def _one_hop(self, sender: int, receiver: int) -> Hops:
        return np.tile([sender, receiver], (self._times_s.size, 1))

    def _weakest_hops(self, source: int, destination: int) -> Hops:
        """Of the flow's best route. A hop that needs an answer counts in its weaker direction."""
        scenario = self._scenario
        access_hops = (source in self._terminals) + (destination in self._terminals)
        if scenario.routing.is_multi_hop:
            relays = [node for node in range(len(self._names)) if node not in self._terminals]
            return _bottlenecks(self._all_margins_db, source, destination, relays, scenario.routing.hop_limit)
        if access_hops:
            return _bottlenecks(self._all_margins_db, source, destination, self._candidates, 1 + access_hops)
        hops = self._one_hop(source, destination)
        if _needs_answer(scenario):
            back_db = self._margins_db(destination, source, self._times_s)
            hops[back_db < self._margins_db(source, destination, self._times_s)] = destination, source
        return hops

    def _along(self, prefix: str, source: int, destination: int, times_s: Array, hops: Hops) -> Margins:
        links = self._links
        margins_db = np.empty(times_s.size)
        for hop in np.unique(hops, axis=0):
            is_own = (hops == hop).all(axis=1)
            margins_db[is_own] = self._margins_db(int(hop[0]), int(hop[1]), times_s[is_own])
        samples = list(zip(*hops.T.tolist(), times_s.tolist(), strict=True))
        step = math.ceil(len(samples) / _MOST_ALLOWANCES)
        allowances_db = self._threshold.allowances_db(self._scenario, links, samples[::step]).repeat(step)

        paths_m = {end: links.position_m(end, times_s) for end in (source, destination)}
        mover = max(paths_m, key=lambda end: np.linalg.norm(np.diff(paths_m[end], axis=0), axis=1).sum())
        stretches = []
        (short,) = np.nonzero(margins_db < 0)
        for start_s, end_s in spans_below_zero(times_s, margins_db):
            middle = short[np.abs(times_s[short] - (start_s + end_s) / 2).argmin()]
            start_m, end_m = links.position_m(mover, [start_s, end_s])
            stretches.append(Stretch(start_s, end_s, start_m, end_m, self._cause(*samples[middle])))
        ends = self._names[source], self._names[destination]
        title = prefix + " → ".join(ends)
        return Margins(
            title,
            ends,
            self._names[mover],
            times_s,
            paths_m[mover],
            margins_db,
            allowances_db[: times_s.size],
            stretches,
        )

    def _cause(self, sender: int, receiver: int, time_s: float) -> str:
        names = self._names
        for node in sender, receiver:
            if any(start_s <= time_s < end_s for start_s, end_s in self._down_s[node]):
                return f"{names[node]} is down"
        if decibels(self._links.mean_snr(sender, receiver, time_s)) >= self._threshold.snr_db:
            return f"interference at {names[receiver]}"
        fault = "no line of sight" if self._links.blocked(sender, receiver, time_s) else "too weak"
        return f"{fault} from {names[sender]} to {names[receiver]}"


def _bottlenecks(margins_db: Array, source: int, destination: int, relays: list[int], most_hops: int) -> Hops:
    """At each time, the weakest hop of the route whose weakest hop is strongest, by the method of Bellman and Ford."""
    times, count, _ = margins_db.shape
    both_ways_db = np.minimum(margins_db, margins_db.swapaxes(1, 2))
    senders = np.array([source, *relays])
    moments = np.arange(times)[:, None]
    # These hold the best route so far to each node.
    best_db = np.full((times, count), -np.inf)
    best_db[:, source] = np.inf
    weakest = np.zeros((times, count, 2), int)
    for _ in range(most_hops):
        offers_db = np.minimum(best_db[:, senders, None], both_ways_db[:, senders])
        offered_db = offers_db.max(axis=1)
        is_better = offered_db > best_db
        if not is_better.any():
            break
        last = senders[offers_db.argmax(axis=1)]
        last_hops = np.stack(np.broadcast_arrays(last, np.arange(count)), axis=-1)
        is_last_weakest = offered_db < best_db[moments, last]
        weakest[is_better] = np.where(is_last_weakest[..., None], last_hops, weakest[moments, last])[is_better]
        best_db[is_better] = offered_db[is_better]
    hops = weakest[:, destination]
    is_weaker_back = margins_db[moments[:, 0], hops[:, 0], hops[:, 1]] > best_db[:, destination]
    return np.where(is_weaker_back[:, None], hops[:, ::-1], hops)
