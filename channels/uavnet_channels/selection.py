"""Ideal selection among independent links."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, reduce
from numbers import Integral
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from uavnet_channels.channel import Channel
from uavnet_channels.statistics import Statistics
from uavnet_channels.toolkit.errors import InputError, unknown
from uavnet_channels.toolkit.records import Floats

if TYPE_CHECKING:
    from uavnet_channels.laws.base import Law, Shadowed

MOST_LINKS = 1000
_DRAWS = 400_000


def best_of(
    channel: Channel | Sequence[Channel], links: int | None = None, by: str = "snr", gains: ArrayLike | None = None
) -> "Selection":
    """The gain that results from always using the best link: `links` equal ones, or one for each channel in a list.

    `by="snr"` takes the highest instantaneous gain, and `by="shadowing"` the highest local mean. `gains` multiplies
    each link's gain, for links whose mean SNRs differ.

    >>> from uavnet_channels import create
    >>> round(best_of(create("rayleigh"), 3).mean(), 9)  # 1 + 1/2 + 1/3
    1.833333333
    """
    if by not in ("snr", "shadowing"):
        raise unknown("rule of selection", by, ("snr", "shadowing"))
    is_whole = isinstance(links, Integral) and not isinstance(links, bool)
    if links is not None and not (is_whole and 0 < links <= MOST_LINKS):
        raise InputError(f"links must be a whole number from 1 to {MOST_LINKS} (got {links!r})")
    scales = None if gains is None else _checked_gains(gains)
    if isinstance(channel, Channel):
        if links is not None:
            channel = [channel] * links
        elif scales is not None:
            channel = [channel] * len(scales)
        else:
            raise InputError("say how many links there are, as in best_of(channel, 3)")
    if not isinstance(channel, Sequence) or not all(isinstance(link, Channel) for link in channel):
        raise InputError("best_of takes a channel, or a list of channels, as `create` makes them")
    if not 0 < len(channel) <= MOST_LINKS:
        raise InputError(f"best_of takes from 1 to {MOST_LINKS} links (got {len(channel)})")
    if links is not None and links != len(channel):
        raise InputError(f"there are {len(channel)} channels, but links says {links}")
    if scales is not None and len(scales) != len(channel):
        raise InputError(f"there are {len(channel)} channels, but gains says {len(scales)}")
    return Selection(tuple(channel), by, scales or (1.0,) * len(channel))


def _checked_gains(gains: ArrayLike) -> tuple[float, ...]:
    with suppress(TypeError, ValueError):
        scales = np.asarray(gains, float)
        if scales.ndim == 1 and np.all((scales >= 1e-100) & (scales <= 1e100)):
            return tuple(scales.tolist())
    raise InputError("gains must be a list of positive linear factors, one for each link")


class Selection(Statistics):
    """What `best_of` returns. It has the statistics of a channel; by SNR, also LCR, AFD and a trace."""

    def __init__(self, channels: tuple[Channel, ...], by: str, gains: tuple[float, ...]) -> None:
        self.channels, self.by, self.gains = channels, by, gains
        self._links = list(zip(channels, gains, strict=True))
        firsts = Counter(map(self._links.index, self._links))  # a user's channel may not be hashable
        self._groups = [(channels[k], math.log(gains[k]), number) for k, number in firsts.items()]
        """Equal links, as in `laws.best.Group`."""
        if by == "shadowing" and not self.exact:
            raise InputError("selection by shadowing needs models with a recipe: a trace does not show its local mean")

    @property
    def exact(self) -> bool:
        """Whether the statistics are computed, and not estimated from simulated traces."""
        return all(channel.exact for channel, _, _ in self._groups)

    @property
    def methods(self) -> tuple[str, ...]:
        offered = [channel.methods for channel, _, _ in self._groups] if self.by == "snr" else [("exact",)]
        return tuple(method for method in offered[0] if all(method in others for others in offered))

    def series(self, times_s: ArrayLike, seed: Any = None) -> Floats:
        """The best gain at each of `times_s`, along one independent trace for each link."""
        self._require_snr("a trace")
        seeds = np.random.default_rng(seed).integers(2**62, size=len(self._links))
        gains = (gain * link.series(times_s, int(k)) for (link, gain), k in zip(self._links, seeds, strict=True))
        return reduce(np.maximum, gains)

    def _require_snr(self, what: str) -> None:
        if self.by != "snr":
            raise InputError(f'{what} is offered for selection by="snr" only: by shadowing, the gain jumps at a switch')

    def _law(self) -> "Law":
        return self._combined

    @cached_property
    def _combined(self) -> "Law":
        from uavnet_channels.laws.best import BestByShadowing, BestBySnr, Group
        from uavnet_channels.laws.sampled import Sampled

        groups = [Group(channel._law(), shift, number) for channel, shift, number in self._groups]
        if not self.exact:
            return Sampled(BestBySnr(groups).draw(np.random.default_rng(0), _DRAWS)[0])
        if self.by == "snr" or len(self._links) == 1:
            return BestBySnr(groups)
        # Among links without shadowing the choice never changes: the strongest, and on a tie the first.
        shadowed = [group for group in groups if group.law.has_shadowing]
        plain = [group._replace(number=1) for group in groups if not group.law.has_shadowing]
        plain = sorted(plain, key=lambda g: -round(math.log(_local_mean(g.law)) + g.shift, 12))[:1]
        if not shadowed:
            return BestBySnr(plain)
        if plain and not plain[0].law.has_multipath:
            raise InputError("selection by shadowing cannot mix shadowed links with links that do not fade at all")
        return BestByShadowing(shadowed + plain)

    def _log_cdf(self, y: Floats, method: str) -> Floats:
        self._check_method(method)
        if self.by != "snr":
            return self._law().log_cdf(y)
        return np.sum([number * channel._log_cdf(y - shift, method) for channel, shift, number in self._groups], axis=0)

    def _log_lcr(self, y: Floats, method: str) -> Floats:
        """Σ LCR_i · ∏ F_j over j ≠ i."""
        self._require_snr("the crossing rate")
        self._check_method(method)
        total = np.full(y.size, -np.inf)
        below = [channel._log_cdf(y - shift, method) for channel, shift, _ in self._groups if len(self._links) > 1]
        for own, (channel, shift, number) in enumerate(self._groups):
            rivals = [count - (k == own) for k, (_, _, count) in enumerate(self._groups)]
            others = sum(n * below[k] for k, n in enumerate(rivals) if n)
            total = np.logaddexp(total, math.log(number) + channel._log_lcr(y - shift, method) + others)
        return total


def _local_mean(law: "Law") -> float:
    link = cast("Shadowed", law)
    return link.shadow.mean() + link.local_floor
