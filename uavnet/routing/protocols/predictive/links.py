"""Every node's link forecasts, fed with what its own radios measure."""

import math
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from uavnet.mac.stations import Reception
from uavnet.radio.frame_loss import Receiver
from uavnet.routing.discovery.beacons import Beacon
from uavnet.routing.estimation.pricing import priced_frame_bytes
from uavnet.routing.protocols.predictive import forecast
from uavnet.routing.protocols.predictive.costs import hop_costs
from uavnet.units import to_db
from uavnet_channels.toolkit.compiled import bind

if TYPE_CHECKING:
    from uavnet.network.network import Network
    from uavnet.network.radios import RadioGroup
    from uavnet.routing.protocols.predictive import Predictive


class LinkForecasts:
    """The Python side of the filters in `forecast`, for the radios of one name."""

    def __init__(self, network: "Network", settings: "Predictive", group: "RadioGroup") -> None:
        self._group = group
        count = len(network.roster)
        self._network, self._env = network, network.env
        self._frame_bytes = priced_frame_bytes(network, group)
        self._filters: Any = forecast.Forecast.zeros(count * count).reshape(count, count)  # type: ignore[attr-defined]
        self._listeners = listeners = forecast.Listener.zeros(count)
        listeners["collision"], listeners["wavelength_m"] = 0.2, group.links.wavelength_m
        listeners["beacon_interval_s"] = settings.hello_interval_s
        listeners["shadow_distance_m"] = settings.shadow_distance_m
        self._thresholds_db: dict[int, float] = {}
        self._balances_db, self._tables = [0.0] * count, [np.zeros((0, 0, 0))] * count
        self._dopplers_hz, self._prices, vector = [0.0] * count, np.zeros(count), (0.0, 0.0, 0.0)
        state = self._filters, listeners
        self._hear_beacon = partial(bind(forecast.hear_beacon, *state, 0, 0, 0.0, 0.0, *[vector] * 3, 0.0), *state)
        self._price_links = partial(
            bind(forecast.price_links, *state, 0, self._tables[0], 0.0, 0.0, self._prices), *state
        )
        self._miss_frame = partial(bind(forecast.miss_frame, *state, 0, 0, 0.0), *state)
        hear_frames = partial(bind(forecast.hear_frames, *state, Reception.zeros(1)), *state)
        self._flush = group.link_layer.flush_receptions
        for node in filter(group.links.carries, network.mesh):
            self.measure_self(node)
        group.link_layer.record_receptions(hear_frames, overheard=settings.overhear)

    def measure_self(self, node: int) -> float:
        """Renew a node's own noise floor and speed. Returns its power plus the power that it needs, in dB."""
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
        threshold_db = self._listeners["threshold_db"][node] = self._thresholds_db[rise_db]
        # The table is for neighbours that fly as fast as the node does, to within an octave.
        speed_mps = math.hypot(math.sqrt(2) * math.hypot(*network.sensors.motion(node, now)[3:]), forecast.AMBIENT_MPS)
        doppler_hz = 2.0 ** round(math.log2(speed_mps / links.wavelength_m))
        if doppler_hz != self._dopplers_hz[node]:
            self._dopplers_hz[node] = doppler_hz
            gaps_s = group.mac.rules(group.radio.phy, network.payload_bytes).gaps_s
            self._tables[node] = hop_costs(group.radio, self._frame_bytes, group.mac.attempts, gaps_s, doppler_hz)
        self._balances_db[node] = to_db(links.setting(node, now)[1]) + rise_db + threshold_db
        return self._balances_db[node]

    def hear_beacon(
        self, sender: int, beacon: Beacon, balance_db: float, receivers: list[int], snrs: list[float]
    ) -> None:
        """These nodes have heard a beacon, which gave its sender's `measure_self`."""
        self._flush()
        now, motion = float(self._env.now), self._network.sensors.motion
        east, north, up = beacon.position_at(now)
        for node, snr in zip(receivers, snrs, strict=True):
            x, y, z, u, v, w = motion(node, now)
            offset_m, forward_db = (east - x, north - y, up - z), min(0.0, self._balances_db[node] - balance_db)
            self._hear_beacon(node, sender, now, snr, offset_m, (u, v, w), beacon.velocity_mps, forward_db)

    def miss_frame(self, node: int, neighbour: int) -> None:
        """The MAC has given up on a frame."""
        self._flush()
        self._miss_frame(node, neighbour, float(self._env.now))

    def prices(self, node: int, ahead_s: float) -> list[float]:
        """What a hop to each neighbour will cost this much later, by node. The other entries mean nothing."""
        self._flush()
        self._price_links(node, self._tables[node], float(self._env.now), ahead_s, self._prices)
        return self._prices.tolist()

    def is_silent(self, node: int, neighbour: int) -> bool:
        """Whether the node has missed a frame on this link since it last decoded one."""
        return bool(self._filters["silence"][node, neighbour] < 1)

    def forget(self, node: int, neighbours: int | slice) -> None:
        """Have these links start anew with their next beacons."""
        self._filters["beacon_due_s"][node, neighbours] = 0.0


class MixedForecasts:
    """As `LinkForecasts`, for nodes with several radios. A hop is priced on the radio that it would take."""

    def __init__(self, network: "Network", settings: "Predictive") -> None:
        self._network = network
        self._forecasts = {group: LinkForecasts(network, settings, group) for group in network.routing_radios}
        self._heard_on: list[dict[int, list[RadioGroup]]] = [{} for _ in network.alive]  # by node and neighbour

    def measure_self(self, node: int) -> dict["RadioGroup", float]:
        """For each of the node's radios."""
        return {group: own.measure_self(node) for group, own in self._forecasts.items() if group.links.carries(node)}

    def hear_beacon(
        self, sender: int, beacon: Beacon, balances_db: dict["RadioGroup", float], nodes: list[int], snrs: list[float]
    ) -> None:
        """On the radio `network.heard_on`."""
        group = self._network.heard_on
        balance_db = balances_db.get(group, min(balances_db.values()))  # the sender's radio may have another name
        self._forecasts[group].hear_beacon(sender, beacon, balance_db, nodes, snrs)
        for node in nodes:
            if group not in (groups := self._heard_on[node].setdefault(sender, [])):
                groups.append(group)

    def miss_frame(self, node: int, neighbour: int) -> None:
        """On the radio that the hop takes."""
        self._forecasts[self._group_of(node, neighbour)].miss_frame(node, neighbour)

    def prices(self, node: int, ahead_s: float) -> list[float]:
        """In tries, on whichever radio."""
        each = {group: own.prices(node, ahead_s) for group, own in self._forecasts.items() if group.links.carries(node)}
        prices = [math.inf] * len(self._heard_on)
        for other in self._heard_on[node]:
            prices[other] = each[self._group_of(node, other)][other]
        return prices

    def is_silent(self, node: int, neighbour: int) -> bool:
        """On the radio that the hop takes."""
        return self._forecasts[self._group_of(node, neighbour)].is_silent(node, neighbour)

    def forget(self, node: int, neighbours: int | slice) -> None:
        """On every radio."""
        for own in self._forecasts.values():
            own.forget(node, neighbours)
        if isinstance(neighbours, slice):
            self._heard_on[node].clear()
        else:
            self._heard_on[node].pop(neighbours, None)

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
