"""Selection in one run: every terminal's process, its packets and its results."""

import math
import warnings
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from uavnet import streams
from uavnet.network.network import Network
from uavnet.radio.settings import RadioSettings
from uavnet.selection import figures, tables
from uavnet.selection.access import TerminalAccess
from uavnet.selection.costs import Costs
from uavnet.selection.link_signals import LinkSignals
from uavnet.selection.meter import Meter, Totals
from uavnet.selection.settings import SelectionSettings
from uavnet.selection.signalling import Signalling, TimedSignalling
from uavnet.selection.signals import Floats
from uavnet.selection.terminal import Terminal
from uavnet.selection.theory import theory
from uavnet.selection.timeline import SEARCHING, Loads, Timeline
from uavnet.units import from_db, to_db
from uavnet_channels.toolkit.errors import InputWarning

if TYPE_CHECKING:
    from uavnet.selection.frames.management import Management

_CLOSE_WAVELENGTHS, _WIDE_WAVELENGTHS = 8, 5000
_LONG_FRAME_BYTES = 1_000_000
_METER_S = 10.0
"""How often the meters catch up with the run."""


class _Results(NamedTuple):
    """Each is by terminal."""

    totals: dict[int, Totals]
    columns: dict[int, dict[str, float]]


class Service:
    """Its results can be asked for at any time, and asking changes nothing."""

    def __init__(self, settings: SelectionSettings, network: Network, *, record: bool) -> None:
        self._settings, self._network = settings, network
        nodes, self._candidates = settings.members(network.roster)
        self._access = TerminalAccess(network, self._candidates, settings)
        network.attach(nodes, self._access, settings.radio)
        self._costs = _resolved(settings, network.access_radio.radio)
        self._threshold = from_db(self._costs.outage_snr_db or 0.0)
        self._down_s: dict[int, list[float]] = {}
        self._management: Management | None = None
        if settings.signalling == "frames" and not settings.policy.is_bound:
            from uavnet.selection.frames import management

            self._management = management.Management(settings, network, self._candidates)
        self._is_traced = record or settings.trace
        self._lists_handovers = bool(self._management) or (self._is_traced and not settings.policy.is_bound)
        self._signals: dict[int, LinkSignals] = {}
        self._signalling: dict[int, Signalling] = {}
        self._meters: dict[int, Meter] = {}
        loads = [0] * len(self._candidates)
        self.terminals = {node: self._terminal(node, loads, len(nodes)) for node in nodes}
        """By node, in the order declared."""
        self._signals[nodes[0]].check_size(len(nodes))
        self._served_s, self._traces_s = self._watch(nodes[0], record)
        for node in self._management.mesh.values() if self._management else ():
            node.on_change = self._access.reroute
        if settings.co_channel_load and (network.payload_bytes or self._management):
            message = "selection.co_channel_load lowers the SINR that terminals measure and report, but loses no frames"
            warnings.warn(message, InputWarning, stacklevel=1)
        self._started, self._metered_s = False, network.warmup_s
        self._final: _Results | None = None
        network.watchers.append(self._switched)
        network.links.replan_watchers.append(self._steered)
        network.after(0, self._start)  # after the failures at time 0, and before any flow

    def serving(self) -> dict[int, int]:
        """The UAV of each terminal that has service or is switching to it."""
        alive = self._network.alive
        joined = [node for node, meter in self._meters.items() if meter.timeline.state.values[-1] != SEARCHING]
        uavs = {node: self._candidates[self.terminals[node].serving] for node in joined}
        return {node: uav for node, uav in uavs.items() if alive[node] and alive[uav]}

    def metrics(self) -> dict[str, float]:
        """The mean over the terminals that have a value; of theory, only if it holds for all."""
        rows = list(self._results().columns.values())
        means = {}
        for key in (key for key in rows[0] if all(key in row for row in rows)):
            known = [row[key] for row in rows if not math.isnan(row[key])]
            means[key] = math.fsum(known) / len(known) if known else math.nan
        if self._settings.signalling == "frames":
            size_bytes, air_s = self._management.spent() if self._management else (0, 0.0)
            airtime = air_s / (self._now_s - self._network.warmup_s or math.nan)
            means |= _gap_columns(self._gaps_ms(*self._meters))
            means |= {"signalling_bytes": size_bytes, "signalling_airtime": airtime}
        return means

    def tables(self) -> dict[str, list[dict[str, Any]]]:
        """The rows of `terminals.csv` and, where kept, of `handovers.csv` and `served.csv`."""
        names = self._network.roster.names
        totals, columns = self._results()
        keys = dict.fromkeys(key for row in columns.values() for key in row)
        found: dict[str, list[dict[str, Any]]] = {"terminals": []}
        for node, meter in self._meters.items():
            row = {"terminal": names[node], **{key: columns[node].get(key, math.nan) for key in keys}}
            packets = {"packets": self._access.packets(node)} if self._network.payload_bytes else {}
            found["terminals"].append(row | totals[node].sums() | packets)
            if self._lists_handovers:
                found.setdefault("handovers", []).extend(tables.handover_rows(names[node], meter, self._now_s))
                if len(meter.timeline.handovers) == meter.timeline.most_rows:
                    message = f"handovers.csv lists only the first {meter.timeline.most_rows:,} of each terminal's run"
                    warnings.warn(message, InputWarning, stacklevel=1)
            if self._is_traced:
                found.setdefault("served", []).extend(
                    tables.served_rows(names[node], meter, totals[node], self._served_s)
                )
        found.get("handovers", []).sort(key=lambda row: row["t_s"])
        return found

    def details(self) -> dict[str, Any]:
        """The data for the report's figures."""
        totals = self._results().totals
        details: dict[str, Any] = {"distribution": figures.served_distribution(list(totals.values()), self._threshold)}
        node, meter = next(iter(self._meters.items()))
        details["terminal"] = self._network.roster.names[node]
        if self._management:
            details["gaps"] = figures.gap_histogram(self._gaps_ms(*self._meters))
            if typical := figures.typical_handover(meter.timeline.handovers, meter.signals.names):
                details["handover"] = typical
        if self._traces_s and self._now_s == self._network.duration_s:
            close_s, wide_s = self._traces_s
            details["traces"] = [
                figures.trace(meter, totals[node], close_s),
                figures.trace(meter, totals[node], wide_s, local_mean=True),
            ]
        return details

    def close(self) -> None:
        """End every terminal's processes, so that their memory can be freed."""
        for node, terminal in self.terminals.items():
            terminal._close()
            self._signalling[node].close()

    @property
    def _now_s(self) -> float:
        """The present, within the measured time."""
        return float(min(max(self._network.env.now, self._network.warmup_s), self._network.duration_s))

    def _terminal(self, node: int, loads: list[int], terminals: int) -> Terminal:
        settings, network, policy = self._settings, self._network, self._settings.policy
        signals = self._signals[node] = LinkSignals(
            network, node, self._candidates, self._down_s, settings.samples_per_wavelength, settings.co_channel_load
        )
        rows = tables.MAX_ROWS // terminals if self._lists_handovers else 0
        timeline = Timeline(loads, network.warmup_s, network.duration_s, settings.ping_pong_s, rows)
        radio = network.access_radio.radio
        meter = self._meters[node] = Meter(signals, timeline, self._threshold, radio.sensitivity_w / radio.noise_w)
        signalling = self._signalling[node] = (
            self._management.add_terminal(signals, timeline)
            if self._management
            else TimedSignalling(network.env, signals, timeline, self._costs, policy.is_bound)
        )
        self._access.add(node, signalling)
        seed = streams.key(network.seed, "selection", network.roster.names[node])
        return Terminal(policy.name, policy.run, signalling, meter, seed)

    def _watch(self, first: int, record: bool) -> tuple[Floats, list[Floats]]:
        """The times of `served.csv`, and of the first terminal's two figures."""
        start_s, stop_s = self._network.warmup_s, self._network.duration_s
        served_s, traces_s = np.empty(0), []
        if self._is_traced:
            served_s = tables.served_times(start_s, stop_s, self._settings.trace_interval_s, len(self._meters))
        if record:
            doppler_hz = max(self._signals[first].leg(0, start_s)[1], 1e-9)
            ends_s = (min(stop_s, start_s + length / doppler_hz) for length in (_CLOSE_WAVELENGTHS, _WIDE_WAVELENGTHS))
            traces_s = [figures.trace_times(start_s, end_s) for end_s in ends_s]
        for node, meter in self._meters.items():
            meter.watched_s = np.unique(np.concatenate([served_s, *traces_s])) if node == first else served_s
        return served_s, traces_s

    def _loads(self, until_s: float) -> Loads | None:
        timelines = [meter.timeline for meter in self._meters.values()]
        return Loads(timelines, self._metered_s, until_s) if len(timelines) > 1 else None

    def _results(self) -> _Results:
        if self._final:
            return self._final
        now_s = self._now_s
        loads = self._loads(now_s)
        totals = {node: meter.totals(now_s, loads) for node, meter in self._meters.items()}
        results = _Results(totals, {node: self._columns(node, own) for node, own in totals.items()})
        if now_s == self._network.duration_s:
            self._final = results
            self.close()
        return results

    def _columns(self, node: int, totals: Totals) -> dict[str, float]:
        row = totals.columns(self._costs.feedback_bits)
        if self._network.payload_bytes:
            row |= self._access.results(node)
        if self._settings.signalling == "frames":
            failures = sum(handover.outcome == "failed" for handover in self._meters[node].timeline.handovers)
            row |= _gap_columns(self._gaps_ms(node))
            row["handover_failures_per_s"] = failures / (totals.measured_s or math.nan)
        # Until the end, a flight may still change or a UAV fail.
        is_over = self._now_s == self._network.duration_s
        if is_over and not (row["overhead_fraction"] or self._down_s or self._management):
            form = self._settings.policy.ideal_form(self.terminals[node])
            row |= theory(form, self._signals[node], self._threshold, len(self._meters))
        return row

    def _gaps_ms(self, *nodes: int) -> Floats:
        now_s = self._now_s
        gaps_s = [one.gap_s(now_s) for node in nodes for one in self._meters[node].timeline.handovers]
        return 1e3 * np.array([gap_s for gap_s in gaps_s if not math.isnan(gap_s)])

    def _start(self) -> None:
        self._started = True
        for node, terminal in self.terminals.items():
            if self._network.alive[node]:
                terminal.start()
        self._meter_later()

    def _meter_later(self) -> None:
        if (due_s := self._metered_s + _METER_S) < self._network.duration_s:
            self._network.after(due_s - self._network.env.now, self._meter, due_s)

    def _meter(self, until_s: float) -> None:
        loads = self._loads(until_s)
        for meter in self._meters.values():
            meter.advance(until_s, loads)
        self._metered_s = until_s
        self._meter_later()

    def _switched(self, node: int, alive: bool) -> None:
        network, policy = self._network, self._settings.policy
        if node in self.terminals and self._started:
            if alive:
                self.terminals[node].start()
            else:
                self.terminals[node]._close()
                self._signalling[node].stop()
        elif node in self._candidates:
            self._down_s.setdefault(self._candidates.index(node), []).append(network.env.now)
            for own, terminal in self.terminals.items():
                if policy.is_bound and self._started and network.alive[own]:
                    terminal._restart()

    def _steered(self, node: int, from_s: float) -> None:
        for own in self.terminals if node in self._candidates else self.terminals.keys() & {node}:
            self._signals[own].steered()
            self.terminals[own]._steered()


def _gap_columns(gaps_ms: Floats) -> dict[str, float]:
    mean_ms, p95_ms = (gaps_ms.mean(), np.percentile(gaps_ms, 95)) if gaps_ms.size else (math.nan, math.nan)
    return {"handover_gap_ms": float(mean_ms), "handover_gap_p95_ms": float(p95_ms)}


def _resolved(settings: SelectionSettings, radio: RadioSettings) -> Costs:
    """The costs, with what they leave open taken from the radio."""
    long_frame_s = radio.phy.duration_s(_LONG_FRAME_BYTES) - radio.phy.duration_s(0)
    from_radio = {
        "outage_snr_db": to_db(radio.sensitivity_w / radio.noise_w),
        "feedback_rate_bps": 8 * _LONG_FRAME_BYTES / long_frame_s,
    }
    given = {key: value for key in Costs.model_fields if (value := getattr(settings, key)) is not None}
    return Costs.model_construct(None, **from_radio | given)
