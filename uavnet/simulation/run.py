"""One run: a scenario under one seed."""

import math
from collections import Counter
from typing import TYPE_CHECKING, Any

import simpy

from uavnet.network.network import Network
from uavnet.network.trace import PacketTrace
from uavnet.simulation.accounts import delay_histogram, packet_metrics
from uavnet.simulation.delays import delay_rows
from uavnet.simulation.energy import EnergyMeter
from uavnet.simulation.replay import Replay
from uavnet.simulation.result import RunResult
from uavnet.simulation.scenario import Scenario
from uavnet.simulation.tables import merged_spans
from uavnet.simulation.topology import graphml, topology
from uavnet.simulation.world import build_links
from uavnet.traffic.flows import start_flows
from uavnet_channels.toolkit.errors import InputError

if TYPE_CHECKING:
    import networkx as nx


class Simulation:
    """A run that is ready to go. Call `run()`; or give it your `env`, run that to `duration_s`, and call `result()`.

    With `record`, the result also holds what the report needs to replay this run.
    """

    def __init__(
        self, scenario: Scenario, seed: int = 1, env: simpy.Environment | None = None, *, record: bool = False
    ) -> None:
        self.scenario, self.env = scenario, simpy.Environment() if env is None else env
        if self.env.now != 0:
            raise InputError(f"a simulation starts at time 0, but the environment is at {self.env.now}")
        self.network = network = Network(
            self.env,
            scenario.roster,
            build_links(scenario, seed),
            scenario.radio,
            scenario.mac,
            duration_s=scenario.duration_s,
            warmup_s=scenario.warmup_s,
            payload_bytes=scenario.payload_bytes,
            header_bytes=scenario.routing.most_header_bytes,
            hop_limit=scenario.routing.hop_limit,
            seed=seed,
        )
        self._result: RunResult | None = None
        self._at_warmup: dict[str, Any] = {}
        network.after(scenario.warmup_s, lambda: self._at_warmup.update(self._counters()))
        network.after(scenario.duration_s, self._finish)
        if scenario.trace.packets:
            network.trace = PacketTrace(scenario.roster.names)
        self._energy = EnergyMeter(scenario.energy, network)
        self._down_s = [merged_spans(scenario.nodes[group].down_s) for group in scenario.roster.groups]
        self._schedule_failures()
        self._selection = None
        if scenario.selection:
            from uavnet.selection.service import Service

            self._selection = Service(scenario.selection, network, record=record)
        network.router = scenario.routing.start(network)
        self._flows = start_flows(scenario.flows, network)
        serving = self._selection.serving if self._selection else dict
        self._replay = Replay(network, self._flows, serving) if record else None

    def run(self) -> RunResult:
        if self.env.now < self.scenario.duration_s:
            self.env.run(until=self.scenario.duration_s)
        return self.result()

    def result(self) -> RunResult:
        if self.env.now < self.scenario.duration_s:
            raise InputError(
                f"the run is at {self.env.now:g} s of {self.scenario.duration_s:g} s, and has no result yet"
            )
        return self._finish()

    def topology(self, time_s: float | None = None) -> "nx.Graph":
        """The nodes, and the links whose mean power reaches the sensitivity, at any time (by default, now).

        Scheduled failures show at any time, but an empty battery only once the run has come to it.
        """
        time_s = self.env.now if time_s is None else time_s
        alive = [
            time_s < self._energy.emptied_s.get(node, math.inf) and not any(a <= time_s < b for a, b in spans)
            for node, spans in enumerate(self._down_s)
        ]
        return topology(self.network, time_s, alive)

    def _schedule_failures(self) -> None:
        network = self.network
        for node, group in enumerate(self.scenario.roster.groups):
            for start_s, end_s in self._down_s[node]:
                network.after(start_s, network.set_alive, node, False)
                if end_s < network.duration_s:
                    network.after(end_s, self._revive, node)
            if battery_wh := self.scenario.nodes[group].battery_wh:
                self.env.process(self._energy.drain(node, battery_wh))

    def _revive(self, node: int) -> None:
        if node not in self._energy.emptied_s:
            self.network.set_alive(node, True)

    def _counters(self) -> dict[str, Any]:
        network, nodes = self.network, range(len(self.scenario.roster))
        return {
            "control_bytes": network.link_layer.control_bytes if network.has_sent else 0,
            "energy_radio_j": [self._energy.radio_j(node) for node in nodes],
            "energy_flight_j": [self._energy.flight_j(node) for node in nodes],
        }

    def _finish(self) -> RunResult:
        """The result as of `duration_s`, however far a caller's environment runs on."""
        if self._result is None:
            self._result = self._collect()
        return self._result

    def _collect(self) -> RunResult:
        scenario, network, names = self.scenario, self.network, self.scenario.roster.names
        measured_s = scenario.duration_s - scenario.warmup_s
        in_flight = Counter(fate.flow for fate in network.in_flight())
        flow_rows = [
            {"flow": flow.name, "from": names[flow.source], "to": names[flow.destination]}
            | packet_metrics([flow], in_flight[flow], measured_s)
            for flow in self._flows
        ]
        counters, energies = self._counters(), ("energy_radio_j", "energy_flight_j")
        node_rows: list[dict[str, Any]] = [
            {"node": name}
            | {key: counters[key][node] - self._at_warmup[key][node] for key in energies}
            | {"battery_empty_s": self._energy.emptied_s.get(node, math.nan)}
            for node, name in enumerate(names)
        ]
        metrics = packet_metrics(self._flows, in_flight.total(), measured_s) | {
            "frames": network.link_layer.frames if network.has_sent else 0,
            "control_bytes": counters["control_bytes"] - self._at_warmup["control_bytes"],
            "route_changes": network.route_changes,
            **{key: sum(row[key] for row in node_rows) for key in energies},
            **network.router.metrics(),
        }
        tables = {"flows": flow_rows, "nodes": node_rows, "delays": delay_rows(self._flows)}
        result = RunResult(metrics, tables | network.router.tables())
        result.details["delay_histogram"] = delay_histogram(self._flows)
        if self._selection:
            result.metrics |= self._selection.metrics()
            result.tables |= self._selection.tables()
            result.details["selection"] = self._selection.details()
        if network.trace:
            result.tables["packets"] = list(network.trace.rows)
        if self._replay:
            result.details["replay"] = self._replay.data
        for time_s in scenario.trace.topology_s:
            result.files[f"topology-{time_s:.12g}s.graphml"] = graphml(self.topology(time_s))
        return result
