"""The optional record of each packet's every hop."""

import math
import warnings
from typing import Any

from uavnet.network.packets import Packet
from uavnet_channels.toolkit.errors import InputWarning

MAX_ROWS = 1_000_000


class PacketTrace:
    """The rows of `packets.csv`. A row is completed when the outcome of its hop or its packet is known."""

    def __init__(self, names: list[str], names_radios: bool = False) -> None:
        self._names = names
        self._names_radios = names_radios
        self.rows: list[dict[str, Any]] = []
        self._hops: dict[Packet, dict[str, Any]] = {}  # the rows of the frames that the MAC has not finished with

    def add(
        self, time_s: float, packet: Packet, event: str, next_hop: int | None = None, why: str = "", radio: str = ""
    ) -> dict[str, Any] | None:
        """Returns the new row, or None if the trace is full."""
        self._hops.pop(packet, None)
        if len(self.rows) >= MAX_ROWS:
            return None
        names = self._names
        row = {
            "t_s": time_s,
            "flow": packet.fate.flow.name,
            "packet": packet.number,
            "event": event,
            "node": names[packet.path[-1]],
            "next_hop": "" if next_hop is None else names[next_hop],
            "why": why,
            "copy": packet.copy,
            "snr_db": math.nan,
            "rate_bps": math.nan,
            "tries": math.nan if next_hop is None else 0,
        }
        if self._names_radios:
            row["radio"] = radio
        self.rows.append(row)
        if next_hop is not None:
            self._hops[packet] = row
        if len(self.rows) == MAX_ROWS:
            message = f"trace.packets: the trace ends at {time_s:g} s, at its limit of {MAX_ROWS:,} rows a run"
            warnings.warn(message, InputWarning, stacklevel=1)
        return row

    def finish_hop(self, packet: Packet, snr: float, rate_bps: float, tries: int) -> None:
        """`snr` is linear, and NaN if the addressee did not decode the frame."""
        if row := self._hops.pop(packet, None):
            row.update(snr_db=10 * math.log10(snr), rate_bps=rate_bps, tries=tries)
