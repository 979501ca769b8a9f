"""Checks that a scenario's frames fit the time for which its radios may send."""

import warnings
from typing import TYPE_CHECKING

from uavnet.mac.base import Mac
from uavnet.radio.links.ends import MAIN
from uavnet.radio.settings import RadioSettings
from uavnet_channels.toolkit.errors import InputError, InputWarning

if TYPE_CHECKING:
    from uavnet.simulation.scenario import Scenario

_REGULATED_S = 3600.0
"""Regulations count a duty cycle over an hour."""
_BEACON_BYTES = 64
"""About what a beacon holds, besides the MAC's header."""
_NEIGHBOURS = 8
"""So many nodes, or all if they are fewer, are taken to share the air."""


def check_air_time(scenario: "Scenario", name: str, largest_payload_bytes: int) -> None:
    """Refuse a frame that this radio's duty cycle can never allow, and warn if beacons alone would use all its time."""
    radio, mac = scenario.all_radios[name]
    key = "radio" if name == MAIN else f"radios.{name}"
    size_bytes = largest_payload_bytes + mac.header_bytes
    frame_s = radio.phy.duration_s(size_bytes)
    if radio.duty_cycle < 1 and frame_s > radio.duty_cycle * _REGULATED_S:
        raise InputError(
            f"{key}.duty_cycle: {radio.duty_cycle:g} allows {radio.duty_cycle * _REGULATED_S:.3g} s of sending an "
            f"hour, but one frame of {size_bytes:,} bytes takes {frame_s:.3g} s"
        )
    carriers = sum(node.count or 1 for node in scenario.nodes.values() if name in node.radios)
    selection = scenario.selection
    if selection and selection.radio == name:
        if selection.signalling == "frames" and not selection.policy.is_bound:
            candidates = len(selection.members(scenario.roster)[1])
            _check_beacons("selection.beacon_interval_s", selection.beacon_interval_s, candidates, key, radio, mac)
        if name != MAIN:
            return  # it is kept out of routing
    routing = scenario.routing
    interval_s = None if routing.is_bound else getattr(routing, "hello_interval_s", None)  # a bound sends no beacons
    if interval_s and carriers:
        _check_beacons("routing.hello_interval_s", interval_s, carriers, key, radio, mac)


def _check_beacons(key: str, interval_s: float, senders: int, radio_key: str, radio: RadioSettings, mac: Mac) -> None:
    least_s = radio.phy.duration_s(mac.header_bytes)
    neighbours = min(senders, _NEIGHBOURS)
    round_s = neighbours * radio.phy.duration_s(mac.header_bytes + _BEACON_BYTES)
    if least_s > radio.duty_cycle * interval_s / 2:
        fault = (
            f"a beacon of at least {least_s:.3g} s every {interval_s:g} s takes "
            f"{least_s / interval_s / radio.duty_cycle:.0%} of the time for which {radio_key} may send"
        )
    elif round_s > interval_s / 2:
        fault = (
            f"on {radio_key}, the beacons of {neighbours} neighbours take about {round_s:.2g} s in "
            f"every {interval_s:g} s"
        )
    else:
        return
    message = f"{key}: {fault}, and beacons go before data. Lengthen the protocol's intervals"
    warnings.warn(message, InputWarning, stacklevel=1)
