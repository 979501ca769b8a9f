"""Whole-process cost of scenarios/swarm.toml, beside ns-3 where Debian's library is installed.

Name one or more parts. With none, it runs `campaign` and, if `--beside` is given, `checkouts`.

    campaign    a run within a campaign, and a single run, in turns with ns-3 (six minutes)
    checkouts   a single run, 1,000 nodes and the first run, beside another checkout's command (two minutes)
    yardstick   1,000 nodes, and a run with nothing compiled, in turns with ns-3's run of 50 nodes
    channels    each channel model on every link, against Nakagami
    shadowing   exponential shadowing against Gaussian, on 100 nodes
    radios      a second radio on every node, which carries little but routing messages
    scale       1,000 nodes with gpsr; ten times the duration (half an hour)
    delivery    25 nodes without fading over 16 seeds
    startup     --help, and the demo with nothing compiled

For ns-3: apt-get install g++ ns3 libns3-dev libgsl-dev libsqlite3-dev. Its program is built once, and kept in
~/.cache/uavnet/benchmarks. Run on an idle Linux machine.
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
import zlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

UAVNET = str(Path(sys.executable).with_name("uavnet"))
KEPT = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "uavnet", "benchmarks")
NS3_SOURCE = Path(__file__).parent / "ns3" / "swarm.cc"
NS3_MODULES = ("core", "network", "internet", "mobility", "wifi", "propagation", "olsr", "aodv")
PROTOCOLS = ("olsr", "aodv", "predictive")
CHANNELS = {
    "nakagami": '{model="nakagami", m=3}',
    "ds-ds": '{model="ds-ds", m1=1.5, m2=1.8, alpha1=2, alpha2=2.5}',
    "loo": '{model="loo", k_db=10, sigma_db=4}',
    "sir-alpha-mu": '{model="sir-alpha-mu", alpha=2, mu1=2, mu2=2, mu3=4, mu4=2, mu5=2, mu6=4, interference_dbm=-95}',
    "gbsm": '{model="gbsm"}',
}


class Cost(NamedTuple):
    """Of one run."""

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


def ours(nodes: int, protocol: str, *settings: str, seeds: int = 1, cold: bool = False, uavnet: str = UAVNET) -> Cost:
    """The mean run of one command, with its share of the start-up. The compile cache is warm, or else empty."""
    side_m = 200 * math.sqrt(nodes)
    sized = f"nodes.uav.count={nodes}", f"flows.data.count={nodes // 5}", f"area.size_m=[{side_m}, {side_m}]"
    options = [word for setting in (*sized, f"routing.model={protocol}", *settings) for word in ("--set", setting)]
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as empty:
        command = [uavnet, "run", "swarm", "--seeds", str(seeds), "--jobs", "1", "--no-report", "--out", folder]
        cpu_s, mib, _ = measure(command + options, os.environ | {"NUMBA_CACHE_DIR": empty} if cold else None)
        with open(Path(folder, "runs.csv"), encoding="utf-8-sig") as file:
            rows = list(csv.DictReader(file))
    frames = statistics.mean(int(row["frames"]) for row in rows)
    return Cost(cpu_s / seeds, mib, round(frames), statistics.mean(float(row["delivery_ratio"]) for row in rows))


def large(uavnet: str = UAVNET) -> Cost:
    """The run of 1,000 nodes."""
    return ours(1000, "gpsr", "flows.data.count=50", uavnet=uavnet)


def timed_demo(cache_folder: str, uavnet: str = UAVNET) -> str:
    """The time that a bare `uavnet run` takes, with its report and on all cores."""
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        cpu_s = measure([uavnet, "run", "--out", folder], os.environ | {"NUMBA_CACHE_DIR": cache_folder})[0]
        return f"{time.perf_counter() - started:.2f} s, {cpu_s:.2f} CPU s"


def warm_up(*protocols: str, uavnet: str = UAVNET) -> None:
    """Fill the caches of bytecode and of machine code."""
    for protocol in protocols:
        ours(10, protocol, uavnet=uavnet)


@cache
def warm_up_libraries() -> None:
    """Make the bytecode of what only a first run or a report imports. An installed copy has it."""
    imports = "import matplotlib.pyplot, matplotlib.backends.backend_pdf, numba, pandas, scipy.special, scipy.stats"
    measure([sys.executable, "-c", f"{imports}; numba.njit(lambda: 1)()"])


@cache
def build_ns3() -> str | None:
    """The path of ns-3's program; None without ns-3."""
    program = KEPT / f"ns3-swarm-{zlib.crc32(NS3_SOURCE.read_bytes()):08x}"
    if not (shutil.which("g++") and Path("/usr/include/ns3").is_dir()):
        print("ns-3 is not installed; showing uavnet alone.")
        return None
    if not program.exists():
        libraries = [f"-lns3-{module}" for module in NS3_MODULES]
        subprocess.run(["g++", "-O2", "-std=c++17", NS3_SOURCE, "-o", program, *libraries], check=True)
    return str(program)


def theirs(program: str, nodes: int, protocol: str, *options: str) -> Cost:
    """One run of ns-3."""
    cpu_s, mib, output = measure([program, f"--nodes={nodes}", f"--protocol={protocol}", *options])
    frames, sent, delivered = map(int, output.split())
    return Cost(cpu_s, mib, frames, delivered / sent)


def in_turns(rounds: int, *runs: Callable[[], Cost]) -> dict[Callable[[], Cost], Cost]:
    """The median of each. They take turns, so that a slow spell of the machine falls on all of them alike."""
    costs: dict[Callable[[], Cost], list[Cost]] = {run: [] for run in runs}
    for run in runs * rounds:
        costs[run].append(run())
    return {run: statistics.median_low(each) for run, each in costs.items()}


def side_by_side(*runs: Callable[[], Cost]) -> list[Cost]:
    """All at once on one core, so that they meet the same slow spells to the millisecond."""

    def pinned(run: Callable[[], Cost]) -> Cost:
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])  # this thread, and the process that it starts
        return run()

    with ThreadPoolExecutor(len(runs)) as threads:
        return list(threads.map(pinned, runs))


def campaign(options: argparse.Namespace) -> None:
    """ns-3 has no `predictive`, so that is held against its OLSR."""
    ns3 = build_ns3()
    warm_up(*options.protocols)
    print(f"{'':25}{COLUMNS}  ns-3 ÷ uavnet")
    for nodes in options.nodes:
        for rival, protocols in (("olsr", ["olsr", "predictive"] if nodes <= 50 else ["olsr"]), ("aodv", ["aodv"])):
            runs = {}
            for protocol in (protocol for protocol in protocols if protocol in options.protocols):
                runs[f"{protocol}, of {options.seeds}"] = partial(ours, nodes, protocol, seeds=options.seeds)
                runs[f"{protocol}, single"] = partial(ours, nodes, protocol)
                if ns3:  # which puts it between the first protocol and the second
                    runs.setdefault(f"{rival}, ns-3", partial(theirs, ns3, nodes, rival))
            costs = dict(zip(runs, in_turns(options.rounds, *runs.values()).values(), strict=True))
            for label, cost in costs.items():
                ratio = f"{costs[f'{rival}, ns-3'].cpu_s / cost.cpu_s:14.1f}" if ns3 else ""
                print(f"{nodes:4} {label:19} {cost} {ratio}", flush=True)


def checkouts(options: argparse.Namespace) -> None:
    """The first `uavnet run` uses every core, so the two take turns at that."""
    if not options.beside:
        sys.exit("checkouts needs --beside, the path of the other checkout's `uavnet`")
    commands = {"this": UAVNET, "other": options.beside}
    warm_up_libraries()
    for uavnet in commands.values():
        warm_up("olsr", "gpsr", uavnet=uavnet)
    print(f"{'':22}{'this':^32} | {'other':^32}\n{'':22}{COLUMNS} | {COLUMNS} | this ÷ other")
    for label, run, rounds in (
        ("olsr, 50 nodes", partial(ours, 50, "olsr"), 5 * options.rounds),
        ("gpsr, 1,000 nodes", large, options.rounds),
        ("olsr, none compiled", partial(ours, 50, "olsr", cold=True), options.rounds),
    ):
        pairs = [side_by_side(*(partial(run, uavnet=uavnet) for uavnet in commands.values())) for _ in range(rounds)]
        this, other = sorted(pairs, key=lambda pair: pair[0].cpu_s / pair[1].cpu_s)[rounds // 2]
        print(f"{label:21} {this} | {other} | {this.cpu_s / other.cpu_s:.2f}", flush=True)
    for name, uavnet in [*commands.items()] * options.rounds:
        with tempfile.TemporaryDirectory() as empty:
            print(f"the first uavnet run, {name}: {timed_demo(empty, uavnet)}", flush=True)


def yardstick(options: argparse.Namespace) -> None:
    """A unit of time that means the same on any machine."""
    if not (ns3 := build_ns3()):
        return
    warm_up_libraries()
    warm_up("gpsr")
    runs = large, partial(theirs, ns3, 50, "olsr"), partial(ours, 50, "olsr", cold=True)
    thousand, unit, cold = in_turns(options.rounds, *runs).values()
    for label, cost in (("gpsr, 1,000 nodes", thousand), ("olsr, none compiled", cold)):
        print(f"{label:21} {cost} | {cost.cpu_s / unit.cpu_s:.2f} times ns-3's olsr with 50 nodes", flush=True)


def channels(_: argparse.Namespace) -> None:
    """Each model on every link."""
    print(f"channel      nodes {COLUMNS}  against nakagami")
    for nodes in (50, 100):
        runs = [partial(ours, nodes, "olsr", f"link.channel={table}") for table in CHANNELS.values()]
        medians = dict(zip(CHANNELS, in_turns(7, *runs).values(), strict=True))
        for name, cost in medians.items():
            print(f"{name:12} {nodes:5} {cost}  {cost.cpu_s / medians['nakagami'].cpu_s:.2f}", flush=True)


def shadowing(options: argparse.Namespace) -> None:
    """Each correlation, for each way of shadowing."""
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
        for table in tables:  # each may have kernels of its own to compile
            ours(10, "olsr", table, f"link.shadowing={way}")
        medians = dict(zip(forms, in_turns(options.rounds, *runs).values(), strict=True))
        for form, cost in medians.items():
            print(f"{name:6} {way} {form:11} {cost}  {cost.cpu_s / medians['gaussian'].cpu_s:.2f}", flush=True)


def radios(options: argparse.Namespace) -> None:
    """Routing messages go out on both radios."""
    second = "radios.second.frequency_hz=2.45e9", 'nodes.uav.radios=["main", "second"]'
    ours(10, "olsr", *second)
    print(f"radios nodes {COLUMNS}  against one")
    for nodes in options.nodes:
        runs = partial(ours, nodes, "olsr"), partial(ours, nodes, "olsr", *second)
        one, two = in_turns(3 * options.rounds, *runs).values()
        print(f"     1 {nodes:5} {one}\n     2 {nodes:5} {two}  {two.cpu_s / one.cpu_s:.2f}", flush=True)


def scale(_: argparse.Namespace) -> None:
    """Random waypoints gather the nodes in the middle as time goes on. Gauss-Markov flight keeps them evenly spread."""
    warm_up("gpsr")
    print(f"mobility        seconds {COLUMNS}  µs a frame")
    for model, more in (("random-waypoint", ""), ("gauss-markov", ", speed_std_mps=0")):
        mobility = f'nodes.uav.mobility={{model="{model}", speed_mps=15{more}}}'
        for duration_s in (60, 60, 600, 60):
            cost = ours(1000, "gpsr", "flows.data.count=50", mobility, f"duration_s={duration_s}")
            print(f"{model:15} {duration_s:7} {cost} {cost.cpu_s / cost.frames * 1e6:11.1f}", flush=True)


def delivery(_: argparse.Namespace) -> None:
    """With and without link-layer feedback, beside ns-3 with and without ARP."""

    def interval(costs: list[Cost]) -> str:
        values = [cost.delivery for cost in costs]
        return f"{statistics.mean(values):.3f} ± {2.131 * statistics.stdev(values) / 4:.3f}"  # Student's t, 16 seeds

    ns3 = build_ns3()
    seeds = range(1, 17)
    for protocol in ("olsr", "aodv"):
        for feedback in ("true", "false"):
            settings = "link.channel=none", f"routing.link_feedback={feedback}"
            costs = [ours(25, protocol, *settings, f"first_seed={seed}") for seed in seeds]
            print(f"{protocol} uavnet, link_feedback = {feedback}: {interval(costs)}", flush=True)
        for arp in ("--permanentArp=0", "--permanentArp=1") if ns3 else ():
            costs = [theirs(ns3, 25, protocol, "--fading=0", arp, f"--seed={seed}") for seed in seeds]
            print(f"{protocol} ns-3, {arp}: {interval(costs)}", flush=True)


def startup(_: argparse.Namespace) -> None:
    """What a newcomer waits for."""
    warm_up_libraries()
    print(f"uavnet --help: {measure([UAVNET, '--help'])[0]:.2f} CPU s")
    with tempfile.TemporaryDirectory() as folder:
        for label in ("nothing compiled", "warm"):
            print(f"uavnet run, {label}: {timed_demo(folder)}", flush=True)


def main() -> None:
    """Run the parts that the command line names."""
    known = campaign, checkouts, yardstick, channels, shadowing, radios, scale, delivery, startup
    parts = {part.__name__: part for part in known}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART")
    parser.add_argument("--beside", metavar="UAVNET", help="the `uavnet` command of another checkout")
    parser.add_argument("--nodes", nargs="+", type=int, default=[50, 100], help="for campaign and radios")
    parser.add_argument("--protocols", nargs="+", choices=PROTOCOLS, default=PROTOCOLS, help="for campaign")
    parser.add_argument("--seeds", type=int, default=20, help="of each campaign")
    parser.add_argument("--rounds", type=int, default=1, help="measure so many times, and give medians")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no part is called {min(unknown)}")
    KEPT.mkdir(parents=True, exist_ok=True)
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed copy has its bytecode
    os.environ.setdefault("PYTHONPYCACHEPREFIX", str(KEPT / "bytecode"))
    warm_up("olsr")
    for name in options.parts or (["campaign", "checkouts"] if options.beside else ["campaign"]):
        parts[name](options)


if __name__ == "__main__":
    main()
