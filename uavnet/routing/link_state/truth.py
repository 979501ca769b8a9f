"""True link costs, and the best route over the links that work at this instant."""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from uavnet.radio.frame_loss import GAINS_DB, Array, Receiver
from uavnet.radio.links.bands import band_at, partner, power_at_w
from uavnet.radio.links.budget import ALL_FADING, NO_FADING, SHADOWING
from uavnet.radio.links.power import doppler_hz, interference_w, link_gain
from uavnet.radio.links.state import State
from uavnet.routing.estimation.pricing import LinkModel
from uavnet.routing.link_state.search import NO_ROUTE, Label, begin, first_hop, offer
from uavnet.routing.metrics.base import Metric, checked_cost
from uavnet.routing.metrics.link import Link, LinkEstimate
from uavnet.units import from_db, to_db
from uavnet_channels.toolkit.compiled import bind, inline_kernel, kernel
from uavnet_channels.toolkit.integers import signed
from uavnet_channels.toolkit.records import Record, Records

if TYPE_CHECKING:
    from uavnet.network.network import Network
    from uavnet.network.radios import RadioGroup

_RARELY = 1e-4
"""A pair of nodes is no link if fading lifts it into range less often than this."""
_WORKING_LOSS = 0.01
_MULTIPATH_MARGIN = 4.0
"""The margin, 6 dB, that a fading link's local mean should have for most frames to get through at once."""
_SLOW_CYCLES = 0.05
"""Where a frame lasts more Doppler cycles than this, the gain now says little about the MAC's tries."""
_DATA_OVER_ACK = 10.0
"""How much worse it is if a link loses the data than if it loses the ACK, which only wastes tries."""
_TOO_SMALL = 1e6
"""The weight of a hop on a radio that the packet does not fit. It is above that of any other fault."""


class FrameNeeds(Record):
    """What a data frame needs on the radios of one name."""

    first_radio: int  # the number of node 0's
    power_w: float  # the sensitivity
    sinr: float  # the least at which it is rarely lost
    frame_s: float  # its air time


class TrueRoutes:
    """`depth` is how much of the fading is known when a link is tested: a level of `uavnet.radio.links.budget`.

    Each hop takes the radio on which it costs least.
    """

    def __init__(self, network: "Network", metric: Metric, depth: int, interval_s: float) -> None:
        self._network = network
        self._depth = depth
        self._interval_s = interval_s
        self._groups = network.routing_radios
        self._costs = [_TrueCosts(network, group, metric) for group in self._groups]
        self._needs = FrameNeeds.zeros(len(self._groups))
        for number, costs in enumerate(self._costs):
            self._needs[number] = costs.needs
        count = len(network.roster)
        self._weights = np.zeros((len(self._groups), count, count))  # by radio, sender and receiver
        self._scale = 1.0
        self._period = -1
        self._work = Label.zeros(count)
        self._is_open = np.ones(count, bool)
        self._search = bind(
            _search, network.links.state, self._weights, self._is_open, self._work, self._needs, 0, 0, 0, 0.0
        )

    def next_hop(self, node: int, target: int, avoid: tuple[int, ...], size_bytes: int) -> int:
        """On the best route that leaves out these nodes; or NO_ROUTE."""
        network = self._network
        now = float(network.env.now)
        if (period := int(now / self._interval_s)) != self._period:
            self._period = period
            for number, own in enumerate(self._costs):
                self._weights[number] = own.at(period * self._interval_s)
            self._scale = len(network.mesh) * self._weights.max(where=self._weights < np.inf, initial=1e-300)
            self._weights /= self._scale
        self._is_open[:] = network.alive
        self._is_open[list(avoid)] = False
        weights = self._weights
        if network.choice and not all(group.fits(size_bytes) for group in self._groups):
            weights = weights + np.reshape([_misfit(group, size_bytes) for group in self._groups], (-1, 1, 1))
        return self._search(
            network.links.state, weights, self._is_open, self._work, self._needs, self._depth, node, target, now
        )

    def radio(self, node: int, neighbour: int, size_bytes: int) -> str | None:
        """The name of the radio for a hop, which of equals is the node's first. None where there is no choice."""
        network = self._network
        if network.choice is None:
            return None
        now = float(network.env.now)

        def weight(group: "RadioGroup") -> float:
            number = self._groups.index(group)
            risk = _risk(network.links.state, self._needs, number, self._depth, node, neighbour, now)
            return self._weights[number, node, neighbour] + risk + _misfit(group, size_bytes)

        return min(network.choice.carried[node], key=weight).name

    def cost(self, node: int, neighbour: int) -> float:
        """Of the link, on its best radio."""
        return self._weights[:, node, neighbour].min() * self._scale


def _misfit(group: "RadioGroup", size_bytes: int) -> float:
    return 0.0 if group.fits(size_bytes) else _TOO_SMALL


class _TrueCosts:
    """The metric's costs of the links from the radios of one name."""

    def __init__(self, network: "Network", group: "RadioGroup", metric: Metric) -> None:
        self._group = group
        self._metric = metric
        self._model = model = LinkModel(network, group)
        radio = group.radio
        sinr = from_db(Receiver.of(radio, noise_rise_db=math.inf).threshold_db(model.frame_bytes, _WORKING_LOSS))
        self.needs = group.links.first_radio, radio.sensitivity_w, sinr, radio.phy.duration_s(model.frame_bytes)
        self._least_snr = np.full((len(network.roster),) * 2, np.inf)
        self._hopeless_db = Receiver.of(radio).threshold_db(model.frame_bytes, 1 - _RARELY)
        pairs = [(a, b) for place, a in enumerate(network.mesh) for b in network.mesh[:place]]
        self._changing = [pair for pair in pairs if not group.links.is_stationary(*pair)]
        self._find_least_snrs(pairs, 0.0)

    def _find_least_snrs(self, pairs: list[tuple[int, int]], time_s: float) -> None:
        least_snrs: dict[object, float] = {}
        for a, b in pairs:
            law = self._model.true_law(a, b, time_s)[0]
            if law not in least_snrs:
                peak_db = GAINS_DB[np.argmax(law.chances.cumsum() >= 1 - _RARELY)]
                least_snrs[law] = from_db(self._hopeless_db - peak_db)
            self._least_snr[a, b] = self._least_snr[b, a] = least_snrs[law]

    def at(self, time_s: float) -> Array:
        """By sender and receiver; infinite where there is no link."""
        links = self._group.links
        snrs = links.mean_snr_matrix(time_s)
        self._find_least_snrs(self._changing, time_s)
        is_link = snrs >= self._least_snr
        if self._metric.needs == "nothing":
            return np.where(is_link, checked_cost(self._metric, Link(LinkEstimate(), LinkEstimate())), np.inf)
        snrs = np.where(snrs > 0, snrs, snrs.T)  # where the way back starts from a radio of another name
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
        costs = np.full(snrs.shape, np.inf)
        attempts = self._group.mac.attempts
        partings_mps = velocities_mps[receivers] - velocities_mps[senders]
        costs[senders, receivers] = [
            checked_cost(self._metric, Link(estimates[a, b], estimates[b, a], attempts, tuple(offset), tuple(parting)))
            for (a, b), offset, parting in zip(pairs, offsets_m.tolist(), partings_mps.tolist(), strict=True)
        ]
        return np.where(is_link, costs, np.inf)

    def _estimate(
        self, a: int, b: int, time_s: float, snr_db: float, distance_db: float, exponent: float
    ) -> LinkEstimate:
        links = self._group.links
        model = self._model
        rise_db = to_db(1 + links.mean_background_w(a, b, time_s) / links.noise_w) if links.has_background else 0.0
        law, shape = model.true_law(a, b, time_s)
        estimate = model.estimate(law, snr_db - rise_db, shape, links.present_doppler_hz(a, b, time_s), round(rise_db))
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
    radio = needs.first_radio + a
    other = partner(state, radio, b, now)
    band = band_at(state, radio, now)
    gain = link_gain(state, band, a, b, now, depth)
    total = 0.0
    for sender, receiver, weight in ((radio, other, _DATA_OVER_ACK), (other, radio, 1.0)):
        listener = state.radios[receiver]
        floor_w = listener.noise_w + interference_w(state, band, state.radios[sender].node, listener.node, now, depth)
        margin = power_at_w(state, sender, now) * gain / max(needs.power_w, needs.sinr * floor_w)
        if margin < wanted:
            total += weight * (math.log(wanted / max(margin, 1e-30)) ** 2 + (margin < 1))
    return total


@inline_kernel
def _risk(state: State, all_needs: Records[FrameNeeds], radio: int, depth: int, a: int, b: int, now: float) -> float:
    needs = all_needs[radio]
    cycles = doppler_hz(state, band_at(state, needs.first_radio + a, now), a, b, now) * needs.frame_s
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
    needs: Records[FrameNeeds],
    depth: int,
    source: int,
    target: int,
    now: float,
) -> int:
    """No route's weights add up to 1, so a link that does not work is taken only where nothing else leads on."""
    size = begin(work, source)
    settled = 0
    while settled < size:
        node = signed(work[settled].queue)
        settled += 1
        if node == target:
            return first_hop(work, source, target)
        for radio in range(needs.size):
            for other in range(work.size):
                cost = work[node].cost + weights[radio, node, other]
                if is_open[other] and cost < min(work[other].cost, work[target].cost):
                    size = offer(work, size, node, other, cost + _risk(state, needs, radio, depth, node, other, now))
    return NO_ROUTE
