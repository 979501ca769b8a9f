"""CPU time and peak memory of `uavnet flight` on large synthetic files, and on files past the limits.

Run: python benchmarks/flights.py [KIND ...].
The binary logs are those of the tests, repeated, and need the extra `test`.
Most of their records are ones that must be read, which costs more than a real log does.
"""

import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from importlib import import_module
from itertools import islice, repeat
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))
samples = import_module("autopilot_samples")


def fixes(count: int) -> Iterator[tuple[float, float, float, float]]:
    for n in range(count):
        yield 1.7e9 + n / 10, 50 + 1e-3 * math.sin(n / 100), 10 + 1e-3 * math.cos(n / 100), 300 + n % 1000 / 20


def csv(count: int) -> Iterator[str]:
    yield "time_s,lat,lon,alt_m\n"
    yield from (f"{t:.1f},{lat:.7f},{lon:.7f},{alt:.2f}\n" for t, lat, lon, alt in fixes(count))


def gpx(count: int) -> Iterator[str]:
    yield "<gpx><trk><trkseg>\n"
    for t, lat, lon, alt in fixes(count):
        stamp = datetime.fromtimestamp(t, UTC).isoformat(timespec="milliseconds")
        yield f'<trkpt lat="{lat:.7f}" lon="{lon:.7f}"><ele>{alt:.2f}</ele><time>{stamp}</time></trkpt>\n'
    yield "</trkseg></trk></gpx>\n"


def ns2(count: int) -> Iterator[str]:
    yield from (f"$node_({node}) set {axis}_ 1.0\n" for node in range(100) for axis in "XY")
    yield from (f'$ns_ at {n // 100} "$node_({n % 100}) setdest {n % 997} {n % 991} 12.5"\n' for n in range(count))


def jumps(count: int) -> Iterator[str]:
    yield "QGC WPL 110\n0 1 0 16 0 0 0 0 50 10 300 1\n1 0 3 16 0 0 0 0 50.001 10 30 1\n"
    yield f"2 0 3 16 0 0 0 0 50.002 10 30 1\n3 0 0 177 1 {count} 0 0 0 0 0 1\n"


def wide(count: int) -> Iterator[str]:
    """A table as spreadsheets save it, with twenty more columns."""
    yield "\ufefftime_s,lat,lon,alt_m" + "".join(f",sensor{n}" for n in range(20)) + "\r\n"
    yield from (line.replace("\n", ",-12.345" * 20 + "\r\n") for line in islice(csv(count), 1, None))


def repeated(data: bytes, megabytes: int) -> Iterator[bytes]:
    return repeat(data, megabytes * 1_000_000 // len(data))


CASES: dict[str, tuple[Callable[[int], Iterator[str] | Iterator[bytes]], list[int]]] = {
    "tlog": (lambda size: repeated(samples.tlog(1000), size), [50, 200]),
    "bin": (lambda size: repeated(samples.dataflash(seconds=1000), size), [50, 200]),
    "log": (lambda size: repeated(samples.dataflash_text(seconds=1000).encode(), size), [50, 200]),
    "ulg": (lambda size: repeated(samples.ulog(seconds=1000), size), [50, 200]),
    "wide": (wide, [250_000, 1_000_000]),
    "csv": (csv, [1_000_000, 2_000_001]),
    "gpx": (gpx, [1_000_000]),
    "ns2": (ns2, [1_000_000]),
    "jumps": (jumps, [1_000_000_000]),
}


def main() -> None:
    print(f"{'file':6} {'MB':>6} {'CPU s':>6} {'peak MB':>8} {'progress lines':>15}  result")
    with tempfile.TemporaryDirectory() as folder:
        path, messages = Path(folder, "flight"), Path(folder, "messages")
        for kind in sys.argv[1:] or CASES:
            make, counts = CASES[kind]
            for count in counts:
                with path.open("wb") as file:
                    file.writelines(part.encode() if isinstance(part, str) else part for part in make(count))
                command = [sys.executable, "-c", "from uavnet.cli.app import main; main()", "flight", str(path)]
                with messages.open("w") as file:
                    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=file)
                    _, status, usage = os.wait4(process.pid, 0)
                result = {0: "read", 2: "refused"}.get(os.waitstatus_to_exitcode(status), "failed")
                size, cpu, peak = path.stat().st_size / 1e6, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
                lines = messages.read_text().count("reading ")
                print(f"{kind:6} {size:6.0f} {cpu:6.1f} {peak:8.0f} {lines:15}  {result}", flush=True)


if __name__ == "__main__":
    main()
