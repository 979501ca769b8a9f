"""Warnings for models that are used outside the range in which they hold."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uavnet.mobility.trajectory import Trajectory
from uavnet.radio.links.rules import RuleBook
from uavnet.radio.links.settings import Rule
from uavnet.radio.path_loss.base import Array, Path
from uavnet.units import EARTH_RADIUS_M, SPEED_OF_LIGHT_MPS, STANDARD_K_FACTOR
from uavnet_channels.process.recipe import Rays
from uavnet_channels.toolkit.errors import InputWarning

if TYPE_CHECKING:
    from uavnet.geography.obstruction import Obstacles

_EFFECTIVE_EARTH_RADIUS_M = STANDARD_K_FACTOR * EARTH_RADIUS_M
_LEAST_HEIGHT_M = 1.0
_NEGLIGIBLE_SNR_DB = -10.0
_ENDS_PER_SIDE = 16
_MOST_TIMES, _MOST_SAMPLES = 257, 200_000

Ends = NDArray[np.intp]


def radio_horizon_m(low_m: ArrayLike, high_m: ArrayLike) -> Array:
    """The distance at which a smooth Earth comes between two heights. Heights below 1 m count as 1 m.

    >>> round(float(radio_horizon_m(2, 100)) / 1000)
    47
    """
    low, high = (np.sqrt(2 * _EFFECTIVE_EARTH_RADIUS_M * np.maximum(h, _LEAST_HEIGHT_M)) for h in (low_m, high_m))
    return low + high


class RangeSurvey:
    """Finds where flights leave a model's range. It checks heights throughout, and distances at up to 257 times."""

    def __init__(
        self,
        book: RuleBook,
        flights: Sequence[Trajectory],
        obstacles: "Obstacles | None",
        frequency_hz: float,
        floor_w: float,
        powers_w: Mapping[int, float],
        duration_s: float,
    ) -> None:
        """`powers_w` has the ends that send at this frequency. A power far below `floor_w` does not matter."""
        self._book, self._flights, self._frequency_hz, self._duration_s = book, flights, frequency_hz, duration_s
        flown_m = [flight.position_m(np.clip(flight.times_s, 0, duration_s)) for flight in flights]
        self._is_curved = obstacles is not None and obstacles.is_curved
        if obstacles and obstacles.has_terrain:
            for xyz in flown_m:
                xyz[:, 2] -= obstacles.ground_m(xyz[:, 0], xyz[:, 1])
        self._least_m, self._most_m = np.array([(xyz.min(axis=0), xyz.max(axis=0)) for xyz in flown_m]).swapaxes(0, 1)
        self._lowest_m, self._highest_m = self._least_m[:, 2], self._most_m[:, 2]
        self._across_m = math.hypot(*(self._most_m.max(axis=0) - self._least_m.min(axis=0))[:2])
        self._is_ground = np.array([end.is_ground for end in book.ends])
        self._senders = np.array(list(powers_w), np.intp)
        all_powers_w = [powers_w.get(end, 0.0) for end in range(len(book.ends))]
        self._budgets_db = 10 * np.log10(np.maximum(all_powers_w, 1e-300) / max(floor_w, 1e-300))

    def warn(self) -> None:
        """Give each warning once."""
        for message in dict.fromkeys(self._faults()):
            warnings.warn(message, InputWarning, stacklevel=2)

    def _faults(self) -> Iterator[str]:
        book = self._book
        classes = book.class_of[self._senders]
        ends = np.concatenate([self._outermost(self._senders[classes == k]) for k in range(len(book.numbers))])
        first, second = ends[np.array(np.triu_indices(ends.size, 1))]
        numbers = book.numbers[book.class_of[first], book.class_of[second]]
        # On a link to a ground node, the UAV comes second.
        swap = self._is_ground[second]
        first, second = np.where(swap, second, first), np.where(swap, first, second)
        if any(rule.shadowing.shared for rule in book.rules) and not self._is_ground.any():
            yield 'shadowing.shared does not act: it needs a node of kind = "ground"'
        for number, rule in enumerate(book.rules):
            a, b = first[numbers == number], second[numbers == number]
            if not a.size:
                continue
            for form in filter(None, (rule, rule.blocked)):
                yield from (f"the path loss '{form.path_loss.name}' {fault}" for fault in self._by_height(form, a, b))
                yield from self._by_distance(form, a, b)

    def _outermost(self, ends: Ends) -> Ends:
        """Of ends that share their rules, those that go furthest in each direction stand for all."""
        extents_m = np.hstack([self._least_m[ends], -self._most_m[ends]])
        return ends[np.flatnonzero(np.bincount(extents_m.argsort(axis=0)[:_ENDS_PER_SIDE].ravel()))]

    def _by_height(self, rule: Rule, a: Ends, b: Ends) -> Iterator[str]:
        model, lowest_m, highest_m = rule.path_loss, self._lowest_m, self._highest_m
        low_hz, high_hz = model.frequencies_hz
        if not low_hz <= self._frequency_hz <= high_hz:
            yield f"holds from {low_hz / 1e9:g} to {high_hz / 1e9:g} GHz, not at {self._frequency_hz / 1e9:g} GHz"
        to_ground = self._is_ground[a] != self._is_ground[b]
        aerial_low_m = np.where(to_ground, lowest_m[b], np.maximum(lowest_m[a], lowest_m[b]))
        aerial_high_m = np.where(to_ground, highest_m[b], np.maximum(highest_m[a], highest_m[b]))
        base_m = np.where(to_ground, highest_m[a], np.minimum(highest_m[a], highest_m[b]))
        if fault := model.outside_range(aerial_low_m.min(), aerial_high_m.max(), base_m.max()):
            yield fault
        lowest_base_m = np.where(to_ground, lowest_m[a], np.minimum(lowest_m[a], lowest_m[b])).min()
        if model.mast_m and lowest_base_m < model.mast_m / 2:
            yield (
                f"is for a base station on a mast of {model.mast_m:g} m, but on one of its links that end is at "
                f"{lowest_base_m:.3g} m, where the loss is higher. For a node at street level, use 'al-hourani'"
            )
        if model.needs_aerial_end and self._is_ground[b].any():
            yield "is for links from a UAV to the ground, but joins two ground nodes; set it under [link.air_ground]"
        if model.needs_aerial_end and (to_ground & (lowest_m[b] < lowest_m[a])).any():
            yield "is for a UAV above the ground node, but a UAV flies below one; the elevation is taken as positive"

    def _by_distance(self, rule: Rule, a: Ends, b: Ends) -> Iterator[str]:
        model, recipe, wavelength_m = rule.path_loss, rule.channel.recipe(), SPEED_OF_LIGHT_MPS / self._frequency_hz
        cylinders_m = recipe.uav.radius_m + recipe.ground.radius_m if isinstance(recipe, Rays) else 0.0
        least_horizon_m = float(radio_horizon_m(self._lowest_m[a], self._lowest_m[b]).min())
        if self._across_m <= min(model.farthest_m, least_horizon_m) and wavelength_m <= 1 and not cylinders_m:
            return
        times_s = np.linspace(0, self._duration_s, min(max(_MOST_SAMPLES // a.size, 2), _MOST_TIMES))
        positions_m = np.array([flight.position_m(times_s) for flight in self._flights])
        path = Path.between(positions_m[a], positions_m[b], self._frequency_hz)
        longest_m, shortest_m = path.horizontal_m.max(), path.distance_m.min()
        if longest_m > model.farthest_m:
            yield (
                f"the path loss '{model.name}' holds up to {model.farthest_m / 1e3:g} km, but one of its links is "
                f"{longest_m / 1e3:.3g} km long"
            )
        if shortest_m < wavelength_m:
            yield (
                f"the path loss '{model.name}' holds in the far field, but two nodes come closer than the "
                f"wavelength of {wavelength_m:.3g} m"
            )
        if shortest_m < cylinders_m:
            yield (
                f"the channel '{rule.channel.name}' holds while its two cylinders are apart, but two nodes come closer "
                f"than their radii of {cylinders_m:g} m together"
            )
        horizon_m = radio_horizon_m(path.low_m, path.high_m) * (math.inf if self._is_curved else 1)
        if (beyond := path.horizontal_m > horizon_m).any():
            budgets_db = np.maximum(self._budgets_db[a], self._budgets_db[b])[:, None]
            beyond &= budgets_db - rule.loss_db(path) > _NEGLIGIBLE_SNR_DB
        if beyond.any():
            worst = np.where(beyond, path.horizontal_m / horizon_m, 0).argmax()
            yield (
                f"a link is {path.horizontal_m.flat[worst] / 1e3:.3g} km long, but its radio horizon is "
                f"{horizon_m.flat[worst] / 1e3:.3g} km; the Earth is taken as flat, so the link is too strong. "
                'Set area.earth = "curved"'
            )
