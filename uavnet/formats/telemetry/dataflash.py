"""ArduPilot's DataFlash logs, binary and as text. FMT records give each message's fields, which vary by version."""

import re
import struct
from array import array
from collections import defaultdict

import numpy as np

from uavnet.formats.extras import from_extra
from uavnet.formats.progress import Progress
from uavnet.formats.telemetry.log import FIX_3D, Array, AutopilotLog, Message, Positions, after_first_fix, floats
from uavnet.formats.telemetry.records import unpack_all, walk

TEXT_SIGNATURE = re.compile(r'^\W{0,3}FMT[ "]*[,;\t][ "]*\d+[ "]*[,;\t][ "]*\d+', re.MULTILINE | re.IGNORECASE)

_HEAD = re.compile(rb"\xa3\x95.", re.DOTALL)
_FMT, _FMT_RECORD = 0x80, struct.Struct("<3xBB4s16s64s")
_WANTED = ("pos", "gps", "gps2", "rad")
_LINE = re.compile(rf'^[ "]*(fmt|{"|".join(_WANTED)})[ "]*([,;\t])(.*)', re.MULTILINE | re.IGNORECASE)
_CLOCKS = {"TimeUS": 1e-6, "T": 1e-3, "TimeMS": 1e-3, "Time": 1e-3, "GPSTime": 1e-6}
_RADIO_FIELDS = {name: name for name in ("rssi", "remrssi", "noise", "remnoise")}
_FIELDS = {"lat", "lng", "lon", "alt", "relhomealt", "relalt", "ralt", "status", "fix", "i", "u", "week"}
_FIELDS |= {*map(str.lower, _CLOCKS), *_RADIO_FIELDS}
_WEEK_S = 604_800


def recognises(data: bytes) -> bool:
    """Whether the data is a binary ArduPilot log."""
    return re.search(rb"\xa3\x95\x80.{88}", data[:4096], re.DOTALL) is not None or data.startswith(b"\xa3\x95\x80")


def read(data: bytes) -> AutopilotLog:
    """The positions and radio reports in a binary ArduPilot log."""
    codes = from_extra("pymavlink.DFReader", "an ArduPilot binary log").FORMAT_TO_STRUCT
    log = AutopilotLog("ArduPilot DataFlash log")
    sizes = [_FMT_RECORD.size * (number == _FMT) for number in range(256)]
    payloads: dict[tuple[str, str, str], bytearray] = defaultdict(bytearray)
    wanted: dict[int, bytearray] = {}
    for at, end in walk(data, 0, _HEAD, lambda at: sizes[data[at + 2]], log):
        if (number := data[at + 2]) in wanted:
            wanted[number] += data[at + 3 : end]
        elif number == _FMT:
            number, size, *texts = _FMT_RECORD.unpack_from(data, at)
            name, letters, fields = (text.partition(b"\0")[0].decode("latin-1") for text in texts)
            if number == _FMT or size < 3:
                continue
            sizes[number] = size
            wanted.pop(number, None)
            known = name.lower() in _WANTED and letters and set(letters) <= codes.keys()
            if known and 3 + struct.calcsize("<" + "".join(codes[letter][0] for letter in letters)) == size:
                wanted[number] = payloads[name.lower(), letters, fields.lower()]
    wanted.clear()
    messages: dict[str, Message] = {}
    for name, letters, fields in sorted(payloads, key=lambda key: len(payloads[key])):
        raw = unpack_all(
            payloads.pop((name, letters, fields)), "".join(codes[x][0] for x in letters), fields.split(",")
        )
        scales = {field: codes[letter][1] for field, letter in zip(fields.split(","), letters, strict=False)}
        used = {key: floats(x, scales[key]) if scales[key] else x.copy() for key, x in raw.items() if key in _FIELDS}
        if any(map(len, used.values())):
            messages[name] = used
        del raw  # frees the records
    return _interpret(messages, log)


def read_text(text: str) -> AutopilotLog:
    """Mission Planner's text form, whose numbers are scaled already."""
    log, progress = AutopilotLog("ArduPilot text log"), Progress(len(text))
    fields: dict[str, list[str]] = {}
    values: dict[str, array] = defaultdict(lambda: array("d"))
    unread, whole = [], text.rfind("\n") + 1
    for line in _LINE.finditer(text):
        name, separator, rest = line[1].lower(), line[2], line[3].replace('"', "").replace("−", "-").rstrip(",;\t ")
        if name == "fmt":
            cells = re.split(r"\s*[,;\t]\s*", rest.strip().lower())
            if len(cells) > 4 and not values.get(cells[2]):
                fields[cells[2]] = cells[4:]
            continue
        try:
            row = list(map(float, (rest if separator == "," else rest.replace(",", ".")).split(separator)))
        except ValueError:
            row = []
        if row and len(row) == len(fields.get(name, ())):
            values[name].extend(row)
        elif line.start() < whole:
            unread.append(line.start())
        if line.start() >= progress.due:
            progress.reach(line.start())
    if unread:
        first = text.count("\n", 0, unread[0]) + 1
        log.warnings.append(f"skipped {len(unread):,} line(s) that do not match their FMT, the first on line {first}")
    last = re.split(r"\s*[,;\t]\s*", text[whole:].replace('"', "").lower().strip(",;\t "))
    if last[0] and len(last) - 1 < len(fields.get(last[0], "??")):
        log.warnings.append("the log is cut off in mid-line, as after a crash. It is read up to the cut")
    tables = {name: np.frombuffer(row).reshape(-1, len(fields[name])).T for name, row in values.items()}
    return _interpret({name: dict(zip(fields[name], table, strict=True)) for name, table in tables.items()}, log)


def _interpret(messages: dict[str, Message], log: AutopilotLog) -> AutopilotLog:
    receivers = [one for name in ("gps", "gps2") if name in messages for one in _receivers(name, messages.pop(name))]
    fused = _positions("POS", messages.pop("pos", {}))
    on_boot_clock = all("week" not in one.source for one in receivers)
    if fused and on_boot_clock:
        fused.has_fix = after_first_fix(fused.time_s, receivers)
    log.add_vehicle("0", [fused, *receivers] if fused else receivers)
    log.one_clock &= all("week" not in one.source for one in log.vehicles.values())
    if clock := _clock("RAD", messages.get("rad", {})):
        log.set_radio("RAD", clock[0], messages["rad"], _RADIO_FIELDS)
    return log


def _clock(name: str, message: Message) -> tuple[Array, str] | None:
    """The time since boot. Old GPS messages have it in T, if at all: their TimeMS is the time of the GPS week."""
    field = next((field for field in _CLOCKS if field.lower() in message), None)
    if field is None:
        return None
    time_s = floats(message[field.lower()], _CLOCKS[field])
    if not name.startswith("GPS") or field in ("TimeUS", "T"):
        return time_s, f"{field}, the time since boot"
    return time_s + (floats(message["week"], _WEEK_S) if "week" in message else 0), f"{field}, by the GPS week"


def _positions(name: str, message: Message) -> Positions | None:
    def first_of(*fields: str) -> Array | None:
        return next((floats(message[field]) for field in fields if field in message), None)

    clock, latitude, longitude = _clock(name, message), first_of("lat"), first_of("lng", "lon")
    if clock is None or latitude is None or longitude is None:
        return None
    height_m, altitude_m = first_of("relhomealt", "relalt", "ralt"), first_of("alt")
    return Positions(f"{name}, timed by {clock[1]}", clock[0], latitude, longitude, height_m, altitude_m)


def _receivers(name: str, message: Message) -> list[Positions]:
    """One for each receiver, with the one that the autopilot used most (U) first."""
    size = len(next(iter(message.values()), ()))
    instance, used = (np.nan_to_num(floats(message.get(field, np.zeros(size)))) for field in ("i", "u"))
    numbers, found = np.unique(instance)[:8], []
    for number in sorted(numbers, key=lambda number: -used[instance == number].sum()):
        own = {field: values[instance == number] for field, values in message.items()} if len(numbers) > 1 else message
        if one := _positions(name.upper() + (f"[{number:g}]" if len(numbers) > 1 else ""), own):
            status = floats(own.get("status", own.get("fix", np.full(one.time_s.size, FIX_3D))))
            one.has_fix = status >= (2 if "time" in own and not (status >= FIX_3D).any() else FIX_3D)  # the oldest: 2
            if one.height_m is not None and one.altitude_m is not None and one.has_fix.any():
                height_m, altitude_m = one.height_m[one.has_fix], one.altitude_m[one.has_fix]
                if height_m.min() > 20 > np.median(np.abs(altitude_m - height_m)):  # old Plane: above sea level
                    one.height_m, one.altitude_m = None, one.height_m
            found.append(one)
    return found
