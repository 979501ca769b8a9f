"""What theory says of a terminal's results, where it applies: an ideal rule, on links whose statistics stand still."""

import math
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from uavnet.selection.link_signals import LinkSignals
from uavnet.selection.signals import Floats
from uavnet_channels.channel import Channel
from uavnet_channels.process.recipe import Rays
from uavnet_channels.toolkit.errors import InputWarning

_MOST_LINKS = 64
"""Terminals × candidates. Beyond this the integrals would take longer than the run."""
_CHECKS = 2049
"""Times at which the mean SNR, with antennas and obstacles, must be the same."""
_STEADY = 1.01
_NOISE_IS_NEGLIGIBLE = 1000
_MOST_REMEMBERED = 256

_remembered: dict[str, dict[str, float]] = {}


class _Link(NamedTuple):
    channel: Channel
    scale: float
    """SNR = scale × the channel's gain."""
    has_rates: bool
    """Whether `channel` carries the link's Dopplers, so that its crossing rate is the link's."""
    is_sir: bool


def theory(form: str | int | None, signals: LinkSignals, threshold: float, terminals: int) -> dict[str, float]:
    """The `theory_` columns for the policy's `ideal_form`; none where there is no theory."""
    interfered = signals.links.interferers or signals.co_channel_load
    if form is None or interfered or terminals * len(signals.uavs) > _MOST_LINKS:
        return {}
    found = [_steady_link(signals, uav) for uav in ([signals.uavs[form]] if isinstance(form, int) else signals.uavs)]
    links = [link for link in found if link]
    if len(links) < len(found) or (form == "shadowing" and len({link.channel.name for link in links}) > 1):
        return {}
    key = repr((form, links, threshold))  # the seeds of a study ask the same question
    if key not in _remembered:
        if len(_remembered) >= _MOST_REMEMBERED:
            _remembered.clear()
        _remembered[key] = _columns(form, links, threshold)
    return _remembered[key]


def _steady_link(signals: LinkSignals, uav: int) -> _Link | None:
    links, node = signals.links, signals.node
    # Shadows that follow the place are shared between links, repeat on each lap and stand still in a hover.
    if links.by_place(uav, node) or not links.is_stationary(uav, node):
        return None
    channel = links.channel(uav, node)
    # Irregular times, so that no periodic flight can pass for a steady one.
    times_s = signals.start_s + (signals.stop_s - signals.start_s) * np.linspace(0, 1, _CHECKS) ** math.sqrt(2)
    mean_snr = _steady(links.mean_snr(uav, node, times_s))
    doppler_hz = _steady(links.doppler_hz(uav, node, times_s))
    shadow_hz = _steady(links.shadow_doppler_hz(uav, node, times_s))
    over_noise = links.mean_background_w(uav, node, signals.start_s) / links.noise_w
    if not (channel.exact and mean_snr) or 0 < over_noise < _NOISE_IS_NEGLIGIBLE:
        return None
    if 0 in (doppler_hz, shadow_hz):  # a frozen link shows one draw of its law, not the law
        return None
    has_rates = doppler_hz is not None and shadow_hz is not None and not isinstance(channel.recipe(), Rays)
    if has_rates:
        channel = channel.parse({**_parameters(channel), "doppler_hz": doppler_hz, "shadow_doppler_hz": shadow_hz})
    return _Link(channel, mean_snr / (over_noise or 1), has_rates, over_noise > 0)


def _parameters(channel: Channel) -> dict[str, object]:
    return {key: value for key, value in channel.describe().items() if key in channel.model_fields_set}


def _steady(values: Floats) -> float | None:
    """The value, rounded so that equal links are seen to be equal, or None if it varies."""
    return float(f"{values.mean():.4g}") if values.max() <= _STEADY * values.min() else None


def _columns(form: str | int, links: Sequence[_Link], threshold: float) -> dict[str, float]:
    from uavnet_channels.selection import best_of

    groups = [[link] for link in links] if form == "chance" else [links]
    by = "shadowing" if form == "shadowing" else "snr"
    laws = [best_of([link.channel for link in group], by=by, gains=[link.scale for link in group]) for group in groups]
    outage, capacity, ber = np.mean([(law.cdf(threshold), law.capacity(1.0), law.ber(1.0)) for law in laws], axis=0)
    columns = {"theory_outage": outage, "theory_net_capacity_bps_hz": capacity, "theory_ber": ber}
    # However weak the noise, it caps the peaks of an SIR, and the peaks make its mean.
    if not any(link.is_sir for link in links) and math.isfinite(mean := float(np.mean([law.mean() for law in laws]))):
        columns["theory_mean_snr_db"] = 10 * math.log10(mean)
    if form not in ("shadowing", "chance") and all(link.has_rates for link in links):
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            fades_per_s = laws[0].lcr(threshold)  # NaN where a rough shadowing makes the fades
        if not math.isnan(fades_per_s):
            columns["theory_fades_per_s"] = fades_per_s
        if fades_per_s > 0:
            columns["theory_fade_duration_s"] = outage / fades_per_s
    return {key: float(value) for key, value in columns.items()}
