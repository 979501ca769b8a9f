"""MAVLink telemetry logs: each frame of version 1 or 2 follows the ground station's time, in microseconds."""

import re
from collections import defaultdict
from typing import Any

import numpy as np

from uavnet.formats.extras import from_extra
from uavnet.formats.telemetry.log import FIX_3D, Array, AutopilotLog, Message, Positions, after_first_fix, floats
from uavnet.formats.telemetry.records import unpack_all, walk

_HEAD = re.compile(rb"\x00[\x00-\x0e].{6}[\xfd\xfe]..", re.DOTALL)
_STAMP, _VERSION_1 = 8, 0xFE
_WANTED = ("GLOBAL_POSITION_INT", "GPS_RAW_INT", "GPS2_RAW", "LOCAL_POSITION_NED", "RADIO_STATUS", "RADIO")
_SIK_RADIO, _GROUND_STATION = (51, 68), 255
_STATION_CLOCK = "the ground station's clock"

Key = tuple[str, int, int]
"""A message's name, and the system and component that sent it."""


def _size_at(data: bytes, at: int) -> int:
    if data[at + _STAMP] == _VERSION_1:
        return _STAMP + 8 + data[at + _STAMP + 1]
    return _STAMP + 12 + data[at + _STAMP + 1] + 13 * (data[at + _STAMP + 2] & 1)  # a signature takes 13 bytes


def recognises(data: bytes) -> bool:
    """The format has no header, so it is told by a frame at the start, or by three in a row near it."""
    for found in _HEAD.finditer(data, 0, 4096):
        second = found.start() + _size_at(data, found.start())
        if found.start() == 0 and (data[1] >= 3 or _HEAD.match(data, second)):
            return True
        if _HEAD.match(data, second) and _HEAD.match(data, second + _size_at(data, second)):
            return True
    return False


def read(data: bytes) -> AutopilotLog:
    """The positions and radio reports in a MAVLink telemetry log."""
    log = AutopilotLog("MAVLink telemetry log")
    messages = _messages(data, from_extra("pymavlink.dialects.v20.ardupilotmega", "a MAVLink .tlog"), log)
    commonest = sorted(messages, key=lambda key: (-len(messages[key]["stamp"]), _WANTED.index(key[0])))
    systems = sorted({system for name, system, _ in messages if "RADIO" not in name})
    for system in [system for system in systems if system != _GROUND_STATION] or systems:
        own = {key[0]: messages[key] for key in reversed(commonest) if key[1] == system}
        log.add_vehicle(str(system), _positions(own))
    if radios := [key for key in commonest if "RADIO" in key[0]]:
        radios.sort(key=lambda key: not (messages[key]["rssi"] % 255).any())
        name, *sender = key = radios[0]
        source = name + (", which the other radio message only repeats" if len({k[0] for k in radios}) > 1 else "")
        fields = {name: name for name in ("rssi", "remrssi", "noise", "remnoise")}
        log.set_radio(source, floats(messages[key]["stamp"], 1e-6), messages[key], fields)
        if log.radio and tuple(sender) != _SIK_RADIO:
            log.radio.source += f"; its sender, system {sender[0]} component {sender[1]}, may not be a SiK radio"
        if log.radio and (others := len({key[1:] for key in radios}) - 1):
            log.radio.source += f"; the reports of {others} other radio(s) are left out"
    return log


def _messages(data: bytes, dialect: Any, log: AutopilotLog) -> dict[Key, Message]:
    kinds = {number: kind for number, kind in dialect.mavlink_map.items() if kind.msgname in _WANTED}
    payloads: dict[tuple[int, int, int], bytearray] = defaultdict(bytearray)
    failed = 0
    for at, _ in walk(data, 0, _HEAD, lambda at: _size_at(data, at), log):
        frame = at + _STAMP
        if data[frame] == _VERSION_1:
            number, sender, body = data[frame + 5], frame + 3, frame + 6
        else:
            number, sender, body = int.from_bytes(data[frame + 7 : frame + 10], "little"), frame + 5, frame + 10
        if kind := kinds.get(number):
            end, size = body + data[frame + 1], kind.unpacker.size
            checksum = dialect.x25crc(data[frame + 1 : end] + bytes([kind.crc_extra])).crc
            if checksum == int.from_bytes(data[end : end + 2], "little"):
                payload = data[body:end].ljust(size, b"\0")[:size]  # version 2 leaves out trailing zeros
                payloads[number, data[sender], data[sender + 1]] += data[at:frame][::-1] + payload
            else:
                failed += 1
    if failed:
        log.warnings.append(f"skipped {failed:,} message(s) with a wrong checksum")
    return {
        (kinds[number].msgname, system, component): unpack_all(
            joined, "Q" + kinds[number].unpacker.format, ["stamp", *kinds[number].ordered_fieldnames]
        )
        for (number, system, component), joined in payloads.items()
    }


def _positions(messages: dict[str, Message]) -> list[Positions]:
    found = []
    for name in ("GPS_RAW_INT", "GPS2_RAW"):
        if gps := messages.get(name):
            place = floats(gps["stamp"], 1e-6), floats(gps["lat"], 1e-7), floats(gps["lon"], 1e-7)
            source = f"{name}, timed by {_STATION_CLOCK}"
            found.append(Positions(source, *place, None, floats(gps["alt"], 1e-3), gps["fix_type"] >= FIX_3D))
    if fused := messages.get("GLOBAL_POSITION_INT"):
        time_s, clock = _times(fused)
        place = time_s, floats(fused["lat"], 1e-7), floats(fused["lon"], 1e-7)
        heights = floats(fused["relative_alt"], 1e-3), floats(fused["alt"], 1e-3)
        has_fix = after_first_fix(floats(fused["stamp"], 1e-6), found)
        found.insert(0, Positions(f"GLOBAL_POSITION_INT, timed by {clock}", *place, *heights, has_fix))
    if local := messages.get("LOCAL_POSITION_NED"):
        time_s, clock = _times(local)
        place = time_s, floats(local["y"]), floats(local["x"])
        found.append(Positions(f"LOCAL_POSITION_NED, timed by {clock}", *place, floats(local["z"], -1), local=True))
    return found


def _times(message: Message) -> tuple[Array, str]:
    """Messages arrive late and in bursts, so the vehicle's clock spaces them better. But that clock can restart."""
    arrival_s, boot_s = floats(message["stamp"], 1e-6), floats(message["time_boot_ms"], 1e-3)
    restarts = np.flatnonzero(np.abs(np.diff(arrival_s - boot_s)) > 5) + 1
    if len(restarts) > 1000 or (np.diff(boot_s) > 0).sum() < len(boot_s) / 3:
        return arrival_s, _STATION_CLOCK
    offset_s = np.concatenate([np.full(len(part), np.median(part)) for part in np.split(arrival_s - boot_s, restarts)])
    if np.quantile(np.abs(boot_s + offset_s - arrival_s), 0.95) > 2:
        return arrival_s, _STATION_CLOCK
    again = f" again after each of {len(restarts)} jump(s)" if len(restarts) else ""
    return boot_s + offset_s, f"time_boot_ms, which is set to {_STATION_CLOCK}{again}"
