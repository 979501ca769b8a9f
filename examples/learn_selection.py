"""Trains a small agent to choose the serving UAV, and compares it with built-in policies on unseen seeds.

The agent scores each UAV by a weighted sum of its SNR, its mean SNR and whether it serves now. The cross-entropy
method finds the weights. Run it with `python examples/learn_selection.py`; it needs the extra `rl`.
"""

import gymnasium
import numpy as np

import uavnet
import uavnet.rl

COSTS = {"selection.switch_time_s": 0.002, "selection.feedback_delay_s": 0.002}


@uavnet.register("linear")
class Linear(uavnet.rl.SelectionAgent):
    weights: tuple[float, float, float]

    def act(self, observation, mask):
        scores = np.dot(self.weights, observation.reshape(3, -1))
        return np.argmax(np.where(mask, scores, -np.inf))


def total_reward(env, agent, seed):
    (observation, info), total, truncated = env.reset(seed=seed), 0.0, False
    while not truncated:
        observation, reward, _, truncated, info = env.step(agent.act(observation, info["action_mask"]))
        total += reward
    return total


def train(generations=8, population=16, episode_s=60):
    env = gymnasium.make("uavnet/Selection-v0", scenario="selection", overrides=COSTS | {"duration_s": episode_s})
    rng, mean, spread = np.random.default_rng(1), np.zeros(3), np.ones(3)
    for generation in range(generations):
        trials = rng.normal(mean, spread, (population, 3))
        trials /= np.linalg.norm(trials, axis=1, keepdims=True)  # only their direction matters
        seed = 1_000_000 + generation  # far from the seeds of any campaign
        rewards = [total_reward(env, Linear(weights=trial.tolist()), seed) for trial in trials]
        best = trials[np.argsort(rewards)[-population // 4 :]]
        mean, spread = best.mean(axis=0), best.std(axis=0) + 0.05
    return mean.round(2).tolist()


def compare(weights, seeds=10, duration_s=102):
    policies = [{"model": "linear", "weights": weights}, "instantaneous", "shadowing", "adaptive"]
    overrides = COSTS | {"duration_s": duration_s, "compare": {"selection.policy": policies}}
    results = uavnet.run("selection", overrides=overrides, seeds=seeds)
    agent, *others = results.variants
    print(f"The agent with the weights {weights} has an outage of {results.estimate('outage', agent).mean:.2%}.")
    for other in others:
        change = results.difference("outage", agent, other)
        print(f"Against {other.label}: {100 * change.low:+.2f} to {100 * change.high:+.2f} points, {change.verdict}")
    return results


if __name__ == "__main__":
    compare(train())
