"""From a channel's parameters to an `Estimate`, for the radios of one run."""

import math
from typing import TYPE_CHECKING, Any

from uavnet.routing.estimation.laws import Laws, law_of, loo_parameters, nearest_loo
from uavnet.routing.estimation.link import Estimate
from uavnet.routing.estimation.tables import Receiver, error_table, look_up
from uavnet.units import to_db
from uavnet_channels.toolkit.compiled import bind

if TYPE_CHECKING:
    from uavnet.network.network import Network

_USUAL_PAYLOAD_BYTES = 512
_BEACON_BYTES = 150


class Pricing:
    """A rise is the whole number of dB by which outside interference lifts a receiver's noise floor.

    It leaves the sensitivity, which is a power, at a lower SINR.
    """

    def __init__(self, network: "Network") -> None:
        radio, self._links = network.radio, network.links
        frame_bytes = (network.payload_bytes or _USUAL_PAYLOAD_BYTES) + network.mac.header_bytes
        self.receiver = Receiver(radio.phy, frame_bytes, to_db(radio.sensitivity_w / radio.noise_w))
        self._decodes_db = self.receiver._replace(frame_bytes=_BEACON_BYTES).decodes_db(0.5)
        # Above this rise the sensitivity has no effect, and one table serves for all.
        self._most_rise_db = max(0, round(self.receiver.floor_db - self._decodes_db + 3))
        self._tables: dict[tuple[Laws, int], Any] = {}
        self._models: dict[int, tuple[Laws, tuple[float, float]]] = {}
        self._look_up: Any = None

    def threshold_db(self, rise_db: int) -> float:
        """The SINR below which a beacon is lost."""
        return max(self._decodes_db, self.receiver.floor_db - rise_db)

    def model(self, a: int, b: int) -> tuple[Laws, tuple[float, float]]:
        """The law of the link's own channel model, and its K and σ or those of the nearest Loo law."""
        channel = self._links.channel(a, b)
        if id(channel) not in self._models:
            law = law_of(channel)
            self._models[id(channel)] = law, loo_parameters(channel) or nearest_loo(law)
        return self._models[id(channel)]

    def estimate(self, laws: Laws, snr_db: float, is_level: bool, shape: tuple[float, float], rise_db: int) -> Estimate:
        """All but `delivery` and `range_m`. `snr_db` is the mean SNR or, with `is_level`, the mean of the SNR in dB."""
        key = laws, min(rise_db, self._most_rise_db)
        table = self._tables.get(key)
        if table is None:
            receiver = self.receiver._replace(floor_db=self.receiver.floor_db - key[1])
            table = self._tables[key] = error_table(laws, receiver)
            self._look_up = bind(look_up, table, laws.mean_db, 0.0, True, 0.0, 0.0)
        k_db, sigma_db = shape
        mean_snr_db, ber, frame_loss, ack_loss = self._look_up(table, laws.mean_db, snr_db, is_level, k_db, sigma_db)
        return Estimate(math.nan, mean_snr_db, k_db, sigma_db, ber, frame_loss, ack_loss)
