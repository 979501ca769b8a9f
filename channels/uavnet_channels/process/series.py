"""The trace of a channel that stands alone."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uavnet_channels.process.gain import PROCESS_FIELDS, fading, shadowing
from uavnet_channels.process.program import Shelf, clocks_used, halves
from uavnet_channels.process.rays import maximum_doppler_hz
from uavnet_channels.process.recipe import Rays, Recipe
from uavnet_channels.toolkit.compiled import kernel
from uavnet_channels.toolkit.errors import InputError

if TYPE_CHECKING:
    from uavnet_channels.channel import Channel

MOST_CYCLES = 1e11


def series(channel: "Channel", times_s: ArrayLike, seed: Any) -> NDArray[np.float64]:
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
    shelf = Shelf(int(table_seed))
    parts = [part for part in halves(recipe) if part is not None]
    processes = np.zeros(len(parts), np.dtype(PROCESS_FIELDS, align=True))
    for process, part in zip(processes, parts, strict=True):
        shelf.program(process, part)
    tables, gains = shelf.tables.joined(), np.ones((2, times.size))
    for process, key, out in zip(processes, keys, gains, strict=False):
        _trace(process, tables, key, doppler_hz, shadow_doppler_hz, times.flatten(), out)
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
def _trace(process: Any, tables: Any, key: Any, doppler_hz: float, shadow_hz: float, times_s: Any, out: Any) -> None:
    for k in range(times_s.size):
        slow = shadowing(process, tables, key, shadow_hz * times_s[k])
        out[k] = fading(process, tables, key, doppler_hz * times_s[k], slow)
