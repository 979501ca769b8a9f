"""What selection runs cost, and their results against independent values.

    python benchmarks/selection.py            16 runs of 1000 s: CPU time, outage and switches
    python benchmarks/selection.py memory     peak memory at 100 s and at 3000 s
    python benchmarks/selection.py frames     CPU time of 30 terminals and 10 UAVs that signal by frames

The first setting is three equal `ds-ds` links at a mean SNR of 21.5 dB, with outage below 8.5 dB. The first two
reference outages are exact. The others are from a separate brute-force simulation of 8,400 s, good to 1 to 3%.
"""

import resource
import statistics
import subprocess
import sys
import time
from typing import Any

from uavnet import Scenario, Simulation

SEEDS = range(1, 5)
ROWS: dict[str, tuple[dict[str, Any], float, float, float]] = {  # keys, outage, switches a second, tolerance
    "fixed": ({"policy": "fixed"}, 0.179, 0, 0.1),
    "genie": ({"policy": "genie"}, 0.0057, 100, 0.2),
    "instantaneous": ({"policy": "instantaneous"}, 0.080, 26.7, 0.1),
    "shadowing": ({"policy": "shadowing"}, 0.084, 0.222, 0.1),
    "instantaneous, 10 ms late": ({"policy": "instantaneous", "feedback_delay_s": 0.01}, 0.105, 26.7, 0.1),
    "shadowing, ideal": ({"policy": {"model": "shadowing", "ideal": True}}, 0.077, 0.206, 0.1),
}
TIMED_ROWS = 4
CHANNEL = {"model": "ds-ds", "m1": 1.5, "m2": 1.5, "alpha1": 2, "alpha2": 2.5}
PLACES = {"east": [300, 0, 400], "north": [0, 300, 400], "west": [-300, 0, 400]}


def run(selection: dict[str, Any], seed: int, duration_s: float = 1000) -> dict[str, float]:
    channel = CHANNEL | {"doppler_hz": 40, "shadow_doppler_hz": 0.063662}
    uavs = {name: {"position_m": place} for name, place in PLACES.items()}
    table = {
        "duration_s": duration_s,
        "warmup_s": 2,
        "radio": {"frequency_hz": 2e9},
        "link": {"path_loss": "free-space", "air_ground": {"channel": channel}},
        "nodes": uavs | {"user": {"kind": "ground", "position_m": [0, 0, 0]}},
        "selection": {"terminals": "user", "outage_snr_db": 8.5, **selection},
    }
    return Simulation(Scenario.parse(table), seed).run().metrics


def accuracy_and_speed() -> bool:
    print(f"{'':26} {'outage':>8} {'expected':>8} {'switches/s':>10} {'expected':>8} {'compar./s':>9} {'CPU s':>6}")
    met, timed_s = True, 0.0
    for number, (name, (selection, outage, switches, tolerance)) in enumerate(ROWS.items(), 1):
        start_s = time.process_time()
        runs = [run(selection, seed) for seed in SEEDS]
        found = [statistics.mean(r[key] for r in runs) for key in ("outage", "switches_per_s", "comparisons_per_s")]
        close = abs(found[0] - outage) <= tolerance * outage and abs(found[1] - switches) <= tolerance * switches
        met &= close
        timed_s = time.process_time() if number == TIMED_ROWS else timed_s
        print(
            f"{name:26} {found[0]:8.4f} {outage:8.4f} {found[1]:10.3f} {switches:8.3f} {found[2]:9.2f} "
            f"{time.process_time() - start_s:6.1f}{'' if close else '  outside the tolerance'}"
        )
    print(f"The first {TIMED_ROWS * len(SEEDS)} runs took {timed_s:.1f} CPU s, start-up included.")
    return met


def memory() -> None:
    for policy in ("genie", "instantaneous", "shadowing"):
        commands = ([sys.executable, __file__, "peak", policy, duration_s] for duration_s in ("100", "3000"))
        short, long = (subprocess.check_output(command, text=True).strip() for command in commands)
        print(f"{policy:14} {short} MiB at 100 s, {long} MiB at 3000 s")


def frames() -> bool:
    print(f"{'':14} {'CPU s a simulated s':>20} {'frames/s':>9} {'signalling air':>15} {'delivery':>9}")
    roaming = {"model": "random-waypoint", "speed_mps": 6}
    table: dict[str, Any] = {
        "duration_s": 6,
        "warmup_s": 1,
        "area": {"size_m": [400, 400], "altitude_m": [80, 120]},
        "link": {"path_loss": {"model": "log-distance", "exponent": 2.2}, "air_ground": {"channel": CHANNEL}},
        "nodes": {
            "uav": {"count": 10, "mobility": roaming},
            "user": {"count": 30, "kind": "ground", "mobility": roaming},
            "gateway": {"position_m": [200, 200, 150]},
        },
        "flows": {"down": {"from": "gateway", "to": "user", "rate_pps": 10, "size_bytes": 200}},
    }
    slowest = 0.0
    for number, policy in enumerate(["fixed", "shadowing", "load-aware", "adaptive", "threshold", "instantaneous"]):
        table["selection"] = {"terminals": "user", "candidates": "uav", "signalling": "frames", "policy": policy}
        start_s = time.process_time()
        found = Simulation(Scenario.parse(table)).run().metrics
        if number:  # the first run loads the compiled code
            slowest = max(slowest, cost := (time.process_time() - start_s) / table["duration_s"])
            rate, air = found["frames"] / table["duration_s"], found["signalling_airtime"]
            print(f"{policy:14} {cost:20.2f} {rate:9.0f} {air:15.3f} {found['delivery_ratio']:9.3f}")
    return slowest <= 1


if __name__ == "__main__":
    match sys.argv[1:]:
        case []:
            sys.exit(not accuracy_and_speed())
        case ["frames"]:
            sys.exit(not frames())
        case ["memory"]:
            memory()
        case ["peak", policy, duration_s]:
            run({"policy": policy, "switch_time_s": 0.001}, 1, float(duration_s))
            print(round(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024))
        case _:
            sys.exit(__doc__)
