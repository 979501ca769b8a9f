"""A link metric that prefers links with a margin against shadowing."""

import uavnet


@uavnet.register("margin")
class Margin(uavnet.Metric):
    """A link costs 1, and 1 more for each dB by which a bad moment leaves it short of `wanted_db`."""

    wanted_db: float = 15
    spreads: float = 2

    def cost(self, link):
        bad_moment_db = link.forward.mean_snr_db - self.spreads * link.forward.sigma_db
        return 1 + max(0, self.wanted_db - bad_moment_db)
