"""A link metric that prefers links with a margin against shadowing."""

import uavnet


@uavnet.register("margin")
class Margin(uavnet.Metric):
    """Cost 1, plus 1 for each dB by which the mean SNR less `spreads` standard deviations is below `wanted_db`."""

    wanted_db: float = 15
    spreads: float = 2

    def cost(self, link):
        low_snr_db = link.forward.mean_snr_db - self.spreads * link.forward.sigma_db
        return 1 + max(0, self.wanted_db - low_snr_db)
