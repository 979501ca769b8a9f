"""The cost of steering and of the learning environments. Run on an idle machine.

python benchmarks/steering.py flight     50 UAVs commanded once a second, beside the same paths fixed beforehand
python benchmarks/steering.py steps      steps a CPU second, and the time of a reset
python benchmarks/steering.py memory     resident memory over 1,000 episodes
"""

import argparse
import resource
import statistics
import time

import gymnasium
import numpy as np

import uavnet
import uavnet.rl

PATHS: dict[int, uavnet.Trajectory] = {}


@uavnet.register("wander")
class Wander(uavnet.Controller):
    """Flies to a random point, which moves a little every second."""

    needs_positions = False

    def run(self, uav):
        goal_m = uav.position_m[:2]
        while True:
            goal_m = np.clip(goal_m + [uav.rng.gauss(0, 60), uav.rng.gauss(0, 60)], 0, 1414)
            uav.fly_to(goal_m)
            yield uav.wait(1)


@uavnet.register("as-flown")
class AsFlown(uavnet.Mobility):
    def trajectory(self, node):
        return PATHS[node.index]


def timed(mobility, duration_s):
    overrides = {"nodes.uav.mobility": mobility, "duration_s": duration_s, "warmup_s": duration_s / 6}
    started = time.process_time()
    simulation = uavnet.Simulation(uavnet.Scenario.load("swarm", overrides))
    simulation.run()
    return time.process_time() - started, simulation


def flight():
    steered = {"model": "steered", "controller": "wander"}
    timed(steered, 12)
    for duration_s, repeats in ((60, 3), (600, 1)):
        costs_s = []
        for _ in range(repeats):
            steered_s, simulation = timed(steered, duration_s)
            PATHS.update((k, simulation.node(f"uav{k}").trajectory) for k in range(50))
            moving = {"model": "random-waypoint", "speed_mps": 15}
            costs_s.append((steered_s, timed("as-flown", duration_s)[0], timed(moving, duration_s)[0]))
        steered_s, fixed_s, waypoints_s = np.median(costs_s, axis=0)
        print(
            f"{duration_s} s: steered {steered_s:.2f} CPU s, {steered_s / fixed_s:.2f} times the same paths fixed, "
            f"{steered_s / waypoints_s:.2f} times random waypoints"
        )


def steps():
    for name, count in (("Selection", 10_000), ("NextHop", 10_000), ("Flight", 200)):
        env, resets_s = gymnasium.make(f"uavnet/{name}-v0"), []
        action = np.zeros(2) if name == "Flight" else 0
        for seed in range(20):
            started = time.process_time()
            env.reset(seed=seed)
            resets_s.append(time.process_time() - started)
        started = time.process_time()
        for _ in range(count):
            if env.step(action)[3]:
                env.reset()
        print(
            f"{name}: {count / (time.process_time() - started):,.0f} steps a CPU second; a reset takes "
            f"{1e3 * statistics.median(resets_s):.0f} ms at the median and {1e3 * max(resets_s):.0f} ms at most"
        )


def memory():
    for name in ("Selection", "NextHop", "Flight"):
        env, peaks = gymnasium.make(f"uavnet/{name}-v0", overrides={"duration_s": 5, "warmup_s": 4}), []
        for episode in range(1, 1001):
            env.reset()
            for _ in range(3):
                env.step(env.action_space.sample())
            if episode in (100, 500, 1000):
                peaks.append(f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MiB after {episode}")
        print(f"{name}: {', '.join(peaks)}")


if __name__ == "__main__":
    parts = {"flight": flight, "steps": steps, "memory": memory}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part]()
