"""Builds the state that the compiled links read."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from uavnet import streams
from uavnet.geography.layout import open_sky
from uavnet.radio.links.budget import link_budget
from uavnet.radio.links.compiled_rules import CompiledRules, Kernel
from uavnet.radio.links.ends import Equipment, Interferer, PlacedNode
from uavnet.radio.links.flights import Flights
from uavnet.radio.links.power import alert_followers, interference_w, interferers_steady_s
from uavnet.radio.links.pruning import MOST_CANDIDATES
from uavnet.radio.links.rules import RuleBook
from uavnet.radio.links.state import (
    NONE,
    Band,
    Candidate,
    Clock,
    Common,
    Leg,
    Node,
    RayStep,
    State,
    Transceiver,
    Tuning,
)
from uavnet.radio.path_loss.base import friis_at_1_m_db
from uavnet.units import from_db
from uavnet_channels.process import batch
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
    """Makes the tables at once, with one band. `compiled` adds the legs and the kernels, which takes compiled code."""

    def __init__(
        self, book: RuleBook, obstacles: "Obstacles | None", radios: Sequence[Equipment], duration_s: float, seed: int
    ) -> None:
        self._book = book
        nodes, switches_s = _nodes(book, seed)
        points_m = np.concatenate([end.trajectory.positions_m for end in book.ends])
        box_m = np.array([points_m.min(0), points_m.max(0)])
        self._links = max(1, len(nodes) * (len(nodes) - 1) // 2)
        self.rules = rules = CompiledRules(book.rules, self._links, box_m, radios[0].frequency_hz, duration_s, seed)
        antennas = _antennas(book.ends, nodes)
        stations = sum(not isinstance(end, Interferer) for end in book.ends)
        common = Common.zeros(1)
        common["stations"] = stations
        common["classes"] = len(book.numbers)
        common["rules_per_band"] = rules.per_band
        common["top_antenna_gain"] = nodes["antenna_gain"].max()
        self._common_slots: dict[str, Kernel | None] = {}
        if (has_antennas := any(end.antenna for end in book.ends)) or obstacles:
            from uavnet.radio.links import surroundings

            rules.records["has_rough_mean"] = False
            self._common_slots = {
                "antennas_slot": surroundings.antennas_slot if has_antennas else None,
                "obstruction_slot": surroundings.obstruction_slot if obstacles else None,
                "ground_slot": surroundings.ground_slot if obstacles and obstacles.has_terrain else None,
            }
        memos = self._links + rules.records["first_memo"].max()
        self.state = State(
            values=rules.cache.values.joined(),
            bounds=rules.cache.bounds.joined(),
            **batch.columns(stations),
            common=common,
            nodes=nodes,
            legs=Leg.zeros(0),
            radios=Transceiver.zeros(len(radios) * stations),
            bands=Band.zeros(0),
            tunings=Tuning.zeros(0),
            hops=np.zeros(0, np.int64),
            rules=rules.records,
            rule_numbers=np.where(book.numbers < 0, rules.per_band - 1, book.numbers).astype(np.uint32),
            switches_s=np.array(switches_s, float),
            antennas=antennas,
            **(obstacles.landscape if obstacles else open_sky()).members(),
            law_parameters=rules.law_parameters.joined(),
            cached_positions=np.zeros((3, stations)),
            candidates=Candidate.zeros((MOST_CANDIDATES * len(radios) + 1) * stations),
            clocks=Clock.zeros(min(memos, MOST_CLOCKS)),  # zeros take no memory until they are written to
            ray_steps=RayStep.zeros(1),
        )

    def add_band(self, frequency_hz: float, bandwidth_hz: float) -> int:
        """Returns the new band's number. The first one must lie at the first radio's frequency."""
        state = self.state
        number = state.bands.size
        if number:
            self.rules.add_band(state, frequency_hz)
        state.grow("bands", number + 1)
        state.bands[number] = frequency_hz, bandwidth_hz, from_db(-friis_at_1_m_db(frequency_hz))
        if (state.rules["kind"] == MOVING_RAYS).any():
            memos = self._links + state.rules["first_memo"].max()
            state.swap("ray_steps", RayStep.zeros(min(memos, MOST_RAY_STEPS)))
        return number

    @cached_property
    def compiled(self) -> State:
        """The state, ready for kernels."""
        state = self.state
        self.flights = Flights(state, [end.trajectory for end in self._book.ends])
        state.common["budget_address"] = address_of(link_budget, state, 0, 0, 0, 0.0, 0, False)
        has_interferers = state.nodes.size > state.common[0].stations
        if has_interferers or (state.rules["own_interferer"] != NONE).any():
            state.common["interference_address"] = address_of(interference_w, state, 0, 0, 0, 0.0, 0)
        if has_interferers:
            state.common["steady_address"] = address_of(interferers_steady_s, state, 0, 0, 0.0, 0.0)
        if state.nodes["follows"].any():
            state.common["alert_address"] = address_of(alert_followers, state, 0, 0, 0.0, 0.0, 0.0)
        example = state, state.rules[0], 0, 0, 0.0
        for number, slot, function in self.rules.slots:
            if function:
                state.rules[slot][number :: self.rules.per_band] = address_of(function, *example)
        for slot, function in self._common_slots.items():
            if function:
                state.common[slot] = address_of(function, *example)
        return state


def _antennas(ends: Sequence[PlacedNode | Interferer], nodes: Records[Node]) -> Floats:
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
    nodes["group"] = book.class_of
    nodes["is_ground"] = [end.is_ground for end in book.ends]
    switches_s: list[float] = []
    for node, end in zip(nodes, book.ends, strict=True):
        if isinstance(end, Interferer):
            own = [0.0] if end.active_s is None else [edge for span in end.active_s for edge in span]
            node.switches_at, node.switches = len(switches_s), len(own)
            switches_s += own
            if end.band_hz:
                node.has_band = True
                node.bandwidth_hz = end.band_hz[1]
            if end.follow_after_s is not None:
                node.follows = True
                node.follow_after_s = end.follow_after_s
    return nodes, switches_s
