"""Every node's channel estimates in one run."""

import math
from typing import TYPE_CHECKING

from uavnet.network.radios import RadioGroup
from uavnet.routing.estimation.audit import EstimateAudit
from uavnet.routing.estimation.laws import loo_laws
from uavnet.routing.estimation.pricing import LinkModel
from uavnet.routing.estimation.tracking import LinkFilter, NodePrior
from uavnet.routing.metrics.link import LinkEstimate
from uavnet.units import to_db

if TYPE_CHECKING:
    from uavnet.network.network import Network

_FIRST_MISSES = 3
"""Of the beacons missed before the first was heard, the older ones may have been sent from far away."""
_SAFE_LOSS = 0.02


class ChannelEstimator:
    """Feeds each node's filters with what it can measure: a beacon's SNR and Doppler, the noise, and the distance."""

    def __init__(self, network: "Network", knows_model: bool, memory_s: float) -> None:
        self.audit = EstimateAudit(network)
        self._network = network
        self._knows_model = knows_model
        self._memory_s = memory_s
        self._models = {group: LinkModel(network, group) for group in network.radios.values()}
        self._priors = [self._new_priors(node) for node in range(len(network.roster))]
        self.filters: list[dict[int, LinkFilter]] = [{} for _ in self._priors]
        """By receiver and sender."""
        self._groups: list[dict[int, RadioGroup]] = [{} for _ in self._priors]  # the radio that each filter is for
        # One estimate for nobody has the kernels compile now, while another process may be compiling the MAC.
        link = LinkFilter(loo_laws(), 0.0, 0.0, 0.0)
        table = self._models[network.heard_on].table(loo_laws(), 0)
        link.observe(NodePrior(0.0), 0.0, 0.0, missed=0, snr_db=0.0, threshold_db=0.0, memory_s=memory_s)
        table.look_up(table.mean_snr_db(0.0, 0.0, 0.0), 0.0, 0.0, 0.0)

    def observe(self, node: int, sender: int, distance_m: float, missed: int, snr: float | None) -> None:
        """Take in some missed beacons, and then one that was heard, unless `snr` is None.

        A beacon on another radio than the last one, or under another known model, starts the link's filter anew.
        """
        now = self._network.env.now
        if snr is not None and self._groups[node].get(sender) is not self._network.heard_on:
            self._groups[node][sender] = self._network.heard_on
            self.filters[node].pop(sender, None)
        group = self._groups[node][sender]
        prior = self._priors[node][group]
        model = self._models[group]
        links = group.links
        snr_db = math.nan if snr is None else to_db(snr)
        distance_db = to_db(max(1.0, distance_m))
        link = self.filters[node].get(sender)
        laws = model.true_law(sender, node, now)[0] if self._knows_model else loo_laws()
        if link is None or (laws is not link.laws and snr is not None):
            link = self.filters[node][sender] = LinkFilter(laws, snr_db, distance_db, now)
            missed = min(missed, _FIRST_MISSES)
        elif link.is_safe:
            prior.count_collisions(missed, snr is not None)
        if links.has_background:
            link.rise_db = round(to_db(1 + links.mean_background_w(sender, node, now) / links.noise_w))
        threshold_db = model.threshold_db(link.rise_db)
        link.observe(
            prior, now, distance_db, missed=missed, snr_db=snr_db, threshold_db=threshold_db, memory_s=self._memory_s
        )

    def estimate(self, node: int, sender: int, distance_m: float) -> LinkEstimate:
        """The link from `sender` at the present distance; `delivery` is left to the caller."""
        now = float(self._network.env.now)
        group = self._groups[node][sender]
        prior = self._priors[node][group]
        model = self._models[group]
        link = self.filters[node][sender]
        distance_db = to_db(max(1.0, distance_m))
        level_db = link.level_at(prior, distance_db)
        shape = model.true_law(sender, node, now)[1] if self._knows_model else link.shape()
        mean_snr_db = model.table(link.laws, link.rise_db).mean_snr_db(level_db, *shape)
        doppler_hz = group.links.present_doppler_hz(sender, node, now)
        estimate = model.estimate(link.laws, mean_snr_db, shape, doppler_hz, link.rise_db)
        estimate.range_m = 10 ** ((distance_db + (level_db - model.threshold_db(link.rise_db)) / prior.exponent) / 10)
        link.is_safe = estimate.frame_loss < _SAFE_LOSS
        self.audit.add(group.links, sender, node, estimate, link.samples)
        return estimate

    def learn(self, node: int) -> None:
        """Renew what the node expects of a link, from those that it has."""
        groups = self._groups[node]
        for group, prior in self._priors[node].items():
            prior.learn([link for sender, link in self.filters[node].items() if groups[sender] is group])

    def reset(self, node: int) -> None:
        """The node forgets everything."""
        self._priors[node] = self._new_priors(node)
        self.filters[node] = {}

    def _new_priors(self, node: int) -> dict[RadioGroup, NodePrior]:
        """At first a node expects free space up to 1 m, and that others send as strongly as it does."""
        priors = {}
        for group in self._models:
            links = group.links
            if links.carries(node):
                at_1_m = links.stations[node].tx_power_w / links.noise_w * (links.wavelength_m / (4 * math.pi)) ** 2
                priors[group] = NodePrior(to_db(at_1_m))
        return priors
