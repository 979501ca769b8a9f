"""An autopilot's log as a table: a row for each report of its radio, with the vehicle's position at that time."""

import io

import numpy as np

from uavnet.formats.telemetry.log import Array, AutopilotLog, Positions
from uavnet_channels.toolkit.errors import InputError

MAX_GAP_S = 5.0
"""A report between two fixes that are further apart than this, and than three usual steps, has no position."""


def as_text(log: AutopilotLog) -> tuple[str, list[str]]:
    """The table as CSV, and what was chosen."""
    radio = log.radio
    if radio is None:
        problem = f"the {log.format} holds no reports of a telemetry radio, so it has no signal levels"
        raise InputError("; ".join([problem, *log.warnings]))
    columns = {"time_s": radio.time_s - radio.time_s[0], **radio.levels}
    notes = [f"{log.format}: {radio.time_s.size:,} radio reports, from {radio.source}"]
    if 0 < (unheard := np.isnan(radio.levels.get("remrssi", [])).sum()) < radio.time_s.size:
        notes.append(f"in {unheard:,} report(s) the other radio was not heard, so rssi may be only noise there")
    if len(log.vehicles) > 1 or (log.vehicles and not log.one_clock):
        why = "the log holds several vehicles" if log.one_clock else "they do not share one clock"
        notes.append(f"the reports cannot be joined to positions, because {why}")
    elif log.vehicles:
        columns |= _joined(radio.time_s, *log.vehicles.values())
        notes += [*log.notes, "each report has the position at its time, between the two nearest fixes"]
    text = io.StringIO()
    np.savetxt(text, np.column_stack([*columns.values()]), "%.12g", ",", header=",".join(columns), comments="")
    return text.getvalue(), notes


def _joined(time_s: Array, found: Positions) -> dict[str, Array]:
    found.keep(np.argsort(found.time_s, kind="stable"))
    steps = np.diff(found.time_s)
    longest_s = max(MAX_GAP_S, 3 * np.median(steps)) if steps.size else 0
    ends = np.concatenate([[found.time_s[0] - 1], found.time_s, [found.time_s[-1] + 1]])
    after = np.searchsorted(ends, time_s).clip(1, len(ends) - 1)
    known = (ends[after] - ends[after - 1] <= longest_s) & (time_s >= ends[0]) & (time_s <= ends[-1])
    names = ("east_m", "north_m") if found.local else ("lat", "lon")
    second = found.second if found.local else np.unwrap(found.second, period=360)
    columns = dict(zip(names, (found.first, second), strict=True))
    if found.height_m is not None and (found.has_height() or found.altitude_m is None):
        columns["rel_alt_m"] = found.height_m
    elif found.altitude_m is not None:
        columns["altitude_msl_m"] = found.altitude_m
    return {name: np.where(known, np.interp(time_s, found.time_s, x), np.nan) for name, x in columns.items()}
