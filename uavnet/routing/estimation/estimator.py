"""Every node's channel estimates in one run."""

import math
from typing import TYPE_CHECKING

from uavnet.routing.estimation.audit import Audit
from uavnet.routing.estimation.beacons import Neighbour
from uavnet.routing.estimation.laws import loo_laws
from uavnet.routing.estimation.link import Estimate, Vector
from uavnet.routing.estimation.pricing import Pricing
from uavnet.routing.estimation.settings import MetricProtocol
from uavnet.routing.estimation.tracking import Site, Track
from uavnet.units import to_db

if TYPE_CHECKING:
    from uavnet.network.network import Network

_FIRST_MISSES = 3
"""Of the beacons missed before the first was heard, the older ones may have been sent from far away."""
_SAFE_LOSS = 0.02


class ChannelEstimator:
    """Feeds each node's tracks with what it can measure: a beacon's SNR and Doppler, the noise, the distance."""

    def __init__(self, network: "Network", settings: MetricProtocol) -> None:
        self.audit = Audit(network)
        self._env, self._links, self._memory_s = network.env, network.links, settings.estimator.memory_s
        self._knows_model = settings.metric.needs == "model"
        self._pricing = Pricing(network)
        self._sites = [self._new_site(node) for node in range(len(network.roster))]

    def observe(self, node: int, sender: int, known: Neighbour, here_m: Vector, missed: int, snr: float | None) -> None:
        """Take in some missed beacons, and then one that was heard, unless `snr` is None."""
        now, site, links = self._env.now, self._sites[node], self._links
        snr_db, distance_db = math.nan if snr is None else to_db(snr), _distance_db(known, here_m, now)
        track: Track | None = known.track
        if track is None:
            laws = self._pricing.model(sender, node)[0] if self._knows_model else loo_laws()
            track = known.track = Track(laws, snr_db, distance_db, now)
            missed = min(missed, _FIRST_MISSES)
        elif known.inbound.frame_loss < _SAFE_LOSS:
            site.count_collisions(missed, snr is not None)
        if links.has_background:
            track.rise_db = round(to_db(1 + links.mean_background_w(sender, node, now) / links.noise_w))
        threshold_db = self._pricing.threshold_db(track.rise_db)
        track.observe(
            site, now, distance_db, missed=missed, snr_db=snr_db, threshold_db=threshold_db, memory_s=self._memory_s
        )

    def estimate(self, node: int, sender: int, known: Neighbour, here_m: Vector) -> Estimate:
        """The link from `sender` at the present distance; `delivery` is left to the caller."""
        site, track, pricing = self._sites[node], known.track, self._pricing
        distance_db = _distance_db(known, here_m, self._env.now)
        level_db = track.level_at(site, distance_db)
        shape = pricing.model(sender, node)[1] if self._knows_model else track.shape()
        mean_snr_db = pricing.table(track.laws, track.rise_db).mean_snr_db(level_db, *shape)
        doppler_hz = self._links.doppler_hz(sender, node, float(self._env.now))
        estimate = pricing.estimate(track.laws, mean_snr_db, shape, doppler_hz, track.rise_db)
        margin_db = level_db - pricing.threshold_db(track.rise_db)
        estimate.range_m = 10 ** ((distance_db + margin_db / site.exponent) / 10)
        self.audit.add(sender, node, estimate, track.samples)
        return estimate

    def learn(self, node: int, known: dict[int, Neighbour]) -> None:
        self._sites[node].learn([one.track for one in known.values()])

    def reset(self, node: int) -> None:
        self._sites[node] = self._new_site(node)

    def _new_site(self, node: int) -> Site:
        """At first a node expects free space up to 1 m, and that others send as strongly as it does."""
        links = self._links
        return Site(to_db(links.stations[node].tx_power_w / links.noise_w * (links.wavelength_m / (4 * math.pi)) ** 2))


def _distance_db(known: Neighbour, here_m: Vector, now: float) -> float:
    return 10 * math.log10(max(1.0, math.dist(known.beacon.position_at(now), here_m)))
