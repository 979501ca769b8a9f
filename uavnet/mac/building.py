"""Puts the link layers of all radios together, on one medium and one driver."""

from collections.abc import Sequence
from functools import partial

import simpy

from uavnet.mac.driver import Driver
from uavnet.mac.interface import Interface
from uavnet.mac.link_layer import LinkLayer
from uavnet.mac.stations import build_stations
from uavnet.radio.building import build_medium, open_new_bands
from uavnet.radio.links.field import Links


def start_link_layers(
    env: simpy.Environment, links: Links, interfaces: Sequence[Interface], largest_payload_bytes: int, seed: int
) -> list[LinkLayer]:
    """One for each of the links' `radio_names`, all on one medium."""
    rules = [one.rules(largest_payload_bytes) for one in interfaces]
    methods = [(own, one.mac.attempts, one.radio.phy) for own, one in zip(rules, interfaces, strict=True)]
    medium = build_medium(links, [one.radio for one in interfaces], seed)
    driver = Driver(env, build_stations(links, methods, seed), medium, links.state)
    links.band_watchers.append(partial(open_new_bands, medium, links.state))
    layers: list[LinkLayer] = []
    for name, interface, own in zip(links.radio_names, interfaces, rules, strict=True):
        layers.append(LinkLayer(env, driver, layers, links.of_radio(name), interface, own, seed))
    return layers
