"""The `[link]` table that gives a log's levels, with comments on what it assumes."""

import json
import math
import textwrap
from typing import TYPE_CHECKING, Any

from uavnet.fitting.families import FAMILIES
from uavnet.fitting.timing import shadow_stretch

if TYPE_CHECKING:
    from uavnet.fitting.result import FitResult

MOST_POWER_DBM = 100


def channel_params(result: "FitResult") -> dict[str, Any]:
    """The pasted model's parameters, and the keys that time its shadowing."""
    fit, fading, shadowing = result.pasted, result.fading, result.shadowing
    stretch = shadow_stretch(fit.channel)
    if stretch is None or fading.grid is None or fading.options.multipath_only:
        return dict(fit.params)
    if shadowing is None and result.record.has_slow_part:
        return dict(fit.params)
    keys: dict[str, Any] = {}
    if shadowing is None:  # none was seen, so this part of the law must change as fast as the multipath
        distance = result.record.period / math.pi
    elif shadowing.correlation == "gaussian":
        distance = shadowing.distance * stretch
    else:
        distance = shadowing.distance
        keys["shadow_correlation"] = "exponential"
    if fading.flown_mps:
        keys["shadow_distance_m"] = _short(distance)
    else:
        keys["shadow_doppler_hz"] = float(f"{min(1 / (math.pi * distance), 1e6):.3g}")
    if shadowing and shadowing.short_distance:
        long_m = keys.get("shadow_distance_m", fit.channel.shadow_distance_m)
        keys["shadow_short_distance_m"] = _short(long_m * shadowing.short_distance / distance)
        keys["shadow_short_share"] = round(shadowing.short_share, 2)
    return fit.params | keys


def _short(distance_m: float) -> float:
    return float(f"{min(max(distance_m, 0.01), 1e6):.3g}")


def link_table(result: "FitResult", with_budget: bool) -> str:
    """TOML, with or without the comment on the transmit power."""
    lines = [
        "[link]",
        f"channel = {_inline(result.pasted.model, channel_params(result))}",
        f"path_loss = {_inline('log-distance', {'exponent': result.record.exponent})}",
    ]
    for remark in (*_on_channel(result), *_on_path_loss(result)):
        lines += textwrap.wrap(remark, 100, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False)
    if with_budget and result.tx_power_dbm is not None:
        lines.append(f"# For the log's levels, which centre on {result.record.distance_m:.0f} m, give [radio]")
        lines.append(f"# frequency_hz = {result.frequency_hz:.4g} and tx_power_dbm = {result.tx_power_dbm:.1f}")
    return "\n".join(lines) + "\n"


def _on_channel(result: "FitResult") -> list[str]:
    remarks = []
    fit, unit = result.pasted, result.unit
    if result.fading.cut_off:
        remarks.append("Weak packets seem to be missing from the log, so this channel may be too mild.")
    if result.shadowing and FAMILIES[fit.model].shadowed:
        remarks.append("This channel is fitted to how the level changes, as well as to its distribution.")
    elif result.shadowing:
        remarks.append("The log shows shadowing, which this model can only take for multipath (--models).")
    elif FAMILIES[result.best.model].ratio and fit.model != result.best.model:
        remarks.append(f"{result.best.model} ranks first, but it describes a ratio, and the log a received power.")
    elif result.check and FAMILIES[fit.model].shadowed and not result.record.has_slow_part:
        remarks.append("The log shows no slow part, so this model's shadowing changes as fast as the multipath.")
    if result.doppler_hz and not result.fading.wavelength_m:
        remarks.append(
            "Without --frequency-hz, the check takes the log's own Doppler. A link's follows from its speed and "
            f"carrier; to hold it at the log's, add doppler_hz = {result.doppler_hz:.3g} to the channel."
        )
    if FAMILIES[fit.model].ratio:
        remarks.append(
            "The link's SINR follows this law while interference_dbm is some 40 dB above the noise. "
            f"For the log's level, set it to the link's mean received power "
            f"{'less' if fit.offset_db > 0 else 'plus'} {abs(fit.offset_db):.1f} dB."
            if unit == "dB"
            else "The link's SINR follows this law, around its mean received power less interference_dbm."
        )
    elif abs(fit.offset_db - result.record.mean_power_db) > 1.5 or "unit_mean" in fit.params:
        why = "is infinite" if "unit_mean" in fit.params else "differs from the log's"
        remarks.append(
            f"This law's mean {why}. The log's mean power is {result.record.mean_power_db:.1f} {unit}, "
            f"but the link budget must give {fit.offset_db:.1f} {unit}."
        )
    return remarks


def _on_path_loss(result: "FitResult") -> list[str]:
    remarks = []
    law, data = result.path_loss, result.fading.data
    if data.distance_m is None:
        remarks.append(
            f"The fit had no distances, so free space and a link of {result.record.distance_m:.0f} m are assumed. "
            "For a log taken twice as far away, add 6 dB to the power."
        )
    elif law is None:
        remarks.append("The log's distance does not change, so the exponent of free space is assumed.")
    elif not law.is_plausible:
        remarks.append(
            f"The exponent is assumed: the log gives {law.exponent:.1f} ± {law.ci95:.1f}, which is "
            f"{'not plausible' if law.identified else 'too uncertain'}. What it leaves of the trend counts as fading. "
            f"Do not rely on it outside {law.nearest_m:.0f} to {law.farthest_m:.0f} m."
        )
    if result.tx_power_dbm is not None and data.unit != "dBm":
        remarks.append("The levels are not marked as dBm, and are taken to be (--level-unit, --offset-db).")
    if abs(result.tx_power_dbm or 0) > MOST_POWER_DBM:
        remarks.append("No radio has the power that these levels need: check their unit and their sign.")
    return remarks


def _inline(model: str, params: dict[str, Any]) -> str:
    values = (f"{name} = {json.dumps(value)}" for name, value in {"model": model, **params}.items())
    return "{ " + ", ".join(values) + " }"
