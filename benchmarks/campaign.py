"""Two jobs against one on a long campaign, and the parent's memory over many short runs.

    python benchmarks/campaign.py [--long-runs 96] [--short-runs 2000]

The first is wall time, and so needs an idle machine with two cores.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

SCENARIO = """
duration_s = 60
area = { size_m = [1414, 1414], altitude_m = [50, 150] }
link = { path_loss = { model = "log-distance", exponent = 2.5 }, channel = { model = "nakagami", m = 3 } }
routing = "olsr"
nodes.uav = { count = 50, mobility = { model = "random-waypoint", speed_mps = 15 } }
flows.data = { from = "uav", to = "uav", count = 2, model = "cbr", rate_pps = 50, size_bytes = 512 }
"""
SHORT = ["--set", "duration_s=2", "--set", "nodes.uav.count=4"]


def start(root: Path, name: str, seeds: int, jobs: int, *options: str) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-c", "from uavnet.cli.app import main; main()", "run", "swarm.toml", "--no-report"]
    command += ["--out", name, "--seeds", str(seeds), "--jobs", str(jobs), *options]
    return subprocess.Popen(command, cwd=root, stdout=subprocess.DEVNULL)


def finish(process: subprocess.Popen[bytes]) -> None:
    if process.wait():
        sys.exit(f"uavnet ended with status {process.returncode}")


def speed_up(root: Path, runs: int) -> None:
    wall_s = {}
    for jobs in (1, 2):
        began_s = time.perf_counter()
        finish(start(root, f"jobs-{jobs}", runs, jobs))
        wall_s[jobs] = time.perf_counter() - began_s
    if (root / "jobs-1/runs.csv").read_bytes() != (root / "jobs-2/runs.csv").read_bytes():
        sys.exit("one job and two gave different results")
    print(f"{runs} runs: {wall_s[1]:.1f} s with one job, {wall_s[2]:.1f} s with two: {wall_s[1] / wall_s[2]:.2f} times")


def memory(root: Path, runs: int, jobs: int) -> None:
    """The parent's largest resident size in each quarter of the runs, and then while it writes the tables."""
    name = f"short-{jobs}"
    process, records = start(root, name, runs, jobs, *SHORT), root / name / "runs"
    parent, peaks_mb = psutil.Process(process.pid), [0.0] * 5
    while process.poll() is None:
        if done := len(os.listdir(records)) if records.exists() else 0:
            stage = min(4, 4 * done // runs)
            peaks_mb[stage] = max(peaks_mb[stage], parent.memory_info().rss / 1e6)
        time.sleep(0.05)
    finish(process)
    quarters = ", ".join(f"{peak:.0f}" for peak in peaks_mb[:4])
    print(f"{runs} short runs, --jobs {jobs}: parent's MB by quarter {quarters}; {peaks_mb[4]:.0f} for the tables")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--long-runs", type=int, default=96)
    parser.add_argument("--short-runs", type=int, default=2000)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        root = Path(folder)
        (root / "swarm.toml").write_text(SCENARIO)
        finish(start(root, "warm-up", 1, 1, *SHORT))
        if arguments.long_runs:
            speed_up(root, arguments.long_runs)
        for jobs in (1, 2) if arguments.short_runs else ():
            memory(root, arguments.short_runs, jobs)


if __name__ == "__main__":
    main()
