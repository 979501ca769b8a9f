"""The logs that autopilots and ground stations write: PX4 ULog, ArduPilot DataFlash and MAVLink .tlog."""

from uavnet.formats.telemetry import dataflash, tlog, ulog
from uavnet.formats.telemetry.log import AutopilotLog

__all__ = ["AutopilotLog", "read_binary", "read_text"]


def read_binary(data: bytes) -> AutopilotLog | None:
    """The log in `data`, or None if it is none of these formats."""
    return next((reader.read(data) for reader in (ulog, dataflash, tlog) if reader.recognises(data)), None)


def read_text(text: str) -> AutopilotLog | None:
    """The log in `text`, or None if it is not a DataFlash log."""
    return dataflash.read_text(text) if dataflash.TEXT_SIGNATURE.search(text, 0, 65_536) else None
