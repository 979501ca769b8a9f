"""What the compiled fading reads: a record for each process, and the tables that all processes share."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from uavnet_channels.toolkit.arrays import Arrays
from uavnet_channels.toolkit.records import Floats, Integers, Record

PRODUCT, LINE_OF_SIGHT, STEADY_RAYS, MOVING_RAYS, SAMPLED = range(5)
MOST_FACTORS = 12
SAMPLES_PER_CYCLE = 16
KNEE = 2e-3
"""Fades below this level are narrower than a table's step."""
QUANTILES_PER_UNIT = 32
MOST_DEVIATIONS = 5.5
"""The grid of normal deviates at which a shadowing of gamma factors is tabulated."""

Key = np.uint64
"""Picks the places at which one link reads the tables."""


class Process(Record):
    """The fading of one channel. A field that ends in `_at` says where something starts in `Tables`."""

    kind: int  # PRODUCT, LINE_OF_SIGHT, ...
    scale: float  # multiplies the shadowing; with a direct ray, the shadowing is that ray's power
    log_spread: float  # the standard deviation of the logarithm of a log-normal or an exponential shadowing
    scatter_power: float  # of the rays beside the direct one
    scatter_amplitude: float  # the standard deviation of their real part
    multipath_mean: float  # the mean of the product of the multipath factors
    peak: float  # a gain that is practically never exceeded
    slow_noise_at: int  # the Gaussian noise of the shadowing
    slow_bounds_at: int
    is_exponential: bool  # whether that noise is the two bands of `exponential.band_table`
    coarse_rows_per_cycle: float
    fine_rows_per_cycle: float
    stretch: float  # see `exponential.spread_and_stretch`
    quantiles_at: int  # the logarithm of the product of the shadowing factors, over a normal deviate
    fast_noise_at: int  # the Gaussian noise of the scatter
    fast_bounds_at: int
    noise_mask: int  # the number of rows of those tables, less one
    bundle_mask: int  # the same, where the scatter is made of bundles of rays
    data_at: int  # bundles of rays, or a sampled trace
    data_count: int
    samples_per_cycle: float  # of a sampled trace
    shifted: bool  # whether each link starts somewhere else in that trace
    factors: int  # the number of gamma factors
    slow_factors: int  # how many of them are shadowing; those come first
    factor_twice: Annotated[Integers, MOST_FACTORS]  # whether a factor is the mean of two readings
    factor_at: Annotated[Integers, MOST_FACTORS]
    factor_bounds_at: Annotated[Integers, MOST_FACTORS]
    factor_mask: Annotated[Integers, MOST_FACTORS]
    factor_deepening: Annotated[Floats, MOST_FACTORS]  # see `tables.deepening`
    factor_shape: Annotated[Floats, MOST_FACTORS]
    factor_power: Annotated[Floats, MOST_FACTORS]  # the exponent of a factor in the product


@dataclass(frozen=True, eq=False)
class Tables(Arrays):
    """The unit processes of a seed, and whatever else a record points into."""

    values: NDArray[np.float32]
    bounds: NDArray[np.uint8]
    """Coarse bounds on the values, as `bounds.py` codes them."""
