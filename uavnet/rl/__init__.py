"""Reinforcement learning: Gymnasium and PettingZoo environments, and trained agents as models. Needs `uavnet[rl]`.

Importing this package registers `uavnet/Selection-v0`, `uavnet/NextHop-v0` and `uavnet/Flight-v0`.
"""

try:
    import gymnasium
    import pettingzoo  # noqa: F401
except ModuleNotFoundError as error:
    message = f"uavnet.rl needs {error.name}: pip install 'uavnet[rl]'"
    raise ModuleNotFoundError(message, name=error.name) from None

from uavnet.rl.episode import Step
from uavnet.rl.flight import FlightAgent, FlightEnv, ParallelFlightEnv
from uavnet.rl.next_hop import Candidate, NextHopAgent, NextHopEnv
from uavnet.rl.selection import SelectionAgent, SelectionEnv

__all__ = [
    "Candidate",
    "FlightAgent",
    "FlightEnv",
    "NextHopAgent",
    "NextHopEnv",
    "ParallelFlightEnv",
    "SelectionAgent",
    "SelectionEnv",
    "Step",
]

gymnasium.register("uavnet/Selection-v0", "uavnet.rl:SelectionEnv")
gymnasium.register("uavnet/NextHop-v0", "uavnet.rl:NextHopEnv")
gymnasium.register("uavnet/Flight-v0", "uavnet.rl:FlightEnv")
