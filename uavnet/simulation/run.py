"""One run: a scenario under one seed."""

import math
import warnings
import zlib
from collections import Counter
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import simpy

from uavnet.mac.clock import Clock
from uavnet.network.network import Network
from uavnet.network.radios import RadioGroup
from uavnet.network.trace import PacketTrace
from uavnet.simulation.accounts import delay_histogram, delay_rows, packet_metrics
from uavnet.simulation.energy import EnergyMeter
from uavnet.simulation.node import Node
from uavnet.simulation.replay import Replay
from uavnet.simulation.result import RunResult
from uavnet.simulation.scenario import Scenario
from uavnet.simulation.tables import merged_spans
from uavnet.simulation.timeline import blackout_rows, timeline_rows
from uavnet.simulation.topology import graphml, topology
from uavnet.simulation.world import build_links, check_site, surface_m
from uavnet.traffic.flows import start_flows
from uavnet_channels.toolkit.errors import InputError, InputWarning, unknown

if TYPE_CHECKING:
    import networkx as nx

_ENERGIES = "energy_radio_j", "energy_flight_j"


class Simulation:
    """One run of one scenario. Call `run()`, or go through it in steps with `run_until`.

    Args:
        scenario: What to simulate.
        seed: Decides every random draw.
        env: Your own SimPy environment, at time 0. Run it to `duration_s`, and then call `result()`.
        record: Whether the result also holds what the report needs to replay this run.

    Example:
        >>> simulation = Simulation(Scenario.load("relay", {"nodes.relay.mobility.controller": "hold"}), seed=1)
        >>> simulation.node("relay").fly_to([100, 50, 80])
        >>> simulation.run_until(15.0)
        >>> simulation.node("relay").position_m.round(3).tolist()
        [100.0, 50.0, 80.0]
    """

    def __init__(
        self, scenario: Scenario, seed: int = 1, env: simpy.Environment | None = None, *, record: bool = False
    ) -> None:
        if not isinstance(scenario, Scenario):
            raise InputError(f"a Simulation needs a Scenario (got {type(scenario).__name__}); call Scenario.load first")
        if not (isinstance(seed, int | np.integer) and seed >= 0):
            raise InputError(f"seed: must be a whole number from 0 (got {seed!r})")
        self.scenario, self.env = scenario, Clock() if env is None else env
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
            sensors=scenario.sensors,
            other_radios=scenario.all_radios,
            carried=[scenario.nodes[group].radios for group in scenario.roster.groups],
        )
        self._result: RunResult | None = None
        self._at_warmup: dict[str, Any] = {}
        network.after(scenario.warmup_s, lambda: self._at_warmup.update(self._counters()))
        network.after(scenario.duration_s, self._finish)
        if scenario.trace.packets:
            network.trace = PacketTrace(scenario.roster.names, names_radios=bool(scenario.radios))
        self._surface_m = partial(surface_m, network.links)
        self._energy = EnergyMeter(scenario.energy, network, self._surface_m)
        network.battery = self._energy.battery_wh
        self._down_s = [merged_spans(scenario.nodes[group].down_s) for group in scenario.roster.groups]
        self._schedule_failures()
        self.selection = None
        if scenario.selection:
            from uavnet.selection.service import Service

            self.selection = Service(scenario.selection, network, record=record)
        network.router = scenario.routing.start(network)
        self._nodes: dict[str, Node] = {}
        self._start_steering()
        self._path_checksum = self._checksum_of_paths()
        self.flows = start_flows(scenario.flows, network)
        serving = self.selection.serving if self.selection else dict
        self._replay = Replay(network, self.flows, serving) if record else None

    def run(self) -> RunResult:
        """Run to the end, and return the result."""
        if self.env.now < self.scenario.duration_s:
            self.run_until(self.scenario.duration_s)
        return self.result()

    def run_until(self, time_s: float) -> None:
        """Run on to this time, or to `duration_s` if that comes first. Stopping on the way changes no result."""
        if not (end_s := min(time_s, self.scenario.duration_s)) >= min(self.env.now, self.scenario.duration_s):
            raise InputError(f"run_until: the run is at {self.env.now:g} s, and cannot go to {time_s:g} s")
        # SimPy adds a delay to the time, and that is exact only if the delay is at most the time.
        for stop_s in (0.75 * end_s, end_s):
            if self.env.now < stop_s:
                self.env.run(until=stop_s)

    def metrics(self) -> dict[str, float]:
        """The columns of `runs.csv`, from the end of the warm-up until now. A mean of nothing is NaN."""
        if self.env.now >= self.scenario.duration_s:
            return dict(self._finish().metrics)
        return self._metrics(len(self.network.in_flight()), self._spent())

    def node(self, name: str) -> Node:
        """What this node knows of itself and its neighbours, and its controls if it is steered."""
        if name not in self._nodes:
            if name not in (names := self.scenario.roster.names):
                raise unknown("node", name, names)
            self._nodes[name] = Node(self.network, names.index(name), None)
        return self._nodes[name]

    def close(self) -> None:
        """Give up a run before its end, so that its memory can be freed. A finished run needs no closing."""
        if self.selection:
            self.selection.close()

    def result(self) -> RunResult:
        """The result of a run that has reached `duration_s`."""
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
                self._energy.fit_battery(node, battery_wh)

    def _start_steering(self) -> None:
        steered, share_position = self.scenario.steered, self.scenario.routing.share_position
        if share_position or (share_position is None and any(m.controller.needs_positions for m in steered.values())):
            from uavnet.routing.sensing import share_positions

            share_positions(self.network)
        if steered:
            from uavnet.simulation.steering import start_steering

            self._nodes = start_steering(steered, self.network, self._energy, self._surface_m)

    def _checksum_of_paths(self) -> list[int]:
        paths = [station.trajectory for station in self.network.links.stations]
        return [zlib.crc32(array.tobytes()) for path in paths for array in (path.times_s, path.positions_m)]

    def _revive(self, node: int) -> None:
        if node not in self._energy.emptied_s:
            self.network.set_alive(node, True)

    def _counters(self) -> dict[str, Any]:
        network, nodes = self.network, range(len(self.scenario.roster))
        layers = network.link_layers if network.has_sent else []
        return {
            "control_bytes": sum(layer.control_bytes for layer in layers),
            "airtime_s": math.fsum(layer.airtime_s for layer in layers),
            "energy_radio_j": [self._energy.radio_j(node) for node in nodes],
            "energy_flight_j": [self._energy.flight_j(node) for node in nodes],
            "radios": self._radio_counters() if self.scenario.radios else [],
        }

    def _carried_radios(self) -> list[tuple[int, RadioGroup]]:
        nodes = [self.scenario.nodes[group] for group in self.scenario.roster.groups]
        return [(number, self.network.radios[name]) for number, node in enumerate(nodes) for name in node.radios]

    def _radio_counters(self) -> list[tuple[float, float, float, float]]:
        """For each radio, its frames, its time spent sending and receiving, and its energy."""
        return [
            (group.link_layer.frames_sent(node), *group.link_layer.busy_s(node), self._energy.one_radio_j(node, group))
            for node, group in self._carried_radios()
        ]

    def _radio_rows(self, counters: list[list[float]]) -> list[dict[str, Any]]:
        measured_s = self.scenario.duration_s - self.scenario.warmup_s
        return [
            {
                "node": self.scenario.roster.names[node],
                "radio": group.name,
                "frames": int(frames),
                "airtime": sending_s / measured_s,
                "receiving_share": receiving_s / measured_s,
                "energy_radio_j": energy_j,
            }
            for (node, group), (frames, sending_s, receiving_s, energy_j) in zip(
                self._carried_radios(), counters, strict=True
            )
        ]

    def _finish(self) -> RunResult:
        """The result as of `duration_s`, however far a caller's environment runs on."""
        if self._result is None:
            self._result = self._collect()
            self.close()
            if self.network.links.steerable:
                self.network.links.warn_of_ranges()
                check_site(self.scenario, self.network.links)
            if self._checksum_of_paths() != self._path_checksum:
                message = 'a Trajectory was edited during the run, which moved no node. Use mobility = "steered"'
                warnings.warn(message, InputWarning, stacklevel=1)
        return self._result

    def _spent(self) -> dict[str, Any]:
        """How much each counter has grown since the warm-up."""
        now = self._counters()
        return {key: np.subtract(now[key], before).tolist() for key, before in (self._at_warmup or now).items()}

    def _metrics(self, in_flight: int, spent: dict[str, Any]) -> dict[str, float]:
        network = self.network
        measured_s = max(0.0, self.env.now - self.scenario.warmup_s)
        metrics = packet_metrics(self.flows, in_flight, measured_s, self.env.now)
        if self.flows:
            metrics["airtime"] = spent["airtime_s"] / (measured_s or math.nan)
        return metrics | {
            "frames": sum(layer.frames for layer in network.link_layers) if network.has_sent else 0,
            "control_bytes": spent["control_bytes"],
            "route_changes": network.route_changes,
            **{key: sum(spent[key]) for key in _ENERGIES},
            **network.router.metrics(),
            **(self.selection.metrics() if self.selection else {}),
        }

    def _collect(self) -> RunResult:
        scenario, network, names = self.scenario, self.network, self.scenario.roster.names
        on_their_way = network.in_flight()
        in_flight = Counter(fate.flow for fate in on_their_way)
        spent = self._spent()
        flow_rows = [
            {"flow": flow.name, "from": names[flow.source], "to": names[flow.destination]}
            | packet_metrics([flow], in_flight[flow], scenario.duration_s - scenario.warmup_s)
            for flow in self.flows
        ]
        node_rows: list[dict[str, Any]] = [
            {"node": name}
            | {key: spent[key][node] for key in _ENERGIES}
            | {"battery_empty_s": self._energy.emptied_s.get(node, math.nan)}
            for node, name in enumerate(names)
        ]
        tables = {
            "flows": flow_rows,
            "nodes": node_rows,
            "delays": delay_rows(self.flows),
            "timeline": timeline_rows(network, self.flows, [fate.sent_s for fate in on_their_way]),
            "blackouts": blackout_rows(network, self.flows),
        }
        if scenario.radios:
            tables["radios"] = self._radio_rows(spent["radios"])
        result = RunResult(self._metrics(in_flight.total(), spent), tables | network.router.tables())
        result.details["delay_histogram"] = delay_histogram(self.flows)
        if self.selection:
            result.tables |= self.selection.tables()
            result.details["selection"] = self.selection.details()
        if network.trace:
            result.tables["packets"] = list(network.trace.rows)
        if self._replay:
            result.details["replay"] = self._replay.data
        for time_s in scenario.trace.topology_s:
            result.files[f"topology-{time_s:.12g}s.graphml"] = graphml(self.topology(time_s))
        return result
