"""Turns recipes into the records and tables that the compiled gain reads."""

import contextlib
import math
import mmap
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uavnet_channels.process import rays
from uavnet_channels.process.bounds import gamma_bounds, noise_bounds
from uavnet_channels.process.exponential import COARSE_STEP, Exponential, band_table, log_levels, spread_and_stretch
from uavnet_channels.process.layout import (
    LINE_OF_SIGHT,
    MOST_FACTORS,
    MOVING_RAYS,
    PRODUCT,
    SAMPLED,
    STEADY_RAYS,
    Process,
)
from uavnet_channels.process.recipe import Constant, Factor, LineOfSight, LogNormal, Product, Rays, Recipe
from uavnet_channels.process.tables import CLARKE, GAUSSIAN, SAMPLES, deepening, gamma_table, gaussian_table
from uavnet_channels.toolkit.errors import InputError

ABOVE_PEAK = 1e-7
"""The gain exceeds a process's `peak` with at most this probability."""

_HUGE_PAGE_BYTES = 2**21
_MOVING_RAY_SAMPLES = 2**14
"""A dozen bundles at unequal speeds never repeat together, so theirs can be a table that fits in the cache."""
_ORDERS = np.geomspace(0.02, 2000, 80).tolist()


def halves(recipe: Recipe) -> tuple[Recipe, Product | None]:
    """The fading of the signal, and that of its own interferer if it has one."""
    if not isinstance(recipe, Product) or not any(factor.interferer for factor in recipe.factors):
        return recipe, None
    own = tuple(factor for factor in recipe.factors if not factor.interferer)
    other = tuple(Factor(f.shape, -f.power, f.shadowing) for f in recipe.factors if f.interferer)
    return Product(recipe.scale, own), Product(recipe.interferer_scale, other)


def clocks_used(recipe: Recipe) -> tuple[bool, bool]:
    """Whether the gain has multipath, and whether it has shadowing."""
    if isinstance(recipe, Product):
        return any(not f.shadowing for f in recipe.factors), any(f.shadowing for f in recipe.factors)
    if isinstance(recipe, Rays):
        return True, False
    amplitude = recipe.amplitude
    steady = isinstance(amplitude, Constant) or (isinstance(amplitude, LogNormal) and amplitude.d0 == 0)
    return recipe.scatter_power > 0, not steady


def slow_factors(process: Process) -> tuple[Factor, ...]:
    """The gamma factors of a loaded record's shadowing."""
    terms = zip(process.factor_shape[: process.slow_factors], process.factor_power, strict=False)
    return tuple(Factor(float(shape), float(power), shadowing=True) for shape, power in terms)


class Store:
    """Collects arrays into one, each once."""

    def __init__(self, dtype: type[np.generic]) -> None:
        self._parts: list[NDArray[Any]] = [np.zeros(2, dtype)]
        self._size = 2
        self._places: dict[Hashable, int] = {}

    def add(self, label: Hashable, make: Callable[[], NDArray[Any]]) -> int:
        """Where the array with this label starts."""
        if label not in self._places:
            self._parts.append(make().ravel())
            self._places[label] = self._size
            self._size += self._parts[-1].size
        return self._places[label]

    def joined(self) -> NDArray[Any]:
        """All the arrays so far, as one."""
        return np.concatenate(self._parts, out=_in_huge_pages(self._size, self._parts[0].dtype))


def _in_huge_pages(size: int, dtype: np.dtype[Any]) -> NDArray[Any]:
    """An empty array. Links read all over a table, and with small pages each reading must first look its page up."""
    if size * dtype.itemsize < _HUGE_PAGE_BYTES or not hasattr(mmap, "MADV_HUGEPAGE"):
        return np.empty(size, dtype)
    pages = size * dtype.itemsize // _HUGE_PAGE_BYTES + 2
    memory = mmap.mmap(-1, pages * _HUGE_PAGE_BYTES, mmap.MAP_PRIVATE)
    with contextlib.suppress(OSError):  # a kernel may be built without them
        memory.madvise(mmap.MADV_HUGEPAGE)
    to_boundary = -np.frombuffer(memory, np.uint8).ctypes.data % _HUGE_PAGE_BYTES
    return np.frombuffer(memory, dtype, size, to_boundary)


class TableCache:
    """The tables of one seed and, if `bounded`, their bounds."""

    def __init__(self, seed: int, bounded: bool = False) -> None:
        self.values = Store(np.float32)
        self.bounds = Store(np.uint8)
        self._seed = seed
        self._bounded = bounded

    def noise(self, spectrum: int, samples: int = SAMPLES) -> int:
        """Where the complex Gaussian noise with this spectrum starts."""
        return self.values.add((spectrum, samples), lambda: gaussian_table(self._seed, spectrum, samples))

    def load(self, process: Process, recipe: Recipe, exponential: Exponential | None, moving: bool = False) -> None:
        """Fill a zeroed record. With `moving`, rays follow a flight that the caller supplies."""
        process.is_exponential = exponential is not None and clocks_used(recipe)[1]
        self._recipe(process, recipe, moving)
        if exponential and process.is_exponential:
            self._bands(process, exponential)

    def _bands(self, process: Process, exponential: Exponential) -> None:
        process.stretch = 1.0
        if factors := slow_factors(process):
            levels = log_levels(factors)
            process.quantiles_at = self.values.add(("levels", factors), lambda: levels)
            process.log_spread, process.stretch = spread_and_stretch(levels)
        process.coarse_rows_per_cycle = math.pi / (COARSE_STEP * process.stretch)
        process.fine_rows_per_cycle = math.pi / (exponential.fine_step * process.stretch)
        table = band_table(self._seed, exponential)
        process.slow_noise_at = self.values.add(exponential, lambda: table)
        process.noise_mask = SAMPLES - 1
        if self._bounded:
            process.slow_bounds_at = self.bounds.add(exponential, lambda: noise_bounds(table, of_magnitude=False))

    def _recipe(self, process: Process, recipe: Recipe, moving: bool) -> None:
        process.multipath_mean = 1.0
        if isinstance(recipe, Product):
            process.kind = PRODUCT
            process.scale = recipe.scale
            self._factors(process, recipe.factors)
            mean = _log_moment([factor for factor in recipe.factors if not factor.shadowing], 1.0)
            process.multipath_mean = math.exp(mean) if mean < math.inf else 1.0
            process.peak = recipe.scale * _peak(recipe.factors)
            return
        if isinstance(recipe, LineOfSight):
            direct_peak = self._line_of_sight(process, recipe)
            scatter_power = recipe.scatter_power
        else:
            direct_peak = self._rays(process, recipe, moving)
            scatter_power = 1 - recipe.direct_power
        process.scatter_power = scatter_power
        process.scatter_amplitude = math.sqrt(scatter_power / 2)
        process.peak = (math.sqrt(direct_peak) + math.sqrt(scatter_power * math.log(2 / ABOVE_PEAK))) ** 2

    def load_trace(self, process: Process, gains: NDArray[Any], samples_per_cycle: float, shifted: bool) -> None:
        """Fill a zeroed record with a sampled trace."""
        process.kind = SAMPLED
        process.scatter_power = gains.mean()
        process.peak = gains.max() * (1 + 1e-6)
        process.data_at = self.values.add(object(), lambda: gains)
        process.data_count = gains.size
        process.samples_per_cycle = samples_per_cycle
        process.shifted = shifted

    def _factors(self, process: Process, factors: Sequence[Factor]) -> None:
        if len(factors) > MOST_FACTORS or any(factor.shape < 0.5 for factor in factors):
            raise InputError(f"a channel's recipe takes at most {MOST_FACTORS} factors, with shapes from 0.5")
        process.factors = len(factors)
        process.slow_factors = sum(factor.shadowing for factor in factors)
        for k, factor in enumerate(sorted(factors, key=lambda factor: not factor.shadowing)):
            process.factor_shape[k] = factor.shape
            process.factor_power[k] = factor.power
            if not (factor.shadowing and process.is_exponential):
                self._factor(process, k, factor)

    def _factor(self, process: Process, k: int, factor: Factor) -> None:
        # The sum of two gamma processes is one too. A shape too small to halve gets a longer table instead.
        twice = factor.shape >= 1
        shape, samples = (factor.shape / 2, SAMPLES) if twice else (factor.shape, 4 * SAMPLES)
        spectrum = GAUSSIAN if factor.shadowing else CLARKE
        at = self.values.add((spectrum, shape, samples), lambda: gamma_table(self._seed, spectrum, shape, samples))
        process.factor_at[k] = at
        process.factor_mask[k] = samples - 1
        process.factor_twice[k] = twice
        process.factor_deepening[k] = deepening(self._seed, spectrum, shape, samples)
        if self._bounded:
            above = factor.power > 0
            bounds = _gamma_bounds(self._seed, spectrum, shape, samples, above)
            process.factor_bounds_at[k] = self.bounds.add((at, above), lambda: bounds)

    def _bounded_noise(self, spectrum: int) -> tuple[int, int]:
        """Where the noise starts, and its bounds: on the magnitude for scatter, and on the parts for shadowing."""
        if not self._bounded:
            return self.noise(spectrum), 0
        at = self.bounds.add(spectrum, lambda: noise_bounds(gaussian_table(self._seed, spectrum), spectrum == CLARKE))
        return self.noise(spectrum), at

    def _line_of_sight(self, process: Process, recipe: LineOfSight) -> float:
        """Returns the direct ray's peak power."""
        process.kind = LINE_OF_SIGHT
        process.noise_mask = SAMPLES - 1
        process.fast_noise_at, process.fast_bounds_at = self._bounded_noise(CLARKE)
        amplitude = recipe.amplitude
        if isinstance(amplitude, Constant):
            process.scale = amplitude.a**2
            return amplitude.a**2
        if isinstance(amplitude, LogNormal):
            process.scale = math.exp(2 * amplitude.mu)
            process.log_spread = 2 * math.sqrt(amplitude.d0)
            if not process.is_exponential:
                process.slow_noise_at, process.slow_bounds_at = self._bounded_noise(GAUSSIAN)
            return process.scale * math.exp(process.log_spread * math.sqrt(-2 * math.log(ABOVE_PEAK)))
        factors = [Factor(amplitude.m, 1.0, shadowing=True)]
        process.scale = amplitude.omega
        self._factors(process, factors)
        return amplitude.omega * _peak(factors, ABOVE_PEAK / 2)

    def _rays(self, process: Process, recipe: Rays, moving: bool) -> float:
        """Returns the direct ray's power."""
        process.kind = MOVING_RAYS if moving else STEADY_RAYS
        process.scale = recipe.direct_power
        spectrum, samples = (GAUSSIAN, _MOVING_RAY_SAMPLES) if moving else (CLARKE, SAMPLES)
        process.fast_noise_at = self.noise(spectrum, samples)
        process.bundle_mask = samples - 1
        data = rays.moving_bundles(recipe) if moving else rays.steady_bundles(recipe)
        process.data_at = self.values.add((recipe, moving), lambda: data)
        process.data_count = len(data)
        return recipe.direct_power


@lru_cache(maxsize=8)
def _gamma_bounds(seed: int, spectrum: int, shape: float, samples: int, above: bool) -> NDArray[np.uint8]:
    table = seed, spectrum, shape, samples
    return gamma_bounds(gamma_table(*table), deepening(*table), above)


def _log_moment(factors: Sequence[Factor], order: float) -> float:
    """ln E[∏ factors ** order]."""
    total = 0.0
    for factor in factors:
        shape, power = factor.shape, factor.power * order
        if shape + power <= 0:
            return math.inf
        total += math.lgamma(shape + power) - math.lgamma(shape) - power * math.log(shape)
    return total


def _peak(factors: Sequence[Factor], chance: float = ABOVE_PEAK) -> float:
    """Markov's inequality at its best order."""
    return math.exp(min(700.0, *((_log_moment(factors, s) - math.log(chance)) / s for s in _ORDERS)))
