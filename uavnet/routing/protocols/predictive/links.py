"""Every node's link forecasts, fed with what its own radios measure."""

import math
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from uavnet.mac.stations import Reception
from uavnet.radio.frame_loss import Array, Receiver
from uavnet.routing.discovery.beacons import Beacon
from uavnet.routing.estimation.pricing import priced_frame_bytes
from uavnet.routing.protocols.predictive import forecast
from uavnet.routing.protocols.predictive.costs import hop_costs
from uavnet.routing.protocols.predictive.forecast import RadioReport
from uavnet.units import to_db
from uavnet_channels.toolkit.compiled import bind
from uavnet_channels.toolkit.records import Integers

if TYPE_CHECKING:
    from uavnet.network.network import Network
    from uavnet.network.radios import RadioGroup
    from uavnet.routing.protocols.predictive import Predictive


class LinkForecasts:
    """The Python side of the filters in `forecast`, for the radios of one name."""

    def __init__(self, network: "Network", settings: "Predictive", group: "RadioGroup") -> None:
        count = len(network.roster)
        self._network = network
        self._env = network.env
        self._group = group
        self._frame_bytes = priced_frame_bytes(network, group)
        self.filters: Any = np.zeros((count, count), forecast.Forecast.dtype)
        self.listeners = forecast.Listener.zeros(count)
        self.listeners[:] = self._first = forecast.first_listener(group.links.wavelength_m, settings.shadow_distance_m)
        self._thresholds_db: dict[int, float] = {}
        self._tables = [np.zeros((0, 0, 0))] * count
        self._dopplers_hz = [0.0] * count
        self._prices = np.zeros(count)

        def bound(kernel: Any, *example: Any) -> Any:
            return partial(bind(kernel, self.filters, self.listeners, *example), self.filters, self.listeners)

        motion = (0.0,) * 6
        self._measure_self = bind(forecast.measure_self, self.listeners, 0, 0.0, motion, 0.0, 0.0)
        self._hear_beacon = bound(forecast.hear_beacon, 0, np.zeros(1, np.int64), 0.0, motion, 0.0, 0.0, 0.0)
        self._price_links = bound(forecast.price_links, 0, self._tables[0], 0.0, 0.0, self._prices)
        self._miss_frame = bound(forecast.miss_frame, 0, 0, 0.0)
        self._flush = group.link_layer.flush_receptions
        for node in filter(group.links.carries, network.mesh):
            self.measure_self(node)
        group.link_layer.record_receptions(bound(forecast.hear_frames, Reception.zeros(1)), settings.overhear)

    def measure_self(self, node: int) -> tuple[RadioReport, float]:
        """Renew a node's own motion and noise floor. Returns its report, and how fast its links change in dB²/s."""
        network = self._network
        group = self._group
        links = group.links
        now = float(self._env.now)
        rise_db = 0
        if links.has_background and len(network.mesh) > 1:
            background_w = links.mean_background_w(_any_other(network.mesh, node), node, now)
            rise_db = round(to_db(1 + background_w / links.noise_w))
        if rise_db not in self._thresholds_db:
            self._thresholds_db[rise_db] = Receiver.of(group.radio, rise_db).threshold_db(self._frame_bytes, 0.5)
        needed_db = self._thresholds_db[rise_db]
        motion = network.sensors.motion(node, now)
        # The table is for neighbours that fly as fast as the node does, to within an octave.
        speed_mps = math.hypot(math.sqrt(2) * math.hypot(*motion[3:]), forecast.AMBIENT_MPS)
        doppler_hz = 2.0 ** round(math.log2(speed_mps / links.wavelength_m))
        if doppler_hz != self._dopplers_hz[node]:
            self._dopplers_hz[node] = doppler_hz
            gaps_s = group.mac.rules(group.radio.phy, network.payload_bytes).gaps_s
            self._tables[node] = hop_costs(group.radio, self._frame_bytes, group.mac.attempts, gaps_s, doppler_hz)
        balance_db = to_db(links.setting(node, now)[1]) + rise_db + needed_db
        edge_db, change_rate = self._measure_self(self.listeners, node, now, motion, needed_db, balance_db)
        return RadioReport(balance_db, edge_db), change_rate

    def hear_beacon(self, sender: int, beacon: Beacon, report: RadioReport, receivers: Integers) -> None:
        """These nodes have heard a beacon, which gave its sender's report."""
        self._flush()
        now = float(self._env.now)
        motion = beacon.position_at(now) + beacon.velocity_mps
        self._hear_beacon(sender, receivers, now, motion, beacon.interval_s, *report)

    def miss_frame(self, node: int, neighbour: int) -> None:
        """The MAC has given up on a frame."""
        self._flush()
        self._miss_frame(node, neighbour, float(self._env.now))

    def prices(self, node: int, ahead_s: float) -> Array:
        """What a hop to each neighbour will cost this much later, by node. The other entries mean nothing."""
        self._flush()
        self._price_links(node, self._tables[node], float(self._env.now), ahead_s, self._prices)
        return self._prices

    def is_silent(self, node: int, neighbour: int) -> bool:
        """Whether the node has missed a frame on this link since it last decoded one."""
        return bool(self.filters["silence"][node, neighbour] < 1)

    def forget(self, node: int, neighbour: int) -> None:
        """Have the link start anew with its next beacon."""
        self.filters["is_tracked"][node, neighbour] = False

    def reset(self, node: int) -> None:
        """The node forgets all that it has learnt."""
        self.filters["is_tracked"][node] = False
        self.listeners[node] = self._first
        if self._group.links.carries(node):
            self.measure_self(node)


class MixedForecasts:
    """As `LinkForecasts`, for nodes with several radios. A hop is priced on the radio that it would take."""

    def __init__(self, network: "Network", settings: "Predictive") -> None:
        self._network = network
        self._forecasts = {group: LinkForecasts(network, settings, group) for group in network.routing_radios}
        self._heard_on: list[dict[int, list[RadioGroup]]] = [{} for _ in network.alive]  # by node and neighbour

    def measure_self(self, node: int) -> tuple[dict["RadioGroup", RadioReport], float]:
        """A report for each of the node's radios, and the fastest change on any."""
        each = {group: own.measure_self(node) for group, own in self._forecasts.items() if group.links.carries(node)}
        fastest = max((change_rate for _, change_rate in each.values()), default=0.0)
        return {group: report for group, (report, _) in each.items()}, fastest

    def hear_beacon(
        self, sender: int, beacon: Beacon, reports: dict["RadioGroup", RadioReport], receivers: Integers
    ) -> None:
        """On the radio `network.heard_on`."""
        group = self._network.heard_on
        report = reports.get(group, min(reports.values()))  # the sender's radio may have another name
        self._forecasts[group].hear_beacon(sender, beacon, report, receivers)
        for node in receivers.tolist():
            if group not in (groups := self._heard_on[node].setdefault(sender, [])):
                groups.append(group)

    def miss_frame(self, node: int, neighbour: int) -> None:
        """On the radio that the hop takes."""
        self._forecasts[self._group_of(node, neighbour)].miss_frame(node, neighbour)

    def prices(self, node: int, ahead_s: float) -> Array:
        """In tries, on whichever radio."""
        each = {group: own.prices(node, ahead_s) for group, own in self._forecasts.items() if group.links.carries(node)}
        prices = np.full(len(self._heard_on), np.inf)
        for other in self._heard_on[node]:
            prices[other] = each[self._group_of(node, other)][other]
        return prices

    def is_silent(self, node: int, neighbour: int) -> bool:
        """On the radio that the hop takes."""
        return self._forecasts[self._group_of(node, neighbour)].is_silent(node, neighbour)

    def forget(self, node: int, neighbour: int) -> None:
        """On every radio."""
        for group in self._heard_on[node].pop(neighbour, ()):
            self._forecasts[group].forget(node, neighbour)

    def reset(self, node: int) -> None:
        """On every radio."""
        self._heard_on[node].clear()
        for own in self._forecasts.values():
            own.reset(node)

    def _group_of(self, node: int, neighbour: int) -> "RadioGroup":
        """The hop's radio; or, until that has brought a beacon, one that has."""
        group = self._network.radio_toward(node, neighbour)
        heard_on = self._heard_on[node].get(neighbour, [group])
        return group if group in heard_on else heard_on[0]


def start_forecasts(network: "Network", settings: "Predictive") -> Any:
    """`LinkForecasts` where one radio routes, and otherwise `MixedForecasts`."""
    groups = network.routing_radios
    return LinkForecasts(network, settings, groups[0]) if len(groups) == 1 else MixedForecasts(network, settings)


def _any_other(mesh: list[int], node: int) -> int:
    """A sender to ask about the node's noise floor with. The outside interferers are the same whoever sends."""
    return mesh[1] if node == mesh[0] else mesh[0]
