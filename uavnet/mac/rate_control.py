"""Which rate each try of a unicast frame takes. A rate is an index into `Phy.rates`.

As in real radios, the choice is made once for each frame, as a retry chain, and is learned from how the frame fared.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from functools import cache

import numpy as np

from uavnet import streams
from uavnet.mac.base import AccessRules
from uavnet.mac.stations import CHAIN_BITS
from uavnet.radio.phys.base import MultiRatePhy, Phy

_TRIES_A_STAGE = 2
_TARGET_BER = 1e-6

_UPDATE_S = 0.1
_MEMORY = 0.75
_SAMPLING_SHARE = 0.1
_LEAST_SUCCESS = 0.1
_SURE_SUCCESS = 0.95
_REFERENCE_BYTES = 1200


class RateControl:
    """Every node's choice of rates."""

    def __init__(self, attempts: int) -> None:
        self._tries = cache(lambda stages: _tries(stages, attempts))

    def best_rate(self, node: int, neighbour: int) -> int:
        """The rate that the node now takes to be best for this neighbour."""
        raise NotImplementedError

    def retry_chain(self, node: int, neighbour: int, now_s: float) -> int:
        """For the node's next frame, as `MacState.retry_chain`."""
        raise NotImplementedError

    def learn(self, node: int, neighbour: int, attempts: int, acked: bool, snr: float) -> None:
        """That frame is finished with. `snr` is known to the node only if an ACK came."""
        raise NotImplementedError


def _tries(stages: tuple[int, ...], attempts: int) -> tuple[list[int], int]:
    """The rate of each try, and the same as a retry chain. The last of several tries is always at the lowest rate."""
    rates = [rate for rate in stages for _ in range(_TRIES_A_STAGE)][: max(1, attempts - 1)]
    return rates + [0] * (attempts - len(rates)), sum(rate << CHAIN_BITS * k for k, rate in enumerate(rates))


class BySnr(RateControl):
    """The fastest rate with a BER below 10⁻⁶ at the SNR that the neighbour reported in its last ACK.

    It is idealised, since real ACKs carry no SNR. A frame has two tries at that rate, and two at the second below it.
    """

    def __init__(self, phy: Phy, attempts: int) -> None:
        super().__init__(attempts)
        snrs = np.geomspace(0.1, 1e4, 1001)
        needs = [snrs[np.argmax(rate.ber(snrs) <= _TARGET_BER)] for rate in phy.rates[1:]]
        self._thresholds = np.minimum.accumulate(needs[::-1])[::-1].tolist()
        self._rates: dict[tuple[int, int], int] = {}

    def best_rate(self, node: int, neighbour: int) -> int:
        return self._rates.get((node, neighbour), 0)

    def retry_chain(self, node: int, neighbour: int, now_s: float) -> int:
        rate = self.best_rate(node, neighbour)
        return self._tries((rate, max(0, rate - 2)))[1]

    def learn(self, node: int, neighbour: int, attempts: int, acked: bool, snr: float) -> None:
        self._rates[node, neighbour] = bisect_right(self._thresholds, snr) if acked else 0


class _Statistics:
    """What Minstrel knows of one link."""

    def __init__(self, count: int) -> None:
        self.tried, self.succeeded = [0] * count, [0] * count  # at each rate, since the last update
        self.success: dict[int, float] = {}  # the moving average, for the rates that have been tried
        self.stages = (0, 0, 0)  # the rates with the best and second-best throughput, and the most reliable
        self.update_s = 0.0
        self.frames = 0
        self.to_sample: list[int] = []


class Minstrel(RateControl):
    """The Linux algorithm: every tenth frame samples another rate, and the rates are ranked ten times a second.

    A frame has two tries each at the rate with the best throughput, at the second best, and at the most reliable.
    """

    def __init__(self, phy: Phy, rules: AccessRules, attempts: int, names: Sequence[str], seed: int) -> None:
        super().__init__(attempts)
        self._times_s = [rules.mean_wait_s + rules.exchange_s(rate, _REFERENCE_BYTES) for rate in phy.rates]
        self._links: dict[tuple[int, int], _Statistics] = defaultdict(lambda: _Statistics(len(self._times_s)))
        self._random = cache(lambda node: streams.scalar_generator(seed, "minstrel", names[node]))
        self._in_service: dict[int, list[int]] = {}
        self._reaches_second_stage = attempts > _TRIES_A_STAGE + 1  # the last try is at the lowest rate

    def best_rate(self, node: int, neighbour: int) -> int:
        link = self._links.get((node, neighbour))
        return link.stages[0] if link else 0

    def retry_chain(self, node: int, neighbour: int, now_s: float) -> int:
        link = self._links[node, neighbour]
        if now_s >= link.update_s:
            link.update_s = now_s + _UPDATE_S
            self._rank(link)
        stages = link.stages
        if link.frames % round(1 / _SAMPLING_SHARE) == 0:
            if not link.to_sample:
                link.to_sample = self._random(node).sample(range(len(self._times_s)), len(self._times_s))
            stages = self._sampling_stages(link, link.to_sample.pop())
        link.frames += 1
        self._in_service[node], chain = self._tries(stages)
        return chain

    def learn(self, node: int, neighbour: int, attempts: int, acked: bool, snr: float) -> None:
        link, rates = self._links[node, neighbour], self._in_service[node]
        for rate in rates[:attempts]:
            link.tried[rate] += 1
        link.succeeded[rates[attempts - 1]] += acked

    def _sampling_stages(self, link: _Statistics, sample: int) -> tuple[int, int, int]:
        """A faster rate goes first, and a slower one waits until the best one has failed.

        With too few tries for that, a slower rate goes first if it could carry more than the best one does. If it could
        not, the rate next below the best is considered in its place.
        """
        best, _, reliable = link.stages
        if sample > best:
            return sample, best, reliable
        if not self._reaches_second_stage:
            for slower in (sample, max(0, best - 1)):
                if self._times_s[slower] * link.success.get(best, 0.0) < self._times_s[best]:
                    return slower, best, reliable
        return best, sample, reliable

    def _rank(self, link: _Statistics) -> None:
        success = link.success
        for rate, tried in enumerate(link.tried):
            if tried:
                share = link.succeeded[rate] / tried
                success[rate] = _MEMORY * success.get(rate, share) + (1 - _MEMORY) * share
                link.tried[rate] = link.succeeded[rate] = 0
        usable = [rate for rate, share in success.items() if share >= _LEAST_SUCCESS]
        ranked = sorted(usable, key=lambda rate: self._times_s[rate] / success[rate])
        best, second, *_ = *ranked, 0, 0
        link.stages = best, second, max(ranked, key=lambda rate: min(success[rate], _SURE_SUCCESS), default=0)


def start_rate_control(
    phy: Phy, rules: AccessRules, attempts: int, names: Sequence[str], seed: int
) -> RateControl | None:
    """None where every frame goes at the lowest rate."""
    if not (isinstance(phy, MultiRatePhy) and rules.acknowledges):
        return None
    return BySnr(phy, attempts) if phy.rate_control == "snr" else Minstrel(phy, rules, attempts, names, seed)
