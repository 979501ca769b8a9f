"""Builds the state that the compiled links read."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from uavnet import streams
from uavnet.geography.layout import open_sky
from uavnet.radio.links.budget import link_budget
from uavnet.radio.links.compiled_rules import CompiledRules
from uavnet.radio.links.ends import Interferer, Station
from uavnet.radio.links.flights import Flights
from uavnet.radio.links.pruning import MOST_CANDIDATES
from uavnet.radio.links.rules import RuleBook
from uavnet.radio.links.state import NONE, Candidate, Clock, Common, Leg, Node, RayStep, State
from uavnet.units import SPEED_OF_LIGHT_MPS
from uavnet_channels.process.layout import MOVING_RAYS
from uavnet_channels.process.table_cache import Store
from uavnet_channels.toolkit.compiled import address_of
from uavnet_channels.toolkit.records import Floats, Records

if TYPE_CHECKING:
    from uavnet.geography.obstruction import Obstacles

# With more links than this, some share a memo. That costs time, and changes no result.
MOST_CLOCKS = 2**24
MOST_RAY_STEPS = 2**21


class Builder:
    """Makes the tables at once. `compile` adds the legs and the kernels, which takes compiled code."""

    def __init__(
        self,
        book: RuleBook,
        obstacles: "Obstacles | None",
        frequency_hz: float,
        noise_w: float,
        duration_s: float,
        seed: int,
    ) -> None:
        self._book, (nodes, switches_s) = book, _nodes(book, seed)
        points_m = np.concatenate([end.trajectory.positions_m for end in book.ends])
        box_m, links = np.array([points_m.min(0), points_m.max(0)]), max(1, len(nodes) * (len(nodes) - 1) // 2)
        self.rules = rules = CompiledRules(book.rules, links, box_m, frequency_hz, duration_s, seed)
        records, antennas = rules.records, _antennas(book.ends, nodes)
        stations, common = sum(not isinstance(end, Interferer) for end in book.ends), Common.zeros(1)
        common["stations"], common["classes"] = stations, len(book.numbers)
        common["noise_w"], common["per_wavelength"] = noise_w, frequency_hz / SPEED_OF_LIGHT_MPS
        common["wavelength_m"] = SPEED_OF_LIGHT_MPS / frequency_hz
        common["top_antenna_gain"], memos = nodes["antenna_gain"].max(), links + records["first_memo"].max()
        if (has_antennas := any(end.antenna for end in book.ends)) or obstacles:
            from uavnet.radio.links import surroundings

            records["has_rough_mean"] = False
            rules.slots += [
                (common[0], "antennas_slot", surroundings.antennas_slot if has_antennas else None),
                (common[0], "obstruction_slot", surroundings.obstruction_slot if obstacles else None),
                (common[0], "ground_slot", surroundings.ground_slot if obstacles and obstacles.has_terrain else None),
            ]
        self.state = State(
            values=rules.cache.values.joined(),
            bounds=rules.cache.bounds.joined(),
            common=common,
            nodes=nodes,
            legs=Leg.zeros(0),
            rules=records,
            rule_numbers=np.where(book.numbers < 0, len(records) - 1, book.numbers).astype(np.uint32),
            switches_s=np.array(switches_s, float),
            antennas=antennas,
            **(obstacles.landscape if obstacles else open_sky()).members(),
            law_parameters=rules.law_parameters.joined(),
            cached_positions=np.zeros((3, stations)),
            candidates=Candidate.zeros((MOST_CANDIDATES + 1) * stations),
            clocks=Clock.zeros(min(memos, MOST_CLOCKS)),  # zeros take no memory until they are written to
            ray_steps=RayStep.zeros(min(memos, MOST_RAY_STEPS) if (records["kind"] == MOVING_RAYS).any() else 1),
        )

    def compile(self) -> State:
        state = self.state
        self.flights = Flights(state, [end.trajectory for end in self._book.ends])
        state.common["budget_address"] = address_of(link_budget, state, 0, 0, 0.0, 0, False)
        for record, slot, function in self.rules.slots:
            if function:
                setattr(record, slot, address_of(function, state, state.rules[0], 0, 0, 0.0))
        return state


def _antennas(ends: Sequence[Station | Interferer], nodes: Records[Node]) -> Floats:
    """The tables of all patterns, each once. Fills in the nodes' fields for them."""
    tables, nodes["antenna_at"], nodes["antenna_gain"] = Store(np.float64), NONE, 1.0
    for label, antenna in {id(end.antenna): end.antenna for end in ends if end.antenna}.items():
        from uavnet.radio.antennas.pattern import tabulate

        pattern, has_it = tabulate(antenna), [end.antenna is antenna for end in ends]
        nodes["antenna_at"][has_it] = tables.add(label, pattern.table.view)
        nodes["antenna_gain"][has_it] = pattern.peak_gain
    return tables.joined()


def _nodes(book: RuleBook, seed: int) -> tuple[Records[Node], list[float]]:
    """The nodes, and the times at which interferers go on and off."""
    nodes = Node.zeros(len(book.ends))
    nodes["key"] = np.array([streams.key(seed, "link", end.name) for end in book.ends], np.uint64)
    nodes["group"], nodes["threshold_w"] = book.class_of, math.nan
    nodes["power_w"], nodes["is_ground"] = [end.tx_power_w for end in book.ends], [end.is_ground for end in book.ends]
    switches_s: list[float] = []
    for node, end in zip(nodes, book.ends, strict=True):
        if isinstance(end, Interferer):
            own = [0.0] if end.active_s is None else [edge for span in end.active_s for edge in span]
            node.switches_at, node.switches = len(switches_s), len(own)
            switches_s += own
    return nodes, switches_s
