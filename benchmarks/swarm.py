"""Whole-process cost of scenarios/swarm.toml, beside ns-3 where Debian's library is installed.

    python benchmarks/swarm.py             10 to 100 nodes with olsr and aodv, 1,000 with gpsr, and a cold start
    python benchmarks/swarm.py channels    each channel model on every link, against Nakagami
    python benchmarks/swarm.py shadowing   exponential shadowing against Gaussian, on 100 nodes
    python benchmarks/swarm.py radios      a second radio on every node, which carries little but routing messages
    python benchmarks/swarm.py scale       1,000 nodes with gpsr; ten times the duration (half an hour)
    python benchmarks/swarm.py delivery    25 nodes without fading over 16 seeds
    python benchmarks/swarm.py startup     --help, and the demo with nothing compiled

For ns-3: apt-get install g++ ns3 libns3-dev libgsl-dev libsqlite3-dev. Run on an idle machine.
"""

import argparse
import csv
import math
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

UAVNET = str(Path(sys.executable).with_name("uavnet"))
NS3_SOURCE = Path(__file__).parent / "ns3" / "swarm.cc"
NS3_MODULES = ("core", "network", "internet", "mobility", "wifi", "propagation", "olsr", "aodv")
CHANNELS = {
    "nakagami": '{model="nakagami", m=3}',
    "ds-ds": '{model="ds-ds", m1=1.5, m2=1.8, alpha1=2, alpha2=2.5}',
    "loo": '{model="loo", k_db=10, sigma_db=4}',
    "sir-alpha-mu": '{model="sir-alpha-mu", alpha=2, mu1=2, mu2=2, mu3=4, mu4=2, mu5=2, mu6=4, interference_dbm=-95}',
    "gbsm": '{model="gbsm"}',
}


class Cost(NamedTuple):
    cpu_s: float
    peak_mib: float
    frames: int
    delivery: float

    def __str__(self) -> str:
        return f"{self.cpu_s:7.2f} {self.peak_mib:5.0f} {self.frames:9,} {self.delivery:8.3f}"


COLUMNS = "  CPU s   MiB    frames delivery"


def measure(command: list[str], env: dict[str, str] | None = None) -> tuple[float, float, str]:
    """CPU seconds and peak MiB of a whole process, and what it printed."""
    with (
        tempfile.TemporaryFile("w+") as errors,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, text=True, env=env) as process,
    ):
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            errors.seek(0)
            sys.exit(f"failed: {' '.join(command)}\n{errors.read()}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, output


def ours(nodes: int, protocol: str, *settings: str, cold: bool = False) -> Cost:
    """One run of the command line, with the compile cache warm or empty."""
    side_m = 200 * math.sqrt(nodes)
    sized = f"nodes.uav.count={nodes}", f"flows.data.count={nodes // 5}", f"area.size_m=[{side_m}, {side_m}]"
    options = [word for setting in (*sized, f"routing.model={protocol}", *settings) for word in ("--set", setting)]
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as cache:
        command = [UAVNET, "run", "swarm", "--jobs", "1", "--no-report", "--out", folder, *options]
        cpu_s, mib, _ = measure(command, os.environ | {"NUMBA_CACHE_DIR": cache} if cold else None)
        with open(Path(folder, "runs.csv"), encoding="utf-8-sig") as file:
            (row,) = csv.DictReader(file)
    return Cost(cpu_s, mib, int(row["frames"]), float(row["delivery_ratio"]))


def build_ns3(folder: str) -> str | None:
    if not (shutil.which("g++") and Path("/usr/include/ns3").is_dir()):
        print("ns-3 is not installed; showing uavnet alone.")
        return None
    program = str(Path(folder, "swarm"))
    libraries = [f"-lns3-{module}" for module in NS3_MODULES]
    subprocess.run(["g++", "-O2", "-std=c++17", NS3_SOURCE, "-o", program, *libraries], check=True)
    return program


def theirs(program: str, nodes: int, protocol: str, *options: str) -> Cost:
    cpu_s, mib, output = measure([program, f"--nodes={nodes}", f"--protocol={protocol}", *options])
    frames, sent, delivered = map(int, output.split())
    return Cost(cpu_s, mib, frames, delivered / sent)


def in_turns(rounds: int, *runs: Callable[[], Cost]) -> dict[Callable[[], Cost], Cost]:
    """The median of each. They take turns, so that a slow spell of the machine falls on all of them alike."""
    costs: dict[Callable[[], Cost], list[Cost]] = {run: [] for run in runs}
    for run in runs * rounds:
        costs[run].append(run())
    return {run: statistics.median_low(each) for run, each in costs.items()}


def against_ns3(folder: str) -> None:
    ns3 = build_ns3(folder)
    print(f"{'':15}{'uavnet':^32}" + (f" | {'ns-3':^32}" if ns3 else ""))
    print(f"protocol nodes {COLUMNS}" + (f" | {COLUMNS} | ratio" if ns3 else ""))
    for protocol in ("olsr", "aodv"):
        for nodes in (10, 25, 50, 100):
            own, others = partial(ours, nodes, protocol), [partial(theirs, ns3, nodes, protocol)] if ns3 else []
            cost, *other = in_turns(3 if nodes == 50 else 1, *[own] * 2, *others, *[own] * 3).values()
            beside = "".join(f" | {each} | {each.cpu_s / cost.cpu_s:5.1f}" for each in other)
            print(f"{protocol:8} {nodes:5} {cost}{beside}", flush=True)
    large, cold = partial(ours, 1000, "gpsr", "flows.data.count=50"), partial(ours, 50, "olsr", cold=True)
    yardsticks = [partial(theirs, ns3, 50, "olsr")] if ns3 else []
    costs = in_turns(3, large, *yardsticks, cold)
    for label, cost in (("gpsr      1000", costs[large]), ("cold olsr   50", costs[cold])):
        ratios = [f"{cost.cpu_s / costs[run].cpu_s:.2f} times ns-3's olsr with 50 nodes" for run in yardsticks]
        print(f"{label} {cost}", *ratios, sep=" | ", flush=True)


def channels(_: str) -> None:
    print(f"channel      nodes {COLUMNS}  against nakagami")
    for nodes in (50, 100):
        runs = [partial(ours, nodes, "olsr", f"link.channel={table}") for table in CHANNELS.values()]
        medians = dict(zip(CHANNELS, in_turns(7, *runs).values(), strict=True))
        for name, cost in medians.items():
            print(f"{name:12} {nodes:5} {cost}  {cost.cpu_s / medians['nakagami'].cpu_s:.2f}", flush=True)


def shadowing(_: str) -> None:
    exponential = ', shadow_correlation="exponential"'
    forms = {
        "gaussian": "",
        "exponential": exponential,
        "two scales": exponential + ", shadow_short_distance_m=2, shadow_short_share=0.3",
    }
    print(f"{'':27} {COLUMNS}  against gaussian")
    for name, way in (("loo", "per-link"), ("ds-ds", "per-link"), ("loo", "by-place")):
        tables = [f"link.channel={CHANNELS[name][:-1]}{keys}}}" for keys in forms.values()]
        runs = [partial(ours, 100, "olsr", table, f"link.shadowing={way}") for table in tables]
        medians = dict(zip(forms, in_turns(3, *runs).values(), strict=True))
        for form, cost in medians.items():
            print(f"{name:6} {way} {form:11} {cost}  {cost.cpu_s / medians['gaussian'].cpu_s:.2f}", flush=True)


def radios(_: str) -> None:
    second = "radios.second.frequency_hz=2.45e9", 'nodes.uav.radios=["main", "second"]'
    print(f"radios nodes {COLUMNS}  against one")
    for nodes in (50, 100):
        one, two = in_turns(5, partial(ours, nodes, "olsr"), partial(ours, nodes, "olsr", *second)).values()
        print(f"     1 {nodes:5} {one}\n     2 {nodes:5} {two}  {two.cpu_s / one.cpu_s:.2f}", flush=True)


def scale(_: str) -> None:
    """Random waypoints gather the nodes in the middle as time goes on. Gauss-Markov flight keeps them evenly spread."""
    print(f"mobility        seconds {COLUMNS}  µs a frame")
    for model, more in (("random-waypoint", ""), ("gauss-markov", ", speed_std_mps=0")):
        mobility = f'nodes.uav.mobility={{model="{model}", speed_mps=15{more}}}'
        for duration_s in (60, 60, 600, 60):
            cost = ours(1000, "gpsr", "flows.data.count=50", mobility, f"duration_s={duration_s}")
            print(f"{model:15} {duration_s:7} {cost} {cost.cpu_s / cost.frames * 1e6:11.1f}", flush=True)


def delivery(folder: str) -> None:
    def interval(costs: list[Cost]) -> str:
        values = [cost.delivery for cost in costs]
        return f"{statistics.mean(values):.3f} ± {2.131 * statistics.stdev(values) / 4:.3f}"  # Student's t, 16 seeds

    ns3, seeds = build_ns3(folder), range(1, 17)
    for protocol in ("olsr", "aodv"):
        for feedback in ("true", "false"):
            settings = "link.channel=none", f"routing.link_feedback={feedback}"
            costs = [ours(25, protocol, *settings, f"first_seed={seed}") for seed in seeds]
            print(f"{protocol} uavnet, link_feedback = {feedback}: {interval(costs)}", flush=True)
        for arp in ("--permanentArp=0", "--permanentArp=1") if ns3 else ():
            costs = [theirs(ns3, 25, protocol, "--fading=0", arp, f"--seed={seed}") for seed in seeds]
            print(f"{protocol} ns-3, {arp}: {interval(costs)}", flush=True)


def startup(folder: str) -> None:
    cold = os.environ | {"NUMBA_CACHE_DIR": folder}
    for label, arguments in (
        ("--help", ["--help"]),
        ("run, nothing compiled", ["run", "--out", f"{folder}/first"]),
        ("run, warm", ["run", "--out", f"{folder}/second"]),
    ):
        started = time.perf_counter()
        cpu_s = measure([UAVNET, *arguments], cold)[0]
        print(f"uavnet {label}: {time.perf_counter() - started:.2f} s, {cpu_s:.2f} CPU s", flush=True)


def main() -> None:
    parts = {"ns3": against_ns3} | {
        part.__name__: part for part in (channels, shadowing, radios, scale, delivery, startup)
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", nargs="?", choices=parts, default="ns3")
    part = parts[parser.parse_args().part]
    with tempfile.TemporaryDirectory() as folder:
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed copy has its bytecode
        os.environ.setdefault("PYTHONPYCACHEPREFIX", str(Path(folder, "bytecode")))
        for protocol in ("olsr", "aodv", "gpsr"):
            ours(10, protocol)  # fills the caches
        part(folder)


if __name__ == "__main__":
    main()
