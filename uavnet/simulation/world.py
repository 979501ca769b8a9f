"""Puts a scenario's nodes in the air and links them."""

import warnings

import numpy as np
from numpy.typing import ArrayLike, NDArray

from uavnet.formats.geodesy import Place
from uavnet.mobility.fleet import Group, find_frame, fly
from uavnet.radio.links.ends import MAIN, Equipment
from uavnet.radio.links.field import Interferer, Links, PlacedNode
from uavnet.simulation.scenario import Scenario
from uavnet.simulation.tables import InterfererSettings, NodeSettings, merged_spans
from uavnet.units import from_dbm
from uavnet_channels.toolkit.errors import InputWarning


def place(scenario: Scenario, seed: int) -> tuple[list[PlacedNode], list[Interferer]]:
    """The nodes and interferers with their trajectories under this seed."""
    trajectories = fly(_groups(scenario), scenario.area, scenario.duration_s, seed)
    stations = [
        PlacedNode(
            name,
            group,
            node.kind == "ground",
            trajectories[name],
            _power_w(scenario, node, MAIN),
            top_speed_mps=node.mobility.top_speed_mps() if node.mobility else None,
            antenna=None if node.antenna.is_isotropic else node.antenna,
        )
        for group, node in scenario.nodes.items()
        for name in node.members(group)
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
            antenna=None if table.antenna.is_isotropic else table.antenna,
            band_hz=band_of(scenario, table),
            follow_after_s=table.follow_after_s,
        )
        for name, table in scenario.interferers.items()
    ]
    return stations, interferers


def build_links(scenario: Scenario, seed: int) -> Links:
    """The links of the radio `main`. Their `of_radio` gives those of the others."""
    radio = scenario.radio
    stations, interferers = place(scenario, seed)
    obstacles = None
    if scenario.area.has_obstacles:
        from uavnet.simulation import site  # compiled code that other scenarios do not need

        obstacles = site.build_obstacles(scenario, *find_frame(_groups(scenario), scenario.area), seed)
    is_control = {"buildings", "terrain"} & scenario.area.model_fields_set  # given as "none", to compare with a map
    if scenario.link.blocked and obstacles is None and not is_control:
        warnings.warn("link.blocked does not act: the area has no buildings or terrain", InputWarning, stacklevel=1)
    links = Links(
        scenario.link,
        stations,
        interferers,
        radio.frequency_hz,
        radio.noise_w,
        scenario.duration_s,
        seed,
        obstacles,
        _equipment(scenario),
    )
    check_site(scenario, links)
    return links


def check_site(scenario: Scenario, links: Links) -> None:
    """Hold the maps against the flights. For steered flights, call it again at the end."""
    if links.obstacles is None:
        return
    from uavnet.simulation import site

    site.check_flights(scenario, links, links.obstacles)


def origin_of(scenario: Scenario) -> Place | None:
    """Where on the Earth the scenario's [0, 0, 0] lies, if that is known."""
    return find_frame(_groups(scenario), scenario.area)[0]


def surface_m(links: Links, east_m: ArrayLike, north_m: ArrayLike) -> NDArray[np.float64] | float:
    """The `up` at which a UAV would land at each place: that of the roof, or else of the ground."""
    obstacles = links.obstacles
    return np.maximum(obstacles.ground_m(east_m, north_m), obstacles.roof_m(east_m, north_m)) if obstacles else 0.0


def _power_w(scenario: Scenario, node: NodeSettings, radio: str) -> float:
    own_dbm = node.own_power_dbm(radio)
    return from_dbm(scenario.all_radios[radio][0].tx_power_dbm if own_dbm is None else own_dbm)


def band_of(scenario: Scenario, table: InterfererSettings) -> tuple[float, float] | None:
    """The centre and the width of an interferer's band; None if it covers every radio."""
    if table.frequency_hz is None and table.bandwidth_hz is None and table.follow_after_s is None:
        return None
    return table.frequency_hz or scenario.radio.frequency_hz, table.bandwidth_hz or scenario.radio.phy.bandwidth_hz


def _equipment(scenario: Scenario) -> list[Equipment]:
    nodes = [scenario.nodes[group] for group in scenario.roster.groups]
    phys = [radio.phy.describe() for radio, _ in scenario.all_radios.values()]
    return [
        Equipment(
            name,
            radio.frequency_hz,
            radio.phy.bandwidth_hz,
            radio.noise_w,
            {number: _power_w(scenario, node, name) for number, node in enumerate(nodes) if name in node.radios},
            family=phys.index(radio.phy.describe()),
            channels_hz=radio.channels_hz or (),
            hop_interval_s=radio.hop_interval_s or 0.0,
            sensitivity_w=radio.sensitivity_w,
        )
        for name, (radio, _) in scenario.all_radios.items()
    ]


def _groups(scenario: Scenario) -> list[Group]:
    members = {name: node.members(name) for name, node in scenario.nodes.items()}
    return [
        Group(name, members.get(name, [name]), table.kind == "ground", table.position_m, table.mobility)
        for name, table in {**scenario.nodes, **scenario.interferers}.items()
    ]
