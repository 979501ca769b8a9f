"""Small scenarios for tests."""

import math

from uavnet import Scenario, Simulation

# With the default radio, a frame under this loss is received and sensed up to 300 m.
SHORT_RANGE = {"path_loss": {"model": "log-distance", "exponent": 2.5}}


def simulate(table, seed=1, **options):
    return Simulation(Scenario.parse(table), seed, **options).run()


def at(east, north=0, up=50, **more):
    return {"position_m": [east, north, up], **more}


def chain(count, spacing_m=250):
    """Nodes n0, n1, ... that under SHORT_RANGE hear their neighbours only."""
    return {f"n{k}": at(k * spacing_m) for k in range(count)}


def flow(source, destination, model="cbr", **more):
    rate = {} if model == "saturated" else {"rate_pps": 10}
    return {"from": source, "to": destination, "model": model, **rate, **more}


def dropped(metrics):
    """The reasons that any packet was dropped for, with their counts."""
    return {key.removeprefix("dropped_"): n for key, n in metrics.items() if key.startswith("dropped_") and n}


def binomial_error(p, n):
    return math.sqrt(p * (1 - p) / n)
