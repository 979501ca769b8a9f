"""Synthetic autopilot logs, written byte by byte from the formats' descriptions, and a few for other readers.

Each flies 5 m/s north and 1 m/s up for `seconds`, after three seconds without a fix. The radio counts 100 + t.
"""

import io
import struct
import zipfile

import openpyxl
from flight_samples import HOME, lat_lon
from pymavlink.dialects.v10 import ardupilotmega as version_1
from pymavlink.dialects.v20 import ardupilotmega as version_2

START_US = 1_700_000_000_000_000


def fixes(seconds):
    """Time, fix type, latitude, longitude and height. Without a fix, the receiver repeats some old place."""
    for t in range(-3, seconds + 1):
        yield (t + 3, 3, *lat_lon(0, 5 * t), t) if t >= 0 else (t + 3, 1, *lat_lon(300, 300), 0)


def e7(*degrees):
    return [round(x * 1e7) for x in degrees]


def tlog(seconds=10, version=2, signed=False, systems=(1,), fused=True, reboot_at=None, delay_s=lambda t: 0):
    dialect = version_2 if version == 2 else version_1
    radio, records = dialect.MAVLink(None, 51, 68), []
    for t, fix, latitude, longitude, up in fixes(seconds):
        sent = [
            (radio, encode(100 + t % 100, 0, 100, 30, 30, 0, 0))
            for encode in (radio.radio_encode, radio.radio_status_encode)
        ]
        for system in systems:
            link = dialect.MAVLink(None, system, 1)
            link.signing.secret_key, link.signing.sign_outgoing = bytes(32), signed
            place = *e7(latitude, longitude + (system - 1) / 1000), round(1000 * (HOME[2] + up))
            boot_ms = 1000 * (t + 60 if reboot_at is None or t < reboot_at else t - reboot_at)
            sent += [(link, link.heartbeat_encode(2, 3, 0, 0, 4))]
            sent += [(link, link.gps_raw_int_encode(0, fix, *place, 0, 0, 0, 0, 9))]
            sent += [(link, link.global_position_int_encode(boot_ms, *place, 1000 * up, 0, 0, 0, 0))] * fused
        stamp = struct.pack(">Q", START_US + round(1e6 * (t + delay_s(t))))
        records += [stamp + message.pack(link) for link, message in sent]
    return b"".join(records)


_LETTERS = {"Q": "Q", "B": "B", "I": "I", "H": "H", "f": "f", "L": "i", "e": "i", "c": "h", "N": "16s"}
_SCALES = {"L": 1e7, "e": 100, "c": 100}
_GPS = {  # the firmware's year: format and fields
    2013: ("BIBLLee", "Status,Time,NSats,Lat,Lng,RelAlt,Alt"),
    2015: ("BIHBLLeeI", "Status,TimeMS,Week,NSats,Lat,Lng,RelAlt,Alt,T"),
    2016: ("QBIHBLLeeB", "TimeUS,Status,GMS,GWk,NSats,Lat,Lng,RAlt,Alt,U"),
    2022: ("QBBIHBLLeB", "TimeUS,I,Status,GMS,GWk,NSats,Lat,Lng,Alt,U"),
}


def dataflash_rows(year=2022, seconds=10, fused=False):
    """The formats by name, and the records as names and values."""
    boot = ("I", "TimeMS") if year < 2016 else ("Q", "TimeUS")
    formats = {"GPS": _GPS[year], "RAD": (boot[0] + "BB", boot[1] + ",RSSI,RemRSSI"), "PARM": ("Nf", "Name,Value")}
    formats |= {"POS": ("QLLff", "TimeUS,Lat,Lng,Alt,RelHomeAlt")} if fused else {}
    rows = [("PARM", [b"WPNAV_SPEED", 500])]
    for t, fix, latitude, longitude, up in fixes(seconds):
        boot_ms, week_ms = 1000 * (20 + t), 300_000_000 + 1000 * t if fix == 3 else 0
        known = {"Status": fix, "NSats": 9, "Lat": latitude, "Lng": longitude, "Alt": HOME[2] + up, "U": 1, "I": 1}
        known |= dict.fromkeys(("RelAlt", "RAlt", "RelHomeAlt"), up) | dict.fromkeys(("Time", "TimeMS", "GMS"), week_ms)
        known |= {"T": boot_ms, "TimeUS": 1000 * boot_ms, "Week": 2288, "GWk": 2288}
        records = [("GPS", known), ("RAD", known | {"TimeMS": boot_ms, "RSSI": 100 + t % 100, "RemRSSI": 90})]
        records += [("GPS", known | {"I": 0, "U": 0, "Lng": longitude + 0.001})] * (year == 2022)
        records += [("POS", known)] * fused
        rows += [(name, [values[field] for field in formats[name][1].split(",")]) for name, values in records]
    return formats, rows


def dataflash(**how):
    formats, rows = dataflash_rows(**how)
    layouts = {name: struct.Struct("<" + "".join(map(_LETTERS.get, letters))) for name, (letters, _) in formats.items()}
    numbers, records = {name: number for number, name in enumerate(formats, 129)}, []
    for name, texts in formats.items():
        body = numbers[name], layouts[name].size + 3, *(text.encode() for text in (name, *texts))
        records.append(b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", *body))
    for name, values in rows:
        raw = (round(x * _SCALES[c]) if c in _SCALES else x for c, x in zip(formats[name][0], values, strict=True))
        records.append(bytes([0xA3, 0x95, numbers[name]]) + layouts[name].pack(*raw))
    return b"".join(records)


def dataflash_text(**how):
    formats, rows = dataflash_rows(**how)
    lines = [
        f"FMT, {number}, 40, {name}, {', '.join(texts)}" for number, (name, texts) in enumerate(formats.items(), 129)
    ]
    return "".join(f"{line}\r\n" for line in lines + [", ".join(map(str, [name, *values])) for name, values in rows])


_TOPICS = {  # the topic, its fields and their packing
    "global": ("vehicle_global_position", "double lat;double lon;float alt;bool lat_lon_valid;", "ddf?"),
    "old gps": ("vehicle_gps_position", "int32_t lat;int32_t lon;int32_t alt;uint8_t fix_type;", "iiiB"),
    "new gps": (
        "sensor_gps",
        "double latitude_deg;double longitude_deg;double altitude_msl_m;uint8_t fix_type;",
        "dddB",
    ),
    "local": ("vehicle_local_position", "float x;float y;float z;bool xy_valid;", "fff?"),
}


def ulog(kind="global", seconds=10):
    def record(letter, body):
        return struct.pack("<H", len(body)) + letter + body

    topics = [_TOPICS[kind], ("radio_status", "uint8_t rssi;uint8_t remote_rssi;", "BB"), ("battery", "float v;", "f")]
    records = [b"ULog\x01\x12\x35\x01" + bytes(8), record(b"B", bytes(40))]
    records += [record(b"F", f"{name}:uint64_t timestamp;{fields}".encode()) for name, fields, _ in topics]
    records += [record(b"A", struct.pack("<BH", 0, i) + topic[0].encode()) for i, topic in enumerate(topics)]
    for t, fix, latitude, longitude, up in fixes(seconds):
        place = {
            "global": (latitude, longitude, HOME[2] + up, fix == 3),
            "old gps": (*e7(latitude, longitude), round(1000 * (HOME[2] + up)), fix),
            "new gps": (latitude, longitude, HOME[2] + up, fix),
            "local": (5 * up, 0, -up, fix == 3),
        }[kind]
        for i, values in enumerate([place, (100 + t % 100, 90), (12.6,)]):
            records.append(record(b"D", struct.pack(f"<HQ{topics[i][2]}", i, 1_000_000 * (20 + t), *values)))
    return b"".join(records)


def zipped(**members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return data.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def kml(geometry):
    return f'<?xml version="1.0"?>\n<kml><Document><Placemark><name>a</name>{geometry}</Placemark></Document></kml>'


def kml_line(mode, *points):
    cells = " ".join("{1},{0},{2}".format(*lat_lon(east, north), up) for east, north, up in points)
    mode = f"<altitudeMode>{mode}</altitudeMode>" if mode else ""
    return f"<LineString>{mode}<coordinates>{cells}</coordinates></LineString>"


def kml_track(times):
    whens = "".join(f"<when>2024-05-31T14:00:{t:02}Z</when>" for t in times)
    coords = "".join("<gx:coord>{1} {0} {2}</gx:coord>".format(*lat_lon(0, 5 * t), HOME[2] + t) for t in times)
    return f"<gx:Track>{whens}{coords}</gx:Track>"
