"""Runs the map and its checks with the settings in tuned.json, and writes the tables and figures."""

import argparse
import json
from collections.abc import Iterator

import pandas as pd
from cells import CAPACITY, CHECKS, FIRST_TRIALS, HERE, MAP, RETUNED, SEEDS, UNTUNED, Cell, Table
from drawing import draw

import uavnet
from uavnet.campaign.plan import make_plan
from uavnet.campaign.tuning.problem import Problem

TUNED = HERE / "tuned.json"
RANKED = (CAPACITY, "outage", "delivery_ratio")
COSTS = ("switches_per_s", "probes_per_s", "signalling_airtime")


def tune(cell: Cell, jobs: int | None) -> Table:
    """Each policy's best settings in this cell."""
    scenario = cell.search()
    results = uavnet.tune(scenario, out=Problem(scenario, 1).default_folder, seeds=1, jobs=jobs, report=False)
    policies = {name: {"model": name} | keys for name, keys in FIRST_TRIALS.items()}
    for case in results.manifest["tuning"]["cases"]:
        policies[case["case"]] |= {key.rpartition(".")[2]: value for key, value in case["settings"].items()}
    return policies


def run(cell: Cell, policies: Table, jobs: int | None) -> uavnet.Results:
    """These policies and `adaptive`, on the reported seeds."""
    print(cell, flush=True)
    scenario = cell.scenario(policies | {"adaptive": "adaptive"}) | {"seeds": SEEDS[cell.terminals]}
    return uavnet.run(scenario, out=make_plan(scenario).default_folder, jobs=jobs, report=False)


def summary(cell: Cell, results: uavnet.Results) -> Iterator[Table]:
    """A row for each policy, with its pooled values and their 95% intervals."""
    for variant in results.variants:
        row = vars(cell) | {"policy": variant.label}
        for metric in RANKED:
            found = results.estimate(metric, variant)
            row |= {metric: found.mean, f"{metric}_low": found.low, f"{metric}_high": found.high}
        yield row | {metric: results.estimate(metric, variant).mean for metric in COSTS}


def winners(cell: Cell, results: uavnet.Results) -> Iterator[Table]:
    """A row for each metric: who is not clearly behind, the best first, and `adaptive` less the best tuned policy."""
    for metric in RANKED:
        best = results.best(metric, [*FIRST_TRIALS, "adaptive"])
        rival = results.best(metric, FIRST_TRIALS)[0].label
        names = " ".join(variant.label for variant in best)
        yield difference(cell, results, metric, "adaptive", rival) | {"best": names}


def difference(cell: Cell, results: uavnet.Results, metric: str, policy: str, against: str) -> Table:
    """Paired by seed: in % of the other's for the capacity, and in percentage points for the shares."""
    found = results.difference(metric, policy, against)
    scale = 100 / results.estimate(metric, against).mean if metric == CAPACITY else 100
    interval = {"difference": scale * found.mean, "low": scale * found.low, "high": scale * found.high}
    return vars(cell) | {"metric": metric, "policy": policy, "against": against} | interval


def write(name: str, rows: list[Table]) -> None:
    """One of the folder's tables."""
    pd.DataFrame(rows).to_csv(HERE / f"{name}.csv", index=False, float_format="%.5g")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tune", action="store_true", help="repeat the searches first")
    parser.add_argument("--jobs", type=int, help="as in uavnet run")
    arguments = parser.parse_args()
    if arguments.tune:
        searched = dict.fromkeys(cell.tuned_in for cell in MAP + RETUNED + CHECKS)
        found = {str(cell): tune(cell, arguments.jobs) for cell in searched}
        TUNED.write_text(json.dumps(found, indent=1) + "\n", encoding="utf-8")
    tuned = json.loads(TUNED.read_text(encoding="utf-8"))

    mapped = {cell: run(cell, tuned[str(cell.tuned_in)], arguments.jobs) for cell in MAP + RETUNED}
    checked = {cell: run(cell, tuned[str(cell.tuned_in)] | UNTUNED, arguments.jobs) for cell in CHECKS}
    write("summary", [row for cell, results in (mapped | checked).items() for row in summary(cell, results)])
    write("winners", [row for cell, results in (mapped | checked).items() for row in winners(cell, results)])
    write("probing", [difference(*each, metric, *UNTUNED) for each in checked.items() for metric in RANKED])
    draw(pd.read_csv(HERE / "winners.csv").query("variation == 'none'"), HERE / "figures")


if __name__ == "__main__":
    main()
