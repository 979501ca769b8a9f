"""Cost and accuracy of the link gains.

python benchmarks/links.py             CPU time to build, for one gain, to find who hears a frame, and to steer
python benchmarks/links.py accuracy    traces against theory, and what `audible` misses by skipping far nodes
"""

import math
import sys
import time
from typing import Any

import numpy as np
from scipy.special import gammaincinv

from uavnet.mobility.base import Area, Mobility
from uavnet.mobility.fleet import Group, fly
from uavnet.mobility.trajectory import Trajectory
from uavnet.radio.links.field import Links, PlacedNode
from uavnet.radio.links.power import audible, faded_gain
from uavnet.radio.links.settings import LinkSettings
from uavnet.units import from_dbm
from uavnet_channels.channel import create
from uavnet_channels.toolkit.compiled import compiled

DURATION_S = 60.0
SENSITIVITY_W = from_dbm(-82)
CHANNELS = {
    "none": {},
    "nakagami": {"m": 3},
    "loo": {"k_db": 10, "sigma_db": 4},
    "ds-ds": {"m1": 1.5, "m2": 1.8, "alpha1": 2, "alpha2": 2.5},
    "sir-alpha-mu": {"mu3": 4, "mu6": 4, "interference_dbm": -100},
    "gbsm": {},
    "loo by-place": {"k_db": 10, "sigma_db": 4},
}


def swarm(count: int, model: str, seed: int = 1) -> tuple[Links, float]:
    """Random waypoints at 15 m/s, one UAV to 200 m × 200 m. Also returns the CPU time that the links took to build."""
    side_m, names = 200 * math.sqrt(count), [f"uav{k}" for k in range(count)]
    group = Group("uav", names, mobility=Mobility.parse({"model": "random-waypoint", "speed_mps": 15}))
    paths = fly([group], Area.parse({"size_m": [side_m, side_m], "altitude_m": [50, 150]}), DURATION_S, seed)
    name, _, shadowing = model.partition(" ")
    table = {
        "path_loss": {"model": "log-distance", "exponent": 2.5},
        "channel": {"model": name, **CHANNELS[model]},
        "shadowing": shadowing or "per-link",
    }
    settings, stations = LinkSettings.parse(table), [PlacedNode(name, "uav", False, paths[name], 0.1) for name in names]
    start = time.process_time()
    return Links(settings, stations, [], 2.4e9, from_dbm(-94), DURATION_S, seed), time.process_time() - start


@compiled
def send_frames(state: Any, frames: int, check: bool) -> tuple[int, int]:
    """How many stations `audible` lists, and with `check` how many there are when every link is worked out."""
    count = state.common[0].stations
    nodes, powers_w = np.zeros(count, np.int32), np.zeros(count)
    listed = due = 0
    for frame in range(frames):
        tx, t = frame * 37 % count, frame * DURATION_S / frames
        listed += audible(state, tx, 0, 0.1, t, SENSITIVITY_W, nodes, powers_w)
        for rx in range(count if check else 0):
            due += rx != tx and 0.1 * faded_gain(state, 0, tx, rx, t) >= SENSITIVITY_W
    return listed, due


@compiled
def ask_gains(state: Any, calls: int) -> float:
    count, total_w = state.common[0].stations, 0.0
    for call in range(calls):
        tx = call // 8 * 37 % count
        total_w += 0.1 * faded_gain(state, 0, tx, (tx + 1 + call * 11 % (count - 1)) % count, call * DURATION_S / calls)
    return total_w


def cpu_us(function: Any, state: Any, calls: int, *more: Any) -> float:
    function(state, 1, *more)
    start = time.process_time()
    function(state, calls, *more)
    return (time.process_time() - start) / calls * 1e6


def speed() -> None:
    print("| Channel | Build, ms | One gain, ns | `audible`, 100 nodes, µs | `audible`, 1,000 nodes, µs |")
    print("|---|---|---|---|---|")
    for seed, model in enumerate(CHANNELS):
        swarm(10, model, 100 + seed)  # loads the compiled code
        small, build_s = swarm(100, model, seed)
        gain_us = cpu_us(ask_gains, small.state, 500_000)
        small_us, large_us = (cpu_us(send_frames, swarm(n, model, seed)[0].state, 10_000, False) for n in (100, 1000))
        print(f"| `{model}` | {build_s * 1e3:.0f} | {gain_us * 1e3:.0f} | {small_us:.1f} | {large_us:.1f} |")


def traces(shapes: tuple[float, ...] = (0.5, 0.6, 0.74, 1, 1.25, 3, 50)) -> None:
    chances, cycles, seeds = np.array([0.01, 0.5, 0.99]), 20_000, 4
    print("| m | CDF error at 1%, 50%, 99% | LCR error at 1%, 50%, 99% |\n|---|---|---|")
    for m in shapes:
        per_cycle = 600.37 if m == 0.5 else 200.37  # its fades to the 1% level are the briefest by far
        levels, below, crossings = gammaincinv(m, chances) / m, np.zeros(3), np.zeros(3)
        for seed in range(seeds):
            times_s = np.arange(int(cycles * per_cycle)) / per_cycle
            low = create("nakagami", m=m, doppler_hz=1).series(times_s, seed) < levels[:, None]
            below += low.mean(axis=1) / seeds
            crossings += (low[:, :-1] & ~low[:, 1:]).sum(axis=1) / cycles / seeds
        rates = math.sqrt(2 * math.pi) * np.exp((m - 0.5) * np.log(m * levels) - m * levels - math.lgamma(m))
        ratios = np.minimum(below, 1 - below) / np.minimum(chances, 1 - chances), crossings / rates
        print(f"| {m} |", " | ".join(", ".join(f"{x - 1:+.1%}" for x in ratio) for ratio in ratios), "|")


def misses() -> None:
    print("\n| Channel | Listeners among 1,000 nodes | Missed |\n|---|---|---|")
    for model in CHANNELS:
        listed, due = send_frames(swarm(1000, model)[0].state, 3_000, True)
        print(f"| `{model}` | {due:,} | {due - listed} |")


def steering() -> None:
    """Fifty UAVs each get a new path of 16 legs once a second."""
    print("\n| Seconds flown | One `replan`, µs |\n|---|---|")
    stations = [PlacedNode(f"uav{k}", "uav", False, Trajectory.at_rest([k, 0, 50]), 0.1, 20) for k in range(50)]
    links = Links(LinkSettings.parse({"channel": "loo"}), stations, [], 2.4e9, from_dbm(-94), 300, 1)
    times_s, steps_m, costs_s = np.arange(17) / 16, np.outer(np.arange(17) ** 2 / 32, [1, 0, 0]), []
    for second in range(300):
        paths = [Trajectory(second + times_s, links.position_m(k, float(second)) + steps_m) for k in range(50)]
        start = time.process_time()
        for node, path in enumerate(paths):
            links.replan(node, path)
        costs_s.append((time.process_time() - start) / 50)
        audible(links.state, second % 50, 0, 0.1, second + 0.5, SENSITIVITY_W, np.zeros(50, np.int32), np.zeros(50))
    for first, last in (1, 30), (30, 300):
        print(f"| {first} to {last} | {np.mean(costs_s[first:last]) * 1e6:.0f} |")


if __name__ == "__main__":
    for part in (traces, misses) if sys.argv[1:] == ["accuracy"] else (speed, steering):
        part()
