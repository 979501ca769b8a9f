"""CPU time and peak memory of `uavnet flight` on large synthetic files, and on files past the limits.

Run: python benchmarks/flights.py
"""

import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from pathlib import Path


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


CASES: list[tuple[Callable[[int], Iterator[str]], int]] = [
    (csv, 100_000),
    (csv, 1_000_000),
    (gpx, 1_000_000),
    (ns2, 1_000_000),
    (csv, 2_000_001),
    (jumps, 1_000_000_000),
]


def main() -> None:
    print(f"{'file':6} {'count':>14} {'MB':>6} {'CPU s':>6} {'peak MB':>8}  result")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "flight")
        for lines, count in CASES:
            with path.open("w") as file:
                file.writelines(lines(count))
            command = [sys.executable, "-c", "from uavnet.cli.app import main; main()", "flight", str(path)]
            process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            result = {0: "read", 2: "refused"}.get(os.waitstatus_to_exitcode(status), "failed")
            size, cpu, peak = path.stat().st_size / 1e6, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
            print(f"{lines.__name__:6} {count:14,} {size:6.0f} {cpu:6.1f} {peak:8.0f}  {result}")


if __name__ == "__main__":
    main()
