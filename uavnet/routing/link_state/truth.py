"""True link costs, and the best route over the links that work at this instant."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from uavnet.radio.frame_loss import GAINS_DB, Array, Receiver
from uavnet.radio.links.power import ALL_FADING, NO_FADING, SHADOWING, doppler_hz, interference_w, link_gain
from uavnet.radio.links.state import State
from uavnet.routing.estimation.pricing import LinkModel
from uavnet.routing.link_state.search import NO_ROUTE, Label, begin, first_hop, offer
from uavnet.routing.metrics.base import Metric, checked_cost
from uavnet.routing.metrics.link import Link, LinkEstimate
from uavnet.units import from_db, to_db
from uavnet_channels.toolkit.compiled import bind, inline_kernel, kernel
from uavnet_channels.toolkit.integers import signed
from uavnet_channels.toolkit.records import Records

if TYPE_CHECKING:
    from uavnet.network.network import Network

_RARELY = 1e-4
"""A pair of nodes is no link if fading lifts it into range less often than this."""
_WORKING_LOSS = 0.01
_MULTIPATH_MARGIN = 4.0
"""The margin, 6 dB, that a fading link's local mean should have for most frames to get through at once."""
_SLOW_CYCLES = 0.05
"""Where a frame lasts more Doppler cycles than this, the gain now says little about the MAC's tries."""
_DATA_OVER_ACK = 10.0
"""How much worse it is if a link loses the data than if it loses the ACK, which only wastes tries."""


class FrameNeeds(NamedTuple):
    """What a data frame needs."""

    power_w: float
    """The sensitivity."""
    sinr: float
    """The least SINR at which it is rarely lost."""
    frame_s: float
    """Its air time."""


class TrueRoutes:
    """`depth` is how much of the fading is known when a link is tested: a level of `uavnet.radio.links.power`."""

    def __init__(self, network: "Network", metric: Metric, depth: int, interval_s: float) -> None:
        self._network, self._metric, self._depth, self._interval_s = network, metric, depth, interval_s
        self._model = model = LinkModel(network)
        count, radio, frame_bytes = len(network.roster), network.radio, model.frame_bytes
        sinr = from_db(Receiver.of(radio, noise_rise_db=math.inf).threshold_db(frame_bytes, _WORKING_LOSS))
        self._needs = FrameNeeds(radio.sensitivity_w, sinr, radio.phy.duration_s(frame_bytes))
        self._least_snr = np.full((count, count), np.inf)
        least_snrs: dict[object, float] = {}
        for place, a in enumerate(network.mesh):
            for b in network.mesh[:place]:
                law = model.true_law(a, b)[0]
                if law not in least_snrs:
                    peak_db = GAINS_DB[np.argmax(law.chances.cumsum() >= 1 - _RARELY)]
                    least_snrs[law] = from_db(Receiver.of(radio).threshold_db(frame_bytes, 1 - _RARELY) - peak_db)
                self._least_snr[a, b] = self._least_snr[b, a] = least_snrs[law]
        self._weights, self._scale, self._period = np.zeros((count, count)), 1.0, -1
        self._work, self._is_open = Label.zeros(count), np.ones(count, bool)
        self._search = bind(
            _search, network.links.state, self._weights, self._is_open, self._work, self._needs, 0, 0, 0, 0.0
        )

    def next_hop(self, node: int, target: int, avoid: tuple[int, ...]) -> int:
        network, now = self._network, float(self._network.env.now)
        if (period := int(now / self._interval_s)) != self._period:
            self._period = period
            costs = self._costs(period * self._interval_s)
            self._scale = len(costs) * costs.max(where=costs < np.inf, initial=1e-300)
            self._weights = costs / self._scale
        self._is_open[:] = network.alive
        self._is_open[list(avoid)] = False
        return self._search(
            network.links.state, self._weights, self._is_open, self._work, self._needs, self._depth, node, target, now
        )

    def cost(self, node: int, neighbour: int) -> float:
        return self._weights[node, neighbour] * self._scale

    def _costs(self, time_s: float) -> Array:
        links = self._network.links
        snrs = links.mean_snr_matrix(time_s)
        is_link = snrs >= self._least_snr
        if self._metric.needs == "nothing":
            return np.where(is_link, checked_cost(self._metric, Link(LinkEstimate(), LinkEstimate())), np.inf)
        senders, receivers = np.nonzero(is_link | is_link.T)
        positions_m = links.positions_m(time_s)
        velocities_mps = np.array([links.velocity_mps(node, time_s) for node in range(len(snrs))])
        offsets_m = positions_m[receivers] - positions_m[senders]
        distances_db = 10 * np.log10(np.linalg.norm(offsets_m, axis=1).clip(1))
        snrs_db = 10 * np.log10(snrs[senders, receivers].clip(1e-30))
        exponent = _exponent(distances_db, snrs_db)
        pairs = list(zip(senders.tolist(), receivers.tolist(), strict=True))
        estimates = {
            pair: self._estimate(*pair, time_s, snr_db, distance_db, exponent)
            for pair, snr_db, distance_db in zip(pairs, snrs_db.tolist(), distances_db.tolist(), strict=True)
        }
        costs, attempts = np.full(snrs.shape, np.inf), self._network.mac.attempts
        partings_mps = velocities_mps[receivers] - velocities_mps[senders]
        costs[senders, receivers] = [
            checked_cost(self._metric, Link(estimates[a, b], estimates[b, a], attempts, tuple(offset), tuple(parting)))
            for (a, b), offset, parting in zip(pairs, offsets_m.tolist(), partings_mps.tolist(), strict=True)
        ]
        return np.where(is_link, costs, np.inf)

    def _estimate(
        self, a: int, b: int, time_s: float, snr_db: float, distance_db: float, exponent: float
    ) -> LinkEstimate:
        links, model = self._network.links, self._model
        rise_db = to_db(1 + links.mean_background_w(a, b, time_s) / links.noise_w) if links.has_background else 0.0
        law, shape = model.true_law(a, b)
        estimate = model.estimate(law, snr_db - rise_db, shape, links.doppler_hz(a, b, time_s), round(rise_db))
        estimate.delivery = 1 - estimate.frame_loss
        margin_db = estimate.mean_snr_db + law.mean_db.item() - model.threshold_db(round(rise_db))
        estimate.range_m = 10 ** ((distance_db + margin_db / exponent) / 10)
        return estimate


def _exponent(distances_db: Array, snrs_db: Array) -> float:
    """The slope of the links' true mean SNRs against distance, or that of free space if they are all of one length."""
    if not distances_db.size or distances_db.std() < 0.1:
        return 2.0
    return min(6.0, max(1.5, -float(np.polyfit(distances_db, snrs_db, 1)[0])))


@kernel
def _shortfall(state: State, needs: FrameNeeds, depth: int, a: int, b: int, now: float, wanted: float) -> float:
    """0 for a link with the `wanted` margin both ways. It rises as the margin falls, and jumps at none."""
    gain, total = link_gain(state, a, b, now, depth), 0.0
    for sender, receiver, weight in ((a, b, _DATA_OVER_ACK), (b, a, 1.0)):
        floor_w = state.common[0].noise_w + interference_w(state, sender, receiver, now, depth)
        margin = state.nodes[sender].power_w * gain / max(needs.power_w, needs.sinr * floor_w)
        if margin < wanted:
            total += weight * (math.log(wanted / max(margin, 1e-30)) ** 2 + (margin < 1))
    return total


@inline_kernel
def _risk(state: State, needs: FrameNeeds, depth: int, a: int, b: int, now: float) -> float:
    cycles = doppler_hz(state, a, b, now) * needs.frame_s
    if depth == NO_FADING or cycles == 0:
        return _shortfall(state, needs, depth, a, b, now, 1.0)
    risk = _shortfall(state, needs, np.int64(SHADOWING), a, b, now, _MULTIPATH_MARGIN)  # type: ignore[arg-type]
    if depth == ALL_FADING and cycles < _SLOW_CYCLES:
        at_the_end = _shortfall(state, needs, depth, a, b, now + needs.frame_s, 1.0)
        risk += max(_shortfall(state, needs, depth, a, b, now, 1.0), at_the_end)
    return risk


@kernel
def _search(
    state: State,
    weights: Array,
    is_open: NDArray[np.bool_],
    work: Records[Label],
    needs: FrameNeeds,
    depth: int,
    source: int,
    target: int,
    now: float,
) -> int:
    """No route's weights add up to 1, so a link that does not work is taken only where nothing else leads on."""
    size, settled = begin(work, source), 0
    while settled < size:
        node = signed(work[settled].queue)
        settled += 1
        if node == target:
            return first_hop(work, source, target)
        for other in range(work.size):
            cost = work[node].cost + weights[node, other]
            if is_open[other] and cost < min(work[other].cost, work[target].cost):
                size = offer(work, size, node, other, cost + _risk(state, needs, depth, node, other, now))
    return NO_ROUTE
