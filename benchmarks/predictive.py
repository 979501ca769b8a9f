"""Where the predictive protocol's gain comes from, and where it is lost. Both tables vary the `routing-load` swarm.

python benchmarks/predictive.py
"""

import math

import numpy as np
from scipy.stats import t

from uavnet import Scenario, Simulation

SEEDS = range(14, 20)
ROUGH = {"model": "loo", "k_db": 6, "sigma_db": 5.5, "shadow_distance_m": 15, "shadow_correlation": "exponential"}
SENSORS = {"level_error_db": 1.5, "level_bias_db": 2, "level_step_db": 1, "position_error_m": 2}
STUDY = {"duration_s": 16, "warmup_s": 6, "link.channel": ROUGH, "sensors": SENSORS, "flows.data.rate_pps": 45}
AODV = {"model": "aodv", "hello_interval_s": 0.5, "hold_intervals": 5, "node_traversal_s": 0.01, "buffer_packets": 8}
GPSR = {"model": "gpsr", "metric": "etx", "hello_interval_s": 0.15, "feedback_attempts": 14, "max_reroutes": 1}
PARTS = {
    "Nothing": {},
    "The forecast, so that only a link's mean and spreads count": {"shadow_distance_m": 0.01},
    "Overhearing": {"overhear": False},
    "The choice of routes to tell, so that each beacon lists all": {"beacon_entries": 24},
    "Dropping at the source, and the cost of queues": {"backlog_frames": 1000, "queue_cost": 0},
}
CASES = {
    "Rough shadowing and sensor errors": {},
    "Smooth shadowing of 7 dB, exact sensors": {
        "link.channel": {"model": "loo", "k_db": 10, "sigma_db": 7},
        "sensors": {},
    },
    "No shadowing": {"link.channel": {"model": "nakagami", "m": 3}},
    "Shadowing that changes within 5 m": {"link.channel": ROUGH | {"shadow_distance_m": 5}},
    "40 m/s": {"nodes.uav.mobility.speed_mps": 40},
    "TDMA, 4 packets a second": {"mac": "tdma", "flows.data.rate_pps": 4},
    "100 UAVs as densely, 10 flows of 10 packets a second": {
        "nodes.uav.count": 100,
        "area.size_m": [1400 * math.sqrt(100 / 24)] * 2,
        "duration_s": 11,
        "flows.data.count": 10,
        "flows.data.rate_pps": 10,
    },
}


def runs(routing, overrides):
    """Delivery in per cent and the 95th percentile of delay, for each seed."""
    scenario = Scenario.load("routing-load", overrides=STUDY | overrides | {"routing": routing})
    results = [Simulation(scenario, seed).run().metrics for seed in SEEDS]
    return np.array([(100 * result["delivery_ratio"], result["delay_p95_ms"]) for result in results]).T


def cell(found):
    return f"{found[0].mean():.1f}%, {np.median(found[1]):.0f} ms"


def paired(first, second):
    differences = first[0] - second[0]
    half = t.ppf(0.975, differences.size - 1) * differences.std(ddof=1) / np.sqrt(differences.size)
    return f"{differences.mean():+.1f} ± {half:.1f}".replace("-", "−")


def main():
    print("| Switched off | `predictive` | Change in delivery, points |\n|---|---|---|")
    whole = runs("predictive", {})
    for name, keys in PARTS.items():
        found = runs({"model": "predictive"} | keys, {}) if keys else whole
        print(f"| {name} | {cell(found)} | {paired(found, whole) if keys else ''} |", flush=True)
    print("\n| Case | `predictive` | `aodv` | `gpsr` | Lead over the better one, points |\n|---|---|---|---|---|")
    for name, overrides in CASES.items():
        ours, baselines = (
            runs("predictive", overrides) if overrides else whole,
            [runs(r, overrides) for r in (AODV, GPSR)],
        )
        best = max(baselines, key=lambda found: found[0].mean())
        print(f"| {name} | {' | '.join(map(cell, (ours, *baselines)))} | {paired(ours, best)} |", flush=True)


if __name__ == "__main__":
    main()
