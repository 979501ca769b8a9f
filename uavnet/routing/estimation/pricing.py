"""From a channel's parameters to a `LinkEstimate`, for the radios of one run."""

import math
from typing import TYPE_CHECKING

from uavnet.radio.frame_loss import Receiver
from uavnet.routing.estimation.laws import LawGrid, law_of, loo_parameters, nearest_loo
from uavnet.routing.estimation.tables import ErrorTable, error_table
from uavnet.routing.metrics.link import LinkEstimate

if TYPE_CHECKING:
    from uavnet.network.network import Network
    from uavnet.network.radios import RadioGroup

_USUAL_PAYLOAD_BYTES = 512
_BEACON_BYTES = 150
_OVERHEAD_S = 150e-6
"""About what a try takes besides its frame: the gaps, a first backoff and the ACK."""


def priced_frame_bytes(network: "Network", group: "RadioGroup") -> int:
    """The size of the data frames that links are priced for."""
    return min(network.payload_bytes or _USUAL_PAYLOAD_BYTES, group.max_packet_bytes) + group.mac.header_bytes


class LinkModel:
    """The error rates of the radios of one name, under a channel law.

    A noise rise is the whole number of dB by which outside interference lifts a receiver's noise floor.
    """

    def __init__(self, network: "Network", group: "RadioGroup") -> None:
        self._radio = group.radio
        self._links = group.links
        self.frame_bytes = priced_frame_bytes(network, group)
        self._rates = [
            (rate.rate_bps, rate.duration_s(self.frame_bytes) + _OVERHEAD_S) for rate in group.radio.phy.rates
        ]
        self._thresholds_db: dict[int, float] = {}
        self._tables: dict[tuple[LawGrid, int, int], ErrorTable] = {}
        self._models: dict[int, tuple[LawGrid, tuple[float, float]]] = {}

    def threshold_db(self, rise_db: int) -> float:
        """The SINR below which a beacon is lost."""
        if rise_db not in self._thresholds_db:
            self._thresholds_db[rise_db] = Receiver.of(self._radio, rise_db).threshold_db(_BEACON_BYTES, 0.5)
        return self._thresholds_db[rise_db]

    def true_law(self, a: int, b: int, time_s: float) -> tuple[LawGrid, tuple[float, float]]:
        """The law of the channel model that the link then has, and its K and σ or those of the nearest Loo law."""
        links = self._links
        channel = links.channel(a, b, time_s)
        if id(channel) not in self._models:
            law = law_of(channel, *links.dopplers_hz(channel, a, b, 0.0))
            self._models[id(channel)] = law, loo_parameters(channel) or nearest_loo(law)
        return self._models[id(channel)]

    def table(self, laws: LawGrid, rise_db: int, rate: int = 0) -> ErrorTable:
        """The error rates of data frames under these laws. `rate` is an index into the PHY's rates."""
        table = self._tables.get((laws, rise_db, rate))
        if table is None:
            receiver = Receiver(self._radio.phy.rates[rate], Receiver.of(self._radio, rise_db).floor_db)
            table = self._tables[laws, rise_db, rate] = error_table(laws, receiver, self.frame_bytes)
        return table

    def estimate(
        self, laws: LawGrid, mean_snr_db: float, shape: tuple[float, float], doppler_hz: float, rise_db: int
    ) -> LinkEstimate:
        """All but `delivery` and `range_m`. `shape` is K and σ in dB."""
        ber, frame_loss, ack_loss = self.table(laws, rise_db).look_up(mean_snr_db, *shape, doppler_hz)
        (best_bps, best_s), best_loss = self._rates[0], frame_loss
        for rate, (rate_bps, try_s) in enumerate(self._rates[1:], 1):
            loss = self.table(laws, rise_db, rate).look_up(mean_snr_db, *shape, doppler_hz)[1]
            if (1 - loss) / try_s > (1 - best_loss) / best_s:
                best_bps, best_s, best_loss = rate_bps, try_s, loss
        return LinkEstimate(math.nan, mean_snr_db, *shape, ber, frame_loss, ack_loss, math.nan, best_bps, best_loss)
