"""Turns a path-loss model into the fields of a rule's record."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from uavnet.radio.links.path_gain import GRID_POINTS_PER_UNIT, compiled_law_slot, sight_slot, tabulated_slot
from uavnet.radio.links.settings import Rule
from uavnet.radio.links.state import CompiledRule
from uavnet.radio.path_loss.base import Array, CompiledLaw, NoPositionsError, Path, PathLoss, PowerLaw, friis_at_1_m_db
from uavnet.radio.path_loss.sight import RANDOM, SightLaw
from uavnet.units import from_db
from uavnet_channels.process.table_cache import Store, TableCache
from uavnet_channels.process.tables import GAUSSIAN, SAMPLES
from uavnet_channels.toolkit.compiled import address_of
from uavnet_channels.toolkit.errors import InputError, InputWarning

_TOLERATED_DB = 0.1


def load_path_loss(
    record: CompiledRule, rule: Rule, cache: TableCache, parameters: Store, frequency_hz: float, box_m: Array
) -> Callable[..., float] | None:
    """Fill the record's path gain and its bound. Returns the kernel for its `path_slot`, if it needs one.

    `box_m` is the lowest and the highest corner of a box that holds all nodes.
    """
    model = rule.path_loss
    law = model._law(frequency_hz) if type(model).loss_db is PathLoss.loss_db else None
    record.near_gain = from_db(-rule.extra_loss_db)
    if isinstance(law, PowerLaw):
        record.near_gain *= from_db(-friis_at_1_m_db(frequency_hz))
        record.far_gain = record.near_gain * law.reference_m ** (law.exponent - 2)
        record.exponent = record.least_exponent = law.exponent
        record.half_steps = int(2 * law.exponent) if law.exponent >= 2 and (2 * law.exponent) % 1 == 0 else 0
        record.reference_squared = math.inf if law.exponent == 2 else law.reference_m**2
        record.top_gain = max(record.near_gain, record.far_gain)
        return None
    if isinstance(law, SightLaw):
        for name, value in vars(law).items():
            setattr(record, name, value)
        if law.sight_state == RANDOM:
            record.sight_noise_at, record.noise_mask = cache.noise(GAUSSIAN), SAMPLES - 1
        least_db, record.least_exponent = _least_loss(law)
        record.top_gain = record.near_gain * from_db(-least_db)
        return sight_slot
    if isinstance(law, CompiledLaw):
        record.law_at = parameters.add((id(model), frequency_hz), lambda: law.parameters)
        record.law_size = law.parameters.size
        record.law_address = address_of(law.kernel, law.parameters, 0.0, 0.0, 0.0)
        record.top_gain, record.least_exponent = record.near_gain * from_db(-law.least_loss_db), law.least_exponent
        record.has_ground_ray = law.has_ground_ray
        return compiled_law_slot
    axes, record.top_gain = _axes(box_m), math.inf
    try:
        label = id(model), frequency_hz, box_m.tobytes()
        record.grid_at = cache.values.add(label, lambda: _tabulate(model, axes, frequency_hz))
    except NoPositionsError:
        from uavnet.radio.links.path_plugin import PLUGINS, plugin_slot  # it imports Numba

        record.plugin, PLUGINS[id(model)] = id(model), model
        return plugin_slot
    record.grid_first[:], record.grid_size[:] = [axis[0] for axis in axes], [axis.size for axis in axes]
    return tabulated_slot


def _least_loss(law: SightLaw) -> tuple[float, float]:
    """A loss at 1 m and an exponent that neither state ever falls below."""
    log_heights = np.log10([law.lowest_m, min(law.highest_m, 1e9)])
    bounds = [max((a, (b + c * log_heights).min() / 10) for a, b, c in terms) for terms in law.terms]
    return min(loss_db for loss_db, _ in bounds), min(exponent for _, exponent in bounds)


def _axes(box_m: Array) -> list[Array]:
    """The part of a fixed lattice that the box spans, so that no link's loss depends on the other nodes."""
    east_m, north_m, up_m = box_m[1] - box_m[0]
    spans_m = np.array([(0, math.hypot(east_m, north_m)), (0, up_m), box_m[:, 2]])
    places = np.arcsinh(spans_m) * np.array(GRID_POINTS_PER_UNIT)[:, None]
    return [np.arange(math.floor(low), math.floor(high) + 2.0) for low, high in places]


def _tabulate(model: PathLoss, axes: list[Array], frequency_hz: float) -> Array:
    table = _losses_db(model, axes, frequency_hz)
    # At the centre of a cell, interpolation gives the mean of its corners.
    centres = table
    for axis in range(3):
        centres = (np.delete(centres, 0, axis) + np.delete(centres, -1, axis)) / 2
    errors_db = np.abs(centres - _losses_db(model, [axis[:-1] + 0.5 for axis in axes], frequency_hz))
    far = axes[0][:-1] >= math.asinh(3.0) * GRID_POINTS_PER_UNIT[0]
    if (worst_db := errors_db[far].max(initial=0)) > _TOLERATED_DB:
        warnings.warn(
            f"the path loss '{model.name}' has steps or ripples finer than the table that links read it from, where it "
            f"is off by up to {worst_db:.1f} dB",
            InputWarning,
            stacklevel=2,
        )
    return table


def _losses_db(model: PathLoss, axes: list[Array], frequency_hz: float) -> Array:
    metres = [np.sinh(axis / per_unit) for axis, per_unit in zip(axes, GRID_POINTS_PER_UNIT, strict=True)]
    horizontal_m, rise_m, low_m = np.meshgrid(*metres, indexing="ij")
    path = Path(horizontal_m, low_m, low_m + rise_m, frequency_hz)
    with np.errstate(all="ignore"):
        losses_db = np.broadcast_to(np.asarray(model.loss_db(path), float), low_m.shape)
    if (bad := ~np.isfinite(losses_db)).any():
        raise InputError(
            f"the path loss '{model.name}' is not finite for ends {horizontal_m[bad][0]:.4g} m apart at heights of "
            f"{low_m[bad][0]:.4g} and {path.high_m[bad][0]:.4g} m"
        )
    return losses_db
