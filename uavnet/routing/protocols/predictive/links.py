"""Every node's link forecasts, fed with what its own radio measures."""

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
    from uavnet.routing.protocols.predictive import Predictive


class LinkForecasts:
    """The Python side of the filters in `forecast`."""

    def __init__(self, network: "Network", settings: "Predictive") -> None:
        count = len(network.roster)
        self._network, self._env = network, network.env
        self._frame_bytes = priced_frame_bytes(network)
        self._filters: Any = forecast.Forecast.zeros(count * count).reshape(count, count)  # type: ignore[attr-defined]
        self._listeners = listeners = forecast.Listener.zeros(count)
        listeners["collision"], listeners["wavelength_m"] = 0.2, network.links.wavelength_m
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
        self._flush = network.link_layer.flush_receptions
        for node in network.mesh:
            self.measure_self(node)
        network.link_layer.record_receptions(hear_frames, overheard=settings.overhear)

    def measure_self(self, node: int) -> float:
        """Renew a node's own noise floor and speed. Returns its power plus the power that it needs, in dB."""
        network, links, now = self._network, self._network.links, float(self._env.now)
        rise_db = 0
        if links.has_background and len(network.mesh) > 1:
            any_other = network.mesh[node == network.mesh[0]]
            background_w = links.mean_background_w(any_other, node, now)
            rise_db = round(to_db(1 + background_w / links.noise_w))
        if rise_db not in self._thresholds_db:
            self._thresholds_db[rise_db] = Receiver.of(network.radio, rise_db).threshold_db(self._frame_bytes, 0.5)
        threshold_db = self._listeners["threshold_db"][node] = self._thresholds_db[rise_db]
        # The table is for neighbours that fly as fast as the node does, to within an octave.
        speed_mps = math.hypot(math.sqrt(2) * math.hypot(*network.sensors.motion(node, now)[3:]), forecast.AMBIENT_MPS)
        doppler_hz = 2.0 ** round(math.log2(speed_mps / links.wavelength_m))
        if doppler_hz != self._dopplers_hz[node]:
            self._dopplers_hz[node] = doppler_hz
            gaps_s = network.mac.rules(network.radio.phy, network.payload_bytes).gaps_s
            self._tables[node] = hop_costs(network.radio, self._frame_bytes, network.mac.attempts, gaps_s, doppler_hz)
        self._balances_db[node] = to_db(links.stations[node].tx_power_w) + rise_db + threshold_db
        return self._balances_db[node]

    def hear_beacon(
        self, sender: int, beacon: Beacon, balance_db: float, receivers: list[int], snrs: list[float]
    ) -> None:
        self._flush()
        now, motion = float(self._env.now), self._network.sensors.motion
        east, north, up = beacon.position_at(now)
        for node, snr in zip(receivers, snrs, strict=True):
            x, y, z, u, v, w = motion(node, now)
            offset_m, forward_db = (east - x, north - y, up - z), min(0.0, self._balances_db[node] - balance_db)
            self._hear_beacon(node, sender, now, snr, offset_m, (u, v, w), beacon.velocity_mps, forward_db)

    def miss_frame(self, node: int, neighbour: int) -> None:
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
        self._filters["beacon_due_s"][node, neighbours] = 0.0
