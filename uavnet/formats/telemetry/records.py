"""Walks through a binary log, record by record, and gets past damage.

The libraries know what the records mean. Their own readers are not used for the walk, because they need a file on
disk, or print to the terminal, or do not tell that a log is cut off.
"""

import re
import struct
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from uavnet.formats.progress import Progress
from uavnet.formats.telemetry.log import AutopilotLog, Message

_LONGEST_HEAD = 11


def walk(
    data: bytes, start: int, head: re.Pattern[bytes], size_at: Callable[[int], int], log: AutopilotLog
) -> Iterator[tuple[int, int]]:
    """The start and end of each whole record. A record opens with `head`, and is sound if another one follows it.

    `size_at` gives the length of the record at an offset, or 0 if it is not known.
    """
    stop, progress = len(data.rstrip(b"\x00\xff")), Progress(len(data))  # loggers pad their last block
    skipped, sound_to, opens = 0, start, head.match
    found = head.search(data, start)
    while found:
        at = found.start()
        end = at + size_at(at)
        found = opens(data, end) if end > at else None
        if found or (at < end <= len(data) and end + _LONGEST_HEAD > stop):
            skipped += at - sound_to
            sound_to = end
            yield at, end
        else:
            found = head.search(data, at + 1, stop + _LONGEST_HEAD)
        if at >= progress.due:
            progress.reach(at)
    if skipped:
        log.warnings.append(f"skipped {skipped:,} damaged byte(s)")
    if sound_to < stop:
        log.warnings.append(
            f"the log is cut off in mid-record, as after a crash or a loss of power. It is read up to the cut, "
            f"{len(data) - sound_to:,} byte(s) before the end of the file"
        )


def unpack_all(payloads: bytes | bytearray, layout: str, names: Sequence[str]) -> Message:
    """The numeric fields of records that lie end to end. `layout` is their format for `struct`."""
    codes = re.findall(r"\d*[A-Za-z]", layout)
    kinds = [f"<{code}" if len(code) == 1 else f"V{struct.calcsize(code)}" for code in codes]
    table = np.frombuffer(payloads, [(f"f{i}", kind) for i, kind in enumerate(kinds)])
    return {name: table[f"f{i}"] for i, (name, kind) in enumerate(zip(names, kinds, strict=False)) if kind[0] == "<"}
