"""The `path_slot` for a user's model that reads positions, and so cannot be tabulated. It calls back into Python."""

import math
from weakref import WeakValueDictionary

import numba
import numpy as np

from uavnet.radio.links.motion import position_m
from uavnet.radio.links.path_gain import aerial_height_m, gain_of, link_geometry
from uavnet.radio.links.state import CompiledRule, State
from uavnet.radio.path_loss.base import Path, PathLoss
from uavnet.units import SPEED_OF_LIGHT_MPS
from uavnet_channels.toolkit.compiled import compiled
from uavnet_channels.toolkit.errors import InputError

PLUGINS: WeakValueDictionary[int, PathLoss] = WeakValueDictionary()
"""The models in use, by their `id`."""


@compiled
def plugin_slot(state: State, rule: CompiledRule, a: int, b: int, t: float) -> float:
    """Calls the model in Python."""
    plugin, frequency_hz = rule.plugin, rule.per_wavelength * SPEED_OF_LIGHT_MPS
    geometry = link_geometry(state, a, b, t) + (aerial_height_m(state, rule, a, b, t),)
    a_m, b_m = position_m(state, a, t), position_m(state, b, t)
    with numba.objmode(loss_db="float64"):
        loss_db = _ask_plugin(plugin, frequency_hz, geometry, a_m, b_m)
    return rule.near_gain * gain_of(loss_db)


def _ask_plugin(plugin: int, frequency_hz: float, geometry: tuple[float, ...], *ends_m: tuple[float, ...]) -> float:
    model, (horizontal_m, low_m, high_m, aerial_m) = PLUGINS[plugin], np.array(geometry)[:, None]
    path = Path(horizontal_m, low_m, high_m, frequency_hz, aerial_m, np.array(ends_m)[:, None])
    if not math.isfinite(loss_db := np.asarray(model.loss_db(path), float).item()):
        raise InputError(f"the path loss '{model.name}' is not finite between {ends_m[0]} and {ends_m[1]}")
    return loss_db
