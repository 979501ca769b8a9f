"""One variant of a scenario, validated as a whole."""

import os
import random
import warnings
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self, cast

from pydantic import Field, ValidationInfo, field_validator, model_validator

from uavnet.mac.base import Mac
from uavnet.mobility.base import Area
from uavnet.mobility.models.steered import Steered
from uavnet.network.roster import Roster
from uavnet.radio.links.ends import MAIN
from uavnet.radio.links.settings import LinkSettings
from uavnet.radio.settings import RadioSettings
from uavnet.routing.base import Protocol
from uavnet.scenario_files.variants import first_variant
from uavnet.selection.settings import SelectionSettings
from uavnet.sensors import SensorSettings
from uavnet.simulation.air_time import check_air_time
from uavnet.simulation.radios import MAX_RADIO_NAMES, OtherRadio, check_access, check_ends, check_radios, inherited
from uavnet.simulation.rotors import EnergySettings
from uavnet.simulation.tables import MAX_NODES, InterfererSettings, NodeSettings, TraceSettings
from uavnet.traffic.base import MAX_FLOWS, Traffic
from uavnet_channels.toolkit.errors import InputError, InputWarning, blaming
from uavnet_channels.toolkit.registry import Params

MAX_DURATION_S = 1e6
MAX_PACKETS = 1e8
MAX_INTERFERERS = 100


class Scenario(Params):
    """Everything that decides a run but its seed. `Scenario.load` reads one, and `Scenario.parse` takes a dict."""

    duration_s: float = Field(gt=0, le=MAX_DURATION_S, description="Simulated time, warm-up included")
    warmup_s: float = Field(default=0, ge=0, description="Flows start, and metrics count, from here")
    area: Area = Field(default=cast(Any, {}), description="Where random positions lie")
    radio: RadioSettings = Field(default=cast(Any, {}), description="The radio `main`")
    link: LinkSettings = Field(default=cast(Any, {}), description="Path loss and fading")
    mac: Mac = Field(default=cast(Any, "csma"), description="The access method")
    radios: dict[str, OtherRadio] = Field(
        default={}, max_length=MAX_RADIO_NAMES - 1, description="More radios, by name, for nodes to carry"
    )
    routing: Protocol = Field(default=cast(Any, "direct"), description="The routing protocol")
    nodes: dict[str, NodeSettings] = Field(min_length=1, description="Nodes and groups, by name")
    interferers: dict[str, InterfererSettings] = Field(
        default={}, max_length=MAX_INTERFERERS, description="Outside transmitters, by name"
    )
    flows: dict[str, Traffic] = Field(default={}, max_length=MAX_FLOWS, description="Traffic, by name")
    selection: SelectionSettings | None = Field(default=None, description="Terminals that choose a serving UAV")
    sensors: SensorSettings = Field(default=cast(Any, {}), description="Errors in what nodes measure")
    energy: EnergySettings = Field(default=cast(Any, {}), description="Power drawn by radios and rotors")
    trace: TraceSettings = Field(default=cast(Any, {}), description="What to record beyond the metrics")

    @classmethod
    def load(
        cls, scenario: str | os.PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any] | None = None
    ) -> Self:
        """Read a scenario file, a shipped scenario's name, or a dict with a file's keys.

        Each key of `[compare]` takes its first value. `overrides` replaces values by dotted key, as `--set` does.

        >>> Scenario.load("swarm", overrides={"nodes.uav.count": 30}).nodes["uav"].count
        30
        """
        table, folder = first_variant(scenario, overrides)
        try:
            return cls.parse(table, context={"folder": folder, "files": {}})
        except InputError as error:
            raise error if isinstance(scenario, Mapping) else InputError(f"{scenario}: {error}") from None

    @property
    def steered(self) -> dict[str, Steered]:
        """The mobility of each steered node, by name."""
        return {
            member: node.mobility
            for name, node in self.nodes.items()
            if isinstance(node.mobility, Steered)
            for member in node.members(name)
        }

    @cached_property
    def roster(self) -> Roster:
        """The nodes' names and numbers."""
        groups = {name: node.members(name) for name, node in self.nodes.items()}
        return Roster(groups, {name for name, node in self.nodes.items() if node.kind == "ground"})

    @property
    def payload_bytes(self) -> int:
        """The largest payload of any flow."""
        return max((traffic.size_bytes for traffic in self.flows.values()), default=0)

    @property
    def all_radios(self) -> dict[str, tuple[RadioSettings, Mac]]:
        """The settings and the access method of each radio, `main` first."""
        return {MAIN: (self.radio, self.mac)} | {name: (radio, radio.mac) for name, radio in self.radios.items()}

    @field_validator("radios", mode="before")
    @classmethod
    def _inherit(cls, tables: Any, info: ValidationInfo) -> Any:
        if not (isinstance(tables, Mapping) and {"radio", "mac"} <= info.data.keys()):
            return tables
        radio = info.data["radio"]
        return {name: inherited(table, radio, info.data["mac"], info.context) for name, table in tables.items()}

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.warmup_s >= self.duration_s:
            raise InputError(f"warmup_s ({self.warmup_s:g}) leaves nothing of duration_s ({self.duration_s:g})")
        if (count := sum(node.count or 1 for node in self.nodes.values())) > MAX_NODES:
            raise InputError(f"nodes: {count:,} nodes are more than the limit of {MAX_NODES:,}")
        taken = {*self.roster.names, *self.nodes}
        for name in self.interferers:
            if name in taken:
                raise InputError(f"interferers.{name}: a node has the same name")
        self.link.check([*taken, *self.interferers])
        if max(self.trace.topology_s, default=0) > self.duration_s:
            raise InputError(f"trace.topology_s: {max(self.trace.topology_s):g} s is after the run ends")
        check_radios(self)
        if self.selection:
            self.selection.check(self.roster)
        check_access(self)
        self._check_flows()
        self._check_controllers()
        self._warn_of_late_spans()
        self._check_macs()
        return self

    def _check_macs(self) -> None:
        """At each end of a flow, one of the radios must be able to carry its packets."""
        largest_bytes = dict.fromkeys(self.all_radios, 0)
        for name, traffic in self.flows.items():
            ends = {node for pair in traffic.pairs(self.roster, f"flows.{name}", random.Random(0)) for node in pair}
            kept_out = None
            if (selection := self.selection) and not ends.isdisjoint(selection.members(self.roster)[0]):
                largest_bytes[selection.radio] = max(largest_bytes[selection.radio], traffic.size_bytes)
            elif selection and selection.radio != MAIN:
                kept_out = selection.radio
            for group in {self.roster.groups[node] for node in ends}:
                usable = [one for one in self.nodes[group].radios if one != kept_out]
                carrier = self._radio_for(traffic.size_bytes, usable or self.nodes[group].radios)
                largest_bytes[carrier] = max(largest_bytes[carrier], traffic.size_bytes)
        for name, (radio, mac) in self.all_radios.items():
            # Where frames have a hard limit, a header that outgrows it costs only its own packet.
            header_bytes = self.routing.most_header_bytes if radio.phy.sends_oversized_frames else 0
            try:
                mac.check(radio.phy, largest_bytes[name] + header_bytes)
            except InputError as error:
                raise error if name == MAIN else InputError(f"radios.{name}: {error}") from None
            check_air_time(self, name, largest_bytes[name])

    def _radio_for(self, size_bytes: int, names: list[str]) -> str:
        """The first of these radios that a packet fits, or else the one that it fits best."""

        def fitting_bytes(name: str) -> int:
            radio, mac = self.all_radios[name]
            return min(size_bytes, mac.max_payload_bytes(radio.phy, mac.rules(radio.phy, size_bytes)))

        return names[0] if len(names) == 1 else max(names, key=fitting_bytes)

    def _check_controllers(self) -> None:
        steered = self.steered
        for name, group in zip(self.roster.names, self.roster.groups, strict=True):
            if name in steered:
                with blaming(f"nodes.{group}.mobility.controller"):
                    steered[name].controller.check(name, self.roster.names)

    def _warn_of_late_spans(self) -> None:
        spans = {f"nodes.{name}.down_s": node.down_s for name, node in self.nodes.items()}
        spans |= {f"interferers.{name}.active_s": one.active_s or [] for name, one in self.interferers.items()}
        for key, own in spans.items():
            if (start_s := max((span[0] for span in own), default=0)) >= self.duration_s:
                message = f"{key}: a span starts at {start_s:g} s, too late for a run of {self.duration_s:g} s"
                warnings.warn(message, InputWarning, stacklevel=1)

    def _check_flows(self) -> None:
        flows, packets = 0, 0.0
        for name, traffic in self.flows.items():
            pairs = traffic.pairs(self.roster, f"flows.{name}", random.Random(0))
            count = len(pairs)
            if self.radios:
                is_relayed = (self.routing.is_multi_hop or self.selection is not None) and not traffic.broadcast
                check_ends(self, f"flows.{name}", pairs, is_relayed)
            start_s = max(self.warmup_s, traffic.start_s or 0)
            active_s = min(self.duration_s, traffic.stop_s or self.duration_s) - start_s
            if active_s <= 0:
                raise InputError(f"flows.{name}: start_s and stop_s leave it no time between warmup_s and duration_s")
            offered_pps = traffic.offered_pps()
            filling_pps = max(
                1 / radio.phy.duration_s(traffic.size_bytes + mac.header_bytes)
                for radio, mac in self.all_radios.values()
            )
            flows += count
            packets += active_s * (filling_pps if offered_pps is None else count * offered_pps)
            if flows > MAX_FLOWS:
                raise InputError(f"flows.{name}: brings the flows to {flows:,}; the limit is {MAX_FLOWS:,}")
            if packets > MAX_PACKETS:
                raise InputError(
                    f"flows.{name}: brings the packets of a run to {packets:.2g}; the limit is {MAX_PACKETS:.0e}. "
                    "Lower rate_pps or duration_s"
                )
