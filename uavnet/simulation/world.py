"""Puts a scenario's nodes in the air and links them."""

from uavnet.mobility.fleet import Group, fly
from uavnet.radio.links.field import Interferer, Links, Station
from uavnet.simulation.scenario import Scenario
from uavnet.simulation.tables import merged_spans
from uavnet.units import from_dbm


def place(scenario: Scenario, seed: int) -> tuple[list[Station], list[Interferer]]:
    """The nodes and interferers with their trajectories under this seed."""
    placed = {**scenario.nodes, **scenario.interferers}
    members = {name: node.members(name) for name, node in scenario.nodes.items()}
    groups = [
        Group(name, members.get(name, [name]), table.kind == "ground", table.position_m, table.mobility)
        for name, table in placed.items()
    ]
    trajectories = fly(groups, scenario.area, scenario.duration_s, seed)
    stations = []
    for group, node in scenario.nodes.items():
        power_w = from_dbm(scenario.radio.tx_power_dbm if node.tx_power_dbm is None else node.tx_power_dbm)
        stations += [
            Station(name, group, node.kind == "ground", trajectories[name], power_w) for name in members[group]
        ]
    interferers = [
        Interferer(
            name,
            table.kind == "ground",
            trajectories[name],
            from_dbm(table.tx_power_dbm),
            table.channel,
            table.path_loss,
            None if table.active_s is None else merged_spans(table.active_s),
        )
        for name, table in scenario.interferers.items()
    ]
    return stations, interferers


def build_links(scenario: Scenario, seed: int) -> Links:
    radio = scenario.radio
    return Links(scenario.link, *place(scenario, seed), radio.frequency_hz, radio.noise_w, scenario.duration_s, seed)
