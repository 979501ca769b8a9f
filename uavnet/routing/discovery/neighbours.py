"""Neighbour discovery: periodic beacons, and what every node learns from them."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from uavnet.routing.discovery.beacons import Beacon, Neighbour, NeighbourState
from uavnet.routing.discovery.settings import MetricProtocol
from uavnet.routing.metrics.base import checked_cost
from uavnet.routing.metrics.link import Link, LinkEstimate, Vector
from uavnet.units import to_db

if TYPE_CHECKING:
    from uavnet.network.network import Network
    from uavnet.routing.estimation.estimator import ChannelEstimator

ADDRESS_BYTES = 4
MOTION_BYTES = 24
REPORT_BYTES = {"nothing": 0, "delivery": 1, "channel": 5, "model": 5}
"""For each neighbour listed, a byte each for delivery, mean SNR, K, shadowing spread and range."""
JITTER = 0.25

_UNMEASURED = LinkEstimate()
_NOWHERE = (math.nan,) * 3
_FORGET_HOLDS = 5
"""A silent neighbour's estimates are kept for this many hold times."""


class Neighbours:
    """Sends every node's beacons, and keeps each node's view of its neighbours.

    A router passes on its `link_result`, `reset`, `metrics` and `tables`, and its `hear` for a `Beacon`.

    - `compose(node)` gives a beacon's payload and the bytes that it adds. The node's costs have just been renewed.
    - `on_lost(node, neighbour)` is called after a neighbour has left `costs[node]`, but not on `reset`.
    - `on_priced(node, neighbour)` is called after a neighbour has entered `costs[node]`, or has got a new cost there.
    - `on_change(node)` is called after any change in `costs[node]`, but not on `reset`.
    - `motion` puts position and velocity in beacons, whatever the metric needs.
    - `handshake = False` spares the list of neighbours where the metric needs no reports: a link that is heard is
      then taken to work both ways.
    """

    def __init__(
        self,
        network: "Network",
        settings: MetricProtocol,
        *,
        compose: Callable[[int], tuple[Any, int]] = lambda node: (None, 0),
        on_lost: Callable[[int, int], None] = lambda node, neighbour: None,
        on_priced: Callable[[int, int], None] = lambda node, neighbour: None,
        on_change: Callable[[int], None] = lambda node: None,
        header_bytes: int = 8,
        motion: bool = False,
        handshake: bool = True,
    ) -> None:
        nodes = range(len(network.roster))
        needs = settings.metric.needs
        self.heard: list[dict[int, NeighbourState]] = [{} for _ in nodes]
        """Each node's current neighbours, symmetric or not. Read only."""
        self.costs: list[dict[int, float]] = [{} for _ in nodes]
        """Each node's symmetric neighbours whose cost is finite, with that cost. Read only."""
        self.intervals_s = [float(settings.hello_interval_s) for _ in nodes]
        """Each node's longest time between beacons. `compose` may change it."""
        self.hold_s = settings.hold_intervals * settings.hello_interval_s
        self._network = network
        self._env = network.env
        self._settings = settings
        self._compose = compose
        self._on_lost = on_lost
        self._on_priced = on_priced
        self._on_change = on_change
        self._silent: list[dict[int, NeighbourState]] = [{} for _ in nodes]  # those lost, but not yet forgotten
        self._failures: dict[tuple[int, int], int] = {}  # by node and neighbour: the MAC's tries since the last ACK
        self._measures = needs != "nothing"
        self._estimator: ChannelEstimator | None = None
        if needs in ("channel", "model"):
            from uavnet.routing.estimation import estimator  # not loaded for a metric that can do without

            self._estimator = estimator.ChannelEstimator(network, needs == "model", settings.estimator.memory_s)
        self._lists = handshake or self._measures
        self._motion = network.sensors.motion if motion or self._estimator else None
        self._tolerance = 1 + settings.estimator.damping
        self._header_bytes = header_bytes
        self._entry_bytes = ADDRESS_BYTES + REPORT_BYTES[needs] if self._lists else 0
        self._flat_cost = 0.0 if self._measures else checked_cost(settings.metric, Link(_UNMEASURED, _UNMEASURED))
        self._sent = [0 for _ in nodes]
        self._watching = [False for _ in nodes]
        if network.choice:
            network.choice.lately_s = self.hold_s
        self._jitter = {node: network.random("beacons", node) for node in network.mesh}
        for node, rng in self._jitter.items():
            network.after(rng.random() * JITTER * settings.hello_interval_s, self._tick, node)

    def cost(self, node: int, neighbour: int) -> float:
        """What the link to a neighbour costs; inf unless it is symmetric."""
        return self.costs[node].get(neighbour, math.inf)

    def table(self, node: int, usable: bool = True) -> dict[int, Neighbour]:
        """The node's neighbours: those that it can send to or, with `usable=False`, all that it hears."""
        now = self._env.now
        motion = self._own_motion(node)
        costs = self.costs[node]
        return {
            other: Neighbour(
                known.heard_s,
                to_db(known.snr),
                known.beacon.position_at(now),
                known.beacon.velocity_mps,
                costs.get(other, math.inf),
                self._link(node, other, motion),
                known.beacon.payload,
            )
            for other, known in self.heard[node].items()
            if other in costs or not usable
        }

    def share_motion(self) -> None:
        """Have beacons carry their sender's position and velocity from now on."""
        self._motion = self._network.sensors.motion

    def lately_lost(self, node: int) -> int:
        """How many neighbours the node has lost, and last heard within two hold times."""
        since_s = self._env.now - 2 * self.hold_s
        return len([None for known in self._silent[node].values() if known.heard_s > since_s])

    def hear(self, sender: int, beacon: Beacon, receivers: list[int], snrs: list[float]) -> None:
        """These nodes have decoded a beacon, each with this reading of its SNR."""
        now = self._env.now
        heard = self.heard
        listed = beacon.heard
        number = beacon.number
        if beacon.deaf and self._network.choice:
            self._network.choice.told_of_deaf(sender, beacon.deaf, receivers)
        for node, snr in zip(receivers, snrs, strict=True):
            known = heard[node].get(sender)
            if known is None:
                known = self._silent[node].pop(sender, None) or NeighbourState(beacon, now, -1, _UNMEASURED)
                heard[node][sender] = known
            if number < known.beacon.number:
                continue  # a slow radio has brought it after a later one
            known.beacon = beacon
            known.heard_s = now
            known.snr = snr
            if self._measures and (known.counted < 0 or self._is_hop_radio(node, sender)):
                self._count(node, sender, known, number, snr)
            if not self._watching[node]:
                self._watch(node)
            symmetric = listed is None or node in listed
            if symmetric is not known.symmetric:
                known.symmetric = symmetric
                if symmetric and self._measures:
                    self._estimate(node, {sender: known})
                if self._set_cost(node, sender, self._price(node, sender) if symmetric else math.inf):
                    self._on_change(node)

    def hear_again(self, sender: int, beacon: Beacon, receivers: list[int], snrs: list[float]) -> None:
        """The beacon has come on another radio too. A link is measured on the radio that its hop takes."""
        if not self._measures:
            return
        for node, snr in zip(receivers, snrs, strict=True):
            known = self.heard[node].get(sender)
            if known and known.beacon is beacon and self._is_hop_radio(node, sender):
                known.snr = snr
                if beacon.number > known.counted or not known.history & 1:
                    self._count(node, sender, known, beacon.number, snr)

    def _is_hop_radio(self, node: int, neighbour: int) -> bool:
        return self._network.radio_toward(node, neighbour) is self._network.heard_on

    def link_result(self, node: int, neighbour: int, acked: bool, attempts: int) -> bool:
        """Take in the MAC's word on a frame. True if that has just lost the link."""
        if failed := self.has_failed(node, neighbour, acked, attempts):
            self.lose(node, neighbour)
        return failed

    def has_failed(self, node: int, neighbour: int, acked: bool, attempts: int) -> bool:
        """As `link_result`, but a link that the MAC cannot use is left for the caller to deal with."""
        if acked and not self._failures:
            return False
        failures = self._failures.pop((node, neighbour), 0) + attempts
        if acked or neighbour not in self.heard[node] or not self._settings.link_feedback:
            return False
        if failures < self._settings.feedback_attempts:
            self._failures[node, neighbour] = failures
            return False
        return True

    def lose(self, node: int, neighbour: int) -> None:
        """Drop a neighbour until its next beacon is heard. The estimates of its link are kept."""
        if (known := self.heard[node].pop(neighbour, None)) is not None:
            known.symmetric = False
            self._silent[node][neighbour] = known
            self._failures.pop((node, neighbour), None)
            if self._set_cost(node, neighbour, math.inf):
                self._on_change(node)

    def reset(self, node: int) -> None:
        """The node forgets everything."""
        for neighbour in self.heard[node]:
            self._failures.pop((node, neighbour), None)
        for table in (self._silent, self.heard, self.costs):
            table[node].clear()
        if self._estimator:
            self._estimator.reset(node)

    def metrics(self) -> dict[str, float]:
        """The estimator's errors, as columns of `runs.csv`."""
        return self._estimator.audit.metrics() if self._estimator else {}

    def tables(self) -> dict[str, list[dict[str, Any]]]:
        """A sample of the estimates, each beside the truth."""
        return {"estimates": self._estimator.audit.rows()} if self._estimator else {}

    def _tick(self, node: int) -> None:
        self.send_beacon(node)
        wait_s = self.intervals_s[node] * (1 - JITTER * self._jitter[node].random())
        self._network.after(wait_s, self._tick, node)

    def send_beacon(self, node: int) -> None:
        """Send one now, besides the periodic ones."""
        network = self._network
        now = self._env.now
        if not network.alive[node]:
            return
        silent = self._silent[node]
        heard = self.heard[node]
        kept_s = _FORGET_HOLDS * self.hold_s
        for other in [other for other, one in silent.items() if now - one.heard_s > kept_s]:
            del silent[other]
            if self._estimator:
                del self._estimator.filters[node][other]
        listed: dict[int, LinkEstimate] | None
        if self._measures:
            self._renew_costs(node)
            listed = {other: one.inbound for other, one in heard.items()}
        else:
            listed = dict.fromkeys(heard, _UNMEASURED) if self._lists else None
        payload, size_bytes = self._compose(node)
        position_m, velocity_mps = self._own_motion(node)
        beacon = Beacon(self._sent[node], now, listed, position_m, velocity_mps, payload, self.intervals_s[node])
        if self._measures and network.choice:
            beacon.measured_on = {other: network.radio_toward(node, other).links.first_radio + node for other in heard}
        if listed and network.choice:
            beacon.deaf = network.choice.deaf_radios(node, listed)
        self._sent[node] += 1
        size_bytes += self._header_bytes + self._entry_bytes * len(heard) + (MOTION_BYTES if self._motion else 0)
        network.broadcast(node, beacon, size_bytes)

    def _own_motion(self, node: int) -> tuple[Vector, Vector]:
        if self._motion is None:
            return _NOWHERE, _NOWHERE
        x, y, z, u, v, w = self._motion(node, self._env.now)
        return (x, y, z), (u, v, w)

    def _distance_m(self, known: NeighbourState, here_m: Vector) -> float:
        return math.dist(known.beacon.position_at(self._env.now), here_m)

    def _watch(self, node: int) -> None:
        """Lose the neighbours that have fallen silent, and wake again when the next one may have."""
        now = self._env.now
        heard = self.heard[node]
        oldest_s = math.inf
        silent_s = now - self.hold_s + 1e-9
        for other, known in heard.copy().items():
            if known.heard_s < oldest_s:
                if known.heard_s <= silent_s:
                    self.lose(node, other)
                else:
                    oldest_s = known.heard_s
        self._watching[node] = bool(heard)
        if heard:
            self._network.after(oldest_s + self.hold_s - now, self._watch, node)

    def _count(self, node: int, sender: int, known: NeighbourState, number: int, snr: float | None) -> None:
        """Count the sender's beacons up to `number` as missed; but that one as heard, if it has an SNR."""
        window = self._settings.estimator.window_beacons
        is_heard = snr is not None
        new = max(number - known.counted, is_heard)
        known.counted = number
        known.history = (known.history << min(new, window) | is_heard) & ((1 << window) - 1)
        if self._estimator:
            self._estimator.observe(
                node, sender, self._distance_m(known, self._own_motion(node)[0]), new - is_heard, snr
            )

    def _renew_costs(self, node: int) -> None:
        now = self._env.now
        for other, known in (self.heard[node] | self._silent[node]).items():
            overdue = known.beacon.number + int((now - known.heard_s) / known.beacon.interval_s)
            if overdue > known.counted:
                self._count(node, other, known, overdue, None)
        heard = self.heard[node]
        self._estimate(node, heard)
        if self._estimator:
            self._estimator.learn(node)
        motion = self._own_motion(node)
        costs = [(other, self._price(node, other, motion)) for other, known in heard.items() if known.symmetric]
        adopted = [self._set_cost(node, other, cost) for other, cost in costs]
        if any(adopted):
            self._on_change(node)

    def _estimate(self, node: int, neighbours: dict[int, NeighbourState]) -> None:
        window = self._settings.estimator.window_beacons
        here_m = self._own_motion(node)[0]
        for other, known in neighbours.items():
            if self._estimator:
                known.inbound = self._estimator.estimate(node, other, self._distance_m(known, here_m))
            else:
                known.inbound = LinkEstimate()
            known.inbound.delivery = known.history.bit_count() / min(window, known.counted + 1)

    def _price(self, node: int, neighbour: int, motion: tuple[Vector, Vector] | None = None) -> float:
        if not self._measures:
            return self._flat_cost
        return checked_cost(self._settings.metric, self._link(node, neighbour, motion))

    def _link(self, node: int, neighbour: int, motion: tuple[Vector, Vector] | None) -> Link:
        known = self.heard[node][neighbour]
        reported = known.beacon.heard or {}
        group = self._network.radio_toward(node, neighbour)
        link = Link(reported.get(node, _UNMEASURED), known.inbound, group.mac.attempts)
        radios = known.beacon.measured_on
        if radios and node in radios and radios[node] != group.links.partner(node, neighbour, self._env.now):
            link.forward = known.inbound  # the neighbour prefers another radio, so its report says nothing of this one
        if self._motion:
            (x, y, z), (u, v, w) = motion or self._own_motion(node)
            there = known.beacon.position_at(self._env.now)
            velocity = known.beacon.velocity_mps
            link.offset_m = there[0] - x, there[1] - y, there[2] - z
            link.velocity_mps = velocity[0] - u, velocity[1] - v, velocity[2] - w
        return link

    def _set_cost(self, node: int, neighbour: int, cost: float) -> bool:
        """Adopt a cost unless it is close to the one in use; True if it was adopted."""
        costs = self.costs[node]
        old = costs.get(neighbour, math.inf)
        if cost <= old * self._tolerance and old <= cost * self._tolerance:
            return False
        if cost < math.inf:
            costs[neighbour] = cost
            self._on_priced(node, neighbour)
        else:
            del costs[neighbour]
            self._on_lost(node, neighbour)
        return True
