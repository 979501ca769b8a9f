"""A first scenario from a fitted log: the same flight over the fitted channel, with a relay and a comparison."""

import json
import os
from pathlib import Path

import numpy as np

from uavnet.fitting.block import MOST_POWER_DBM
from uavnet.fitting.result import FitResult
from uavnet.formats.flights.options import FlightOptions
from uavnet.formats.flights.reader import read_flight
from uavnet.formats.geodesy import to_local
from uavnet.formats.source import InputFile
from uavnet_channels.toolkit.errors import InputError

LONGEST_S = 600

_TEXT = """\
# Written by `uavnet fit`. The flight, the station and [link] come from the log.
# The relay, the flow and the comparison are an example: change them to your own.
duration_s = {duration_s}
warmup_s = {warmup_s}
seeds = 5

[radio]
{radio}

{link}

[nodes.uav]
mobility = {{ {mobility} }}

[nodes.station]
kind = "ground"
position_m = {station_m}

[nodes.relay]  # hovers halfway to the farthest point
position_m = {relay_m}

[flows.telemetry]
from = "uav"
to = "station"
model = "cbr"
rate_pps = 5
size_bytes = 100

[routing]
model = "olsr"

[compare]
"routing.metric" = ["hops", "etx", "ber"]
"""


def check_target(path: Path) -> None:
    """Refuse a name under which the scenario cannot be written, before the fit is made."""
    if os.path.lexists(path):
        raise InputError(f"--scenario {path}: exists already. Remove it, or give another name")
    if not path.parent.is_dir():
        raise InputError(f"--scenario {path}: its folder does not exist")


def write_scenario(result: FitResult, log: Path, path: Path) -> None:
    """`result` is the fit of the file `log`."""
    data, reading = result.fading.data, result.fading.data.reading or FlightOptions()
    if data.station is None:
        raise InputError("--scenario needs a log with positions, and the other end of its link (--station)")
    flight = read_flight(InputFile.read(log), reading)
    track = flight.tracks[0]
    station_m = to_local(*data.station, flight.home) if flight.home else np.array(data.station)
    farthest_m = track.positions_m[np.linalg.norm(track.positions_m - station_m, axis=1).argmax()]
    start_s = result.fading.options.start_s
    skipped_s = max(round(data.first_level_s + start_s, 3), 0) if start_s else 0
    span_s = min(np.ptp(track.times_s), data.first_level_s + (result.fading.options.end_s or np.inf)) - skipped_s
    duration_s = round(float(np.clip(span_s, 10, LONGEST_S)))
    mobility: dict[str, object] = {"model": "file", "path": _path_from(path.parent, log)}
    mobility |= reading.model_dump(exclude_defaults=True) | ({"start_s": -skipped_s} if skipped_s else {})
    assumed = "" if result.fading.options.frequency_hz else "  # assumed"
    radio = [f"frequency_hz = {result.frequency_hz:.4g}{assumed}"]
    if result.tx_power_dbm is None or abs(result.tx_power_dbm) > MOST_POWER_DBM:
        radio.append("# No transmit power gives the log's levels: see the comments under [link].")
    else:
        radio.append(f"tx_power_dbm = {result.tx_power_dbm:.1f}  # gives the log's levels")
    if data.in_counts:
        radio.append('phy = { model = "bpsk", bit_rate_bps = 64000 }  # stands in for a telemetry radio')
    text = _TEXT.format(
        duration_s=duration_s,
        warmup_s=min(15, duration_s // 4),
        radio="\n".join(radio),
        link=result.link_table(with_budget=False).strip(),
        mobility=", ".join(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in mobility.items()),
        station_m=(station_m.round(1) + 0.0).tolist(),
        relay_m=(np.append((station_m + farthest_m)[:2] / 2, max(farthest_m[2], 20)).round() + 0.0).tolist(),
    )
    with path.open("x", encoding="utf-8") as file:
        file.write(text)


def _path_from(folder: Path, file: Path) -> str:
    try:
        return Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:  # on Windows, no relative path leads to another drive
        return Path(file).absolute().as_posix()
