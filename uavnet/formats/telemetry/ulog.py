"""PX4's ULog. The few topics that are needed are picked out of the file, and pyulog decodes them."""

import contextlib
import io
import re
from typing import Any

import numpy as np

from uavnet.formats.extras import from_extra
from uavnet.formats.telemetry.log import FIX_3D, AutopilotLog, Message, Positions, Radio, floats
from uavnet.formats.telemetry.records import walk
from uavnet_channels.toolkit.errors import InputError

_HEADER_BYTES = 16
_HEAD = re.compile(rb"..[ABCDFILMOPQRS]", re.DOTALL)
_RECEIVERS, _RADIOS = ("vehicle_gps_position", "sensor_gps"), ("radio_status", "telemetry_status")
_WANTED = ("vehicle_global_position", "vehicle_local_position", "input_rc", *_RECEIVERS, *_RADIOS)
_PLAIN_FORMAT = re.compile(rb"(\w+):(?:(?:u?int\d+_t|float|double|bool|char)(?:\[\d{1,3}\])? \w+;){1,300}")
_RADIO_FIELDS = {"rssi": "rssi", "remrssi": "remote_rssi", "noise": "noise", "remnoise": "remote_noise"}


def recognises(data: bytes) -> bool:
    """Whether the data is a PX4 log."""
    return data.startswith(b"ULog\x01\x12\x35")


def read(data: bytes) -> AutopilotLog:
    """The positions and radio reports in a PX4 log."""
    log = AutopilotLog("PX4 ULog")
    topics = _topics(data, from_extra("pyulog", "a PX4 ULog"), log)
    candidates = []
    for wanted in ("vehicle_global_position", *_RECEIVERS, "vehicle_local_position"):
        with contextlib.suppress(KeyError):  # a layout without the usual fields
            candidates += [_positions(name, message) for name, message in topics if name == wanted]
    log.add_vehicle("0", candidates)
    radios = [(name, message) for name, message in topics if name in _RADIOS and "rssi" in message]
    heard = [(name, message) for name, message in radios if ((message["rssi"] > 0) & (message["rssi"] < 255)).any()]
    for name, message in (heard or radios)[:1]:
        log.set_radio(name, floats(message["timestamp"], 1e-6), message, _RADIO_FIELDS)
    for name, message in topics if not heard else ():
        if "rssi_dbm" in message and (rows := np.abs(floats(message["rssi_dbm"]) + 100) < 100).any():
            levels = {"rssi_dbm": floats(message["rssi_dbm"][rows])}
            source = f"{name}, the remote control's link"
            log.radio = Radio(source, floats(message["timestamp"][rows], 1e-6), levels, in_counts=False)
    return log


def _topics(data: bytes, pyulog: Any, log: AutopilotLog) -> list[tuple[str, Message]]:
    """Each instance of the wanted topics, the longest first."""
    if data[18:19] == b"B" and int.from_bytes(data[27:35], "little") > 1:
        raise InputError("uses a newer ULog format than can be read, or its header is damaged")
    formats: dict[bytes, bytes] = {}
    picked, numbers = bytearray(), set[bytes]()
    for at, end in walk(data, _HEADER_BYTES, _HEAD, lambda at: 3 + data[at] + 256 * data[at + 1], log):
        kind = data[at + 2 : at + 3]
        if kind == b"D":
            if data[at + 3 : at + 5] in numbers:
                picked += data[at:end]
        elif kind == b"F":
            if (match := _PLAIN_FORMAT.fullmatch(data, at + 3, end)) and match[1].decode() in _WANTED:
                formats[match[1]] = data[at:end]
        elif (
            kind == b"A"
            and data[at + 6 : end] in formats
            and data[at + 4 : at + 6] not in numbers
            and len(numbers) < 100
        ):
            numbers.add(data[at + 4 : at + 6])
            picked += data[at:end]
    if not picked:
        return []
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            parsed = pyulog.ULog(io.BytesIO(b"".join([data[:_HEADER_BYTES], *formats.values(), picked])))
    except Exception as error:  # pyulog lets many kinds through
        raise InputError(f"is a damaged ULog ({type(error).__name__}: {str(error)[:100]})") from None
    if parsed.file_corruption:
        log.warnings.append("skipped some records that do not match their format")
    topics = [(topic.name, topic.data) for topic in parsed.data_list if "timestamp" in topic.data]
    return sorted(topics, key=lambda topic: -len(topic[1]["timestamp"]))


def _positions(name: str, message: Message) -> Positions:
    source, time_s = f"{name}, timed by timestamp, the time since boot", floats(message["timestamp"], 1e-6)
    has_fix = np.ones(time_s.size, bool)
    for field, least in (("fix_type", FIX_3D), ("lat_lon_valid", 1), ("xy_valid", 1)):
        has_fix &= floats(message[field]) >= least if field in message else True
    if name == "vehicle_local_position":  # x, y and z point north, east and down
        east, north, up = floats(message["y"]), floats(message["x"]), floats(message["z"], -1)
        return Positions(source, time_s, east, north, up, has_fix=has_fix, local=True)
    fields = ("latitude_deg", "longitude_deg", "altitude_msl_m") if "latitude_deg" in message else ("lat", "lon", "alt")
    scales = (1e-7, 1e-7, 1e-3) if message[fields[0]].dtype.kind == "i" else (1, 1, 1)
    latitude, longitude, altitude = (floats(message[x], scale) for x, scale in zip(fields, scales, strict=True))
    return Positions(source, time_s, latitude, longitude, None, altitude, has_fix)
