"""The trace of a channel that stands alone."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from uavnet_channels.process.exponential import Exponential
from uavnet_channels.process.gain import shadowing, steady_rays, with_multipath
from uavnet_channels.process.layout import Key, Process, Tables
from uavnet_channels.process.rays import maximum_doppler_hz
from uavnet_channels.process.reading import Read
from uavnet_channels.process.recipe import Rays, Recipe
from uavnet_channels.process.table_cache import TableCache, clocks_used, halves
from uavnet_channels.toolkit.compiled import kernel
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.records import Floats

if TYPE_CHECKING:
    from uavnet_channels.channel import Channel

MOST_CYCLES = 1e11


def series(channel: "Channel", times_s: ArrayLike, seed: Any) -> Floats:
    """The gain at each time. It depends on the seed and on that time alone, whatever other times are asked for."""
    recipe = channel.recipe()
    if recipe is None:
        raise InputError(f"the channel {type(channel).__name__} must define series(times_s, seed) or recipe()")
    doppler_hz, shadow_doppler_hz = _dopplers(channel, recipe)
    try:
        times = np.asarray(times_s, float)
        table_seed, *keys = np.random.default_rng(seed).integers(2**64, size=3, dtype=np.uint64)
    except (TypeError, ValueError) as error:
        raise InputError(f"a series needs times in seconds and a whole seed from 0: {error}") from None
    if not (
        np.isfinite(times).all() and np.abs(times).max(initial=0) * max(doppler_hz, shadow_doppler_hz) < MOST_CYCLES
    ):
        raise InputError(f"times_s must be finite, and within {MOST_CYCLES:.0e} Doppler cycles of 0")
    cache = TableCache(int(table_seed))
    gains = np.ones((2, times.size))
    parts = [part for part in halves(recipe) if part is not None]
    processes = Process.zeros(len(parts))
    for process, part in zip(processes, parts, strict=True):
        cache.load(process, part, Exponential.of(channel))
    tables = Tables(cache.values.joined(), cache.bounds.joined())
    trace = _trace_rays if isinstance(recipe, Rays) else _trace
    for process, key, out in zip(processes, keys, gains, strict=False):
        trace(process, tables, key, doppler_hz * times.ravel(), shadow_doppler_hz * times.ravel(), out)
    return (gains[0] / gains[1]).reshape(times.shape)[()]


def _dopplers(channel: "Channel", recipe: Recipe) -> tuple[float, float]:
    if isinstance(recipe, Rays) and channel.doppler_hz is None:
        return maximum_doppler_hz(recipe.alone), 0.0
    keys = zip(("doppler_hz", "shadow_doppler_hz"), clocks_used(recipe), strict=True)
    if missing := [key for key, used in keys if used and getattr(channel, key) is None]:
        raise InputError(
            f"a series of '{channel.name or type(channel).__name__}' needs {' and '.join(missing)}: "
            "outside a network there is no motion to follow"
        )
    return float(channel.doppler_hz or 0), float(channel.shadow_doppler_hz or 0)


@kernel
def _trace(process: Process, tables: Tables, key: Key, cycles: Floats, slow_cycles: Floats, out: Floats) -> None:
    for k in range(out.size):
        slow = shadowing(process, tables, key, slow_cycles[k], Read.VALUE)
        out[k] = with_multipath(process, tables, key, cycles[k], slow, Read.VALUE)


@kernel
def _trace_rays(process: Process, tables: Tables, key: Key, cycles: Floats, _slow_cycles: Floats, out: Floats) -> None:
    for k in range(out.size):
        out[k] = steady_rays(process, tables, key, cycles[k])
