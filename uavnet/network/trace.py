"""The optional record of each packet's every hop."""

import warnings
from typing import Any

from uavnet.network.packets import Packet
from uavnet_channels.toolkit.errors import InputWarning

MAX_ROWS = 1_000_000


class PacketTrace:
    def __init__(self, names: list[str]) -> None:
        self._names = names
        self.rows: list[dict[str, Any]] = []

    def add(self, time_s: float, packet: Packet, event: str, next_hop: int | None = None, why: str = "") -> None:
        if len(self.rows) >= MAX_ROWS:
            return
        names = self._names
        self.rows.append(
            {
                "t_s": time_s,
                "flow": packet.fate.flow.name,
                "packet": packet.fate.number,
                "event": event,
                "node": names[packet.path[-1]],
                "next_hop": "" if next_hop is None else names[next_hop],
                "why": why,
            }
        )
        if len(self.rows) == MAX_ROWS:
            message = f"trace.packets: the trace ends at {time_s:g} s, at its limit of {MAX_ROWS:,} rows a run"
            warnings.warn(message, InputWarning, stacklevel=1)
