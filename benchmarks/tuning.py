"""How often `uavnet tune` names a winner among equal cases, and what it costs beside its runs.

    python benchmarks/tuning.py [--searches 200]

The two cases differ only in the name of their flow, which gives each its own random draws, and the key that is searched
has no effect. Identical cases would get the same trials and the same results, and so could never have a winner.
"""

import argparse
import time
from typing import Any

import uavnet
from uavnet.campaign import pool

LINK: dict[str, Any] = {
    "duration_s": 1,
    "seeds": 5,
    "link": {"channel": {"model": "rayleigh", "doppler_hz": 200}},
    "mac": {"attempts": 1},
    "nodes": {"a": {"position_m": [0, 0, 50]}, "b": {"position_m": [800, 0, 50]}},
    "tune": {"maximize": "delivery_ratio", "trials": 6, "seeds": 1},
}


def winners(searches: int) -> float:
    """The share of searches after which one of two equal cases stands alone as the best."""
    flow = {"from": "a", "to": "b", "model": "poisson", "rate_pps": 100}
    cases = {name: {f"flows.{name}": flow, "tune": {f"flows.{name}.start_s": {"low": 0, "high": 0.1}}} for name in "xy"}
    named = 0
    for search in range(searches):
        results = uavnet.tune(LINK | {"cases": cases, "first_seed": 10 * search}, jobs=1)
        named += len(results.best("delivery_ratio")) == 1
    return named / searches


def overhead() -> float:
    """The CPU time outside the runs over that inside them, for 30 trials of OLSR in the demo. Imports are left out."""
    execute = pool.execute
    in_runs_s = 0.0

    def timed(*job: Any) -> Any:
        nonlocal in_runs_s
        began_s = time.process_time()
        outcome = execute(*job)
        in_runs_s += time.process_time() - began_s
        return outcome

    overrides = {"compare": {}, "selection.policy": "shadowing", "tune.maximize": "delivery_ratio"}
    uavnet.tune("demo", seeds=2, overrides=overrides | {"tune.trials": 2, "tune.seeds": 1}, jobs=1)
    pool.execute = timed  # type: ignore[assignment]
    began_s = time.process_time()
    uavnet.tune("demo", overrides=overrides, jobs=1)
    return (time.process_time() - began_s - in_runs_s) / in_runs_s


def main() -> None:
    """Print both figures, and fail if one misses its target."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--searches", type=int, default=200)
    share = winners(parser.parse_args().searches)
    print(f"A winner among equal cases: {share:.1%} of searches (target: at most 7%)", flush=True)
    cost = overhead()
    print(f"Overhead: {cost:.1%} of the runs' time (target: under 10%)")
    raise SystemExit(share > 0.07 or cost >= 0.1)


if __name__ == "__main__":
    main()
