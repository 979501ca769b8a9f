"""Selection in one run: every terminal's process, its packets and its results."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from uavnet import streams
from uavnet.network.network import Network
from uavnet.selection.access import Handover
from uavnet.selection.figures import served_distribution, trace, trace_times
from uavnet.selection.link_signals import LinkSignals
from uavnet.selection.meter import Meter
from uavnet.selection.settings import Costs, SelectionSettings
from uavnet.selection.terminal import Terminal
from uavnet.selection.theory import theory
from uavnet.units import from_db, to_db

_CLOSE_WAVELENGTHS, _WIDE_WAVELENGTHS = 8, 5000
_LONG_FRAME_BYTES = 1_000_000


class Service:
    def __init__(self, settings: SelectionSettings, network: Network, *, record: bool) -> None:
        self._settings, self._network, self._costs = settings, network, _resolved(settings, network)
        nodes, candidates = settings.members(network.roster)
        env, start_s, stop_s = network.env, network.warmup_s, network.duration_s
        self._numbers = {node: number for number, node in enumerate(candidates)}
        self._down_s: dict[int, list[float]] = {}
        self._signals = {
            node: LinkSignals(network, node, candidates, self._down_s, settings.samples_per_wavelength)
            for node in nodes
        }
        self._signals[nodes[0]].check_size(len(nodes))
        threshold = from_db(self._costs.outage_snr_db or 0.0)
        self._meters = {node: Meter(env, self._signals[node], threshold, start_s, stop_s) for node in nodes}
        self._terminals = {
            node: Terminal(
                env,
                settings.policy,
                self._signals[node],
                self._costs,
                self._meters[node],
                streams.key(network.seed, "selection", network.roster.names[node]),
            )
            for node in nodes
        }
        self._traced, self._traces_s = nodes[0], []
        if record:
            doppler_hz = max(self._signals[nodes[0]].leg(0, start_s)[1], 1e-9)
            ends_s = (min(stop_s, start_s + length / doppler_hz) for length in (_CLOSE_WAVELENGTHS, _WIDE_WAVELENGTHS))
            self._traces_s = [trace_times(start_s, end_s) for end_s in ends_s]
            self._meters[nodes[0]].watched_s = np.unique(self._traces_s)
        self._handover = Handover(network, self._terminals, candidates, settings.buffer_packets, settings.forwarding)
        network.attach(nodes, self._handover)
        self._started = False
        network.watchers.append(self._switched)
        network.after(0, self._start)  # after the failures at time 0, and before any flow

    def serving(self) -> dict[int, int]:
        """The UAV of each terminal that has service or is switching to it."""
        alive = self._network.alive
        pairs = ((node, self._handover.serving(node)) for node in self._terminals)
        return {node: uav for node, uav in pairs if alive[node] and alive[uav]}

    def metrics(self) -> dict[str, float]:
        """The mean over the terminals that have a value; of theory, only if it holds for all."""
        rows = list(self._results.values())
        means = {}
        for key in (key for key in rows[0] if all(key in row for row in rows)):
            known = [row[key] for row in rows if not math.isnan(row[key])]
            means[key] = math.fsum(known) / len(known) if known else math.nan
        return means

    def tables(self) -> dict[str, list[dict[str, Any]]]:
        names = self._network.roster.names
        keys = dict.fromkeys(key for row in self._results.values() for key in row)
        rows = [
            {"terminal": names[node], **{key: row.get(key, math.nan) for key in keys}, **self._meters[node].totals()}
            for node, row in self._results.items()
        ]
        if self._network.payload_bytes:
            for node, row in zip(self._results, rows, strict=True):
                row["packets"] = self._handover.packets(node)
        return {"terminals": rows}

    def details(self) -> dict[str, Any]:
        details: dict[str, Any] = {"distribution": served_distribution(list(self._meters.values()))}
        if self._traces_s:
            signals, meter = self._signals[self._traced], self._meters[self._traced]
            close_s, wide_s = self._traces_s
            details["terminal"] = self._network.roster.names[self._traced]
            details["traces"] = [trace(signals, meter, close_s), trace(signals, meter, wide_s, local_mean=True)]
        return details

    @cached_property
    def _results(self) -> dict[int, dict[str, float]]:
        results = {}
        for node, meter in self._meters.items():
            row = results[node] = meter.results(self._costs.feedback_bits)
            if self._network.payload_bytes:
                row |= self._handover.results(node)
            if not (row["overhead_fraction"] or self._down_s):
                form = self._settings.policy.ideal_form(self._terminals[node])
                row |= theory(form, self._signals[node], meter.threshold, len(self._meters))
        return results

    def _start(self) -> None:
        self._started = True
        for node, terminal in self._terminals.items():
            if self._network.alive[node]:
                terminal.start()

    def _switched(self, node: int, alive: bool) -> None:
        now_s = self._network.env.now
        if node in self._numbers:
            self._down_s.setdefault(self._numbers[node], []).append(now_s)
            for terminal in self._terminals.values():
                terminal.candidates_changed()
        elif node in self._terminals:
            self._meters[node].off_s.append(now_s)
            if not alive:
                self._terminals[node].stop()
            elif self._started:
                self._terminals[node].start()


def _resolved(settings: SelectionSettings, network: Network) -> Costs:
    """The costs, with what they leave open taken from the radio."""
    radio = network.radio
    from_radio = {
        "outage_snr_db": to_db(radio.sensitivity_w / radio.noise_w),
        "feedback_rate_bps": 8
        * _LONG_FRAME_BYTES
        / (radio.phy.duration_s(_LONG_FRAME_BYTES) - radio.phy.duration_s(0)),
    }
    given = {key: value for key in Costs.model_fields if (value := getattr(settings, key)) is not None}
    return Costs.model_construct(None, **from_radio | given)
