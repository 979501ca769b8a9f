"""Estimates held against the truth. The nodes never see this."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from uavnet import streams
from uavnet.radio.links.field import Links
from uavnet.routing.estimation.laws import loo_parameters
from uavnet.routing.metrics.link import LinkEstimate
from uavnet.units import to_db

if TYPE_CHECKING:
    from uavnet.network.network import Network

KEPT = 2000
"""The summary columns rest on a uniform sample of this many of the estimates made after the warm-up."""
ROWS = 200

_QUANTITIES = ("mean_snr", "k", "sigma")


class EstimateAudit:
    """Keeps a uniform sample of a run's estimates, by reservoir sampling, and looks up the truth at the end."""

    def __init__(self, network: "Network") -> None:
        self._network = network
        self._random = streams.scalar_generator(network.seed, "audit")
        self._kept: list[tuple[float, int, int, LinkEstimate, int, Links]] = []
        self._seen = 0

    def add(self, links: Links, sender: int, node: int, estimate: LinkEstimate, samples: int) -> None:
        """Offer an estimate for the sample. `links` are those of the radio that it was made on."""
        now = self._network.env.now
        if now < self._network.warmup_s:
            return
        self._seen += 1
        if self._seen <= KEPT:
            self._kept.append((now, sender, node, estimate, samples, links))
        elif (place := int(self._random.random() * self._seen)) < KEPT:
            self._kept[place] = now, sender, node, estimate, samples, links

    def metrics(self) -> dict[str, float]:
        """The mean and the root mean square of estimate less truth. K and σ count only where the link is a Loo link."""
        rows, columns = [self._row(*kept) for kept in self._kept], {}
        for name in _QUANTITIES:
            errors = np.array([row[f"{name}_db"] - row[f"true_{name}_db"] for row in rows])
            errors = errors[np.isfinite(errors)]
            columns[f"estimate_{name}_bias_db"] = float(errors.mean()) if errors.size else math.nan
            columns[f"estimate_{name}_rms_db"] = math.sqrt(np.mean(errors**2)) if errors.size else math.nan
        return columns

    def rows(self) -> list[dict[str, Any]]:
        """At most `ROWS` of the sample, drawn at random and put in order of time."""
        chosen = streams.scalar_generator(self._network.seed, "audit rows").sample(
            self._kept, min(ROWS, len(self._kept))
        )
        return [self._row(*kept) for kept in sorted(chosen, key=lambda kept: kept[:3])]

    def _row(
        self, time_s: float, sender: int, node: int, estimate: LinkEstimate, samples: int, links: Links
    ) -> dict[str, Any]:
        names = self._network.roster.names
        true_snr = links.mean_snr(sender, node, time_s) or math.nan  # 0 if it was sent on a radio of another name
        rise = 1 + links.mean_background_w(sender, node, time_s) / links.noise_w
        k_db, sigma_db = loo_parameters(links.channel(sender, node, time_s)) or (math.nan, math.nan)
        return {
            "t_s": time_s,
            "from": names[sender],
            "to": names[node],
            "samples": samples,
            "mean_snr_db": estimate.mean_snr_db,
            "true_mean_snr_db": to_db(true_snr / rise),
            "k_db": estimate.k_db,
            "true_k_db": k_db,
            "sigma_db": estimate.sigma_db,
            "true_sigma_db": sigma_db,
            "ber": estimate.ber,
            "frame_loss": estimate.frame_loss,
        }
