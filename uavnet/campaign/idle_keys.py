"""Finds the keys that a campaign sets and that cannot act, so that nobody takes a result for their effect."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from uavnet.campaign.fingerprints import own_modules
from uavnet.campaign.plugins import models_in
from uavnet.radio.links.settings import Override
from uavnet.simulation.scenario import Scenario
from uavnet_channels.channel import Channel
from uavnet_channels.process.table_cache import clocks_used

Idle = Iterator[tuple[str, Sequence[str], str]]
"""The dotted key of a table, keys of that table that cannot act, and why."""

_SHADOWING = "shadow_doppler_hz", "shadow_distance_m", "shadow_correlation", "shadow_short_distance_m"
_STANDING_ALONE = "distance_m", "height_m", "velocity_uav_mps", "velocity_ground_mps", "wavelength_m"
_BEACONS = "hello_interval_s", "hold_intervals", "link_feedback", "feedback_attempts", "estimator"
_HOP_COUNT = "gray_zone_delay_s", "expanding_ring", "destination_only", "suppress_copies"
_MEASURING = "window_s", "window_wavelengths", "probe_interval_s", "probe_interval_wavelengths", "passive"


def idle_keys(scenarios: Sequence[Scenario], tables: Sequence[Mapping[str, Any]]) -> list[str]:
    """A warning for each key with a value that acts in none of the variants that have it.

    `tables` are the variants as the user wrote them. Users' models may read anything, and are never held to be idle.
    """
    reasons: dict[tuple[str, str], list[str | None]] = {}
    for scenario, table in zip(scenarios, tables, strict=True):
        found = (*_of_nodes(scenario), *_of_models(scenario), *_of_routing(scenario), *_of_sensors(scenario))
        idle = {f"{name}.{key}": reason for name, keys, reason in found for key in keys}
        for key, value in _flattened(table):
            reasons.setdefault((key, "" if isinstance(value, Mapping) else repr(value)), []).append(idle.get(key))
    return list(dict.fromkeys(f"{key} has no effect: {own[0]}" for (key, _), own in reasons.items() if all(own)))


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        yield f"{prefix}{name}", value
        if name == "pair" and isinstance(value, list):
            value = dict(enumerate(value))
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}.")


def _of_nodes(scenario: Scenario) -> Idle:
    nodes = scenario.nodes.values()
    carried = {name for node in nodes for name in node.radios}
    yield "radios", list(scenario.radios.keys() - carried), "no node lists it in its radios"
    if not scenario.radios and all(node.tx_power_dbm is not None for node in nodes):
        yield "radio", ["tx_power_dbm"], "every node has a tx_power_dbm of its own"
    ground = sum(scenario.roster.is_ground) + sum(one.kind == "ground" for one in scenario.interferers.values())
    air = len(scenario.roster) + len(scenario.interferers) - ground
    exist = {"air_air": air > 1, "air_ground": air > 0 and ground > 0, "ground_ground": ground > 1}
    reason = 'there is no such link. A node is in the air unless it has kind = "ground"'
    yield "link", [kind for kind in exist if not exist[kind]], reason
    if kinds := [kind for kind in exist if exist[kind]]:
        overrides = [getattr(scenario.link, kind) for kind in kinds]
        keys = [key for key in Override.model_fields if all(getattr(one, key, None) is not None for one in overrides)]
        yield "link", keys, f"every link has that of link.{' or link.'.join(kinds)}"


def _of_models(scenario: Scenario) -> Idle:
    for key, model in models_in(scenario):
        if own_modules(type(model)):
            continue
        if isinstance(model, Channel) and (recipe := model.recipe()):
            if not clocks_used(recipe)[1]:
                yield key, _SHADOWING, f"this '{model.name}' channel has no shadowing"
            if model.doppler_hz is None:
                yield key, _STANDING_ALONE, "without a doppler_hz, the channel follows the nodes' flights"
            elif not hasattr(recipe, "alone"):
                yield key, ["ambient_speed_mps"], "doppler_hz fixes the Doppler"
        if getattr(model, "line_of_sight", "random") != "random":
            yield key, ["persistence_m"], 'it needs line_of_sight = "random"'
        if getattr(model, "permittivity", None) is None:
            yield key, ["polarization"], "it needs a permittivity"
        if getattr(model, "offsets_m", None):
            yield key, ["shape", "spacing_m"], "offsets_m gives the places"
        if getattr(model, "ideal", False):
            yield key, _MEASURING, "with ideal = true the policy measures nothing"
        elif scenario.selection and scenario.selection.signalling == "timed":
            yield key, ["passive"], 'timed signalling has no beacons, so the policy probes. Set signalling = "frames"'


def _of_routing(scenario: Scenario) -> Idle:
    routing = scenario.routing
    metric = getattr(routing, "metric", None)
    if metric is None or own_modules(type(routing)):
        return
    if not routing._sends_beacons:
        yield "routing", _BEACONS, f"'{routing.name}' sends no beacons"
    elif metric.needs == "nothing":
        yield "routing", ["estimator"], f"the metric '{metric.name}' estimates nothing"
    elif metric.needs == "delivery":
        yield "routing.estimator", ["memory_s"], f"the metric '{metric.name}' estimates no channel"
    if metric.needs != "nothing":
        yield "routing", _HOP_COUNT, 'it needs metric = "hops"'
    if not getattr(routing, "link_feedback", True):
        yield "routing", ["feedback_attempts"], "it needs link_feedback = true"


def _of_sensors(scenario: Scenario) -> Idle:
    routing, selection = scenario.routing, scenario.selection
    deciders = [model for _, model in models_in(scenario) if model.kind in ("protocol", "metric", "policy")]
    if scenario.steered or any(own_modules(type(model)) for model in deciders):
        return
    metric = getattr(routing, "metric", None)
    if metric and metric.needs in ("channel", "model") and routing._sends_beacons:
        return
    given = [key for key, value in scenario.sensors if value]
    rate_controls = [getattr(radio.phy, "rate_control", None) for radio, _ in scenario.all_radios.values()]
    if not ("levels" in routing._reads or selection or "snr" in rate_controls):
        levels = [key for key in given if key.startswith("level_")]
        yield "sensors", levels, "no protocol, metric, policy or rate control in this scenario reads levels"
    if not ("positions" in routing._reads or (selection and selection.policy.needs() == "positions")):
        positions = [key for key in given if key.startswith("position_")]
        yield "sensors", positions, "no protocol, metric, policy or controller in this scenario reads positions"
