"""What routing-load and routing-scale share: the swarm, its searches, and the tables that rank its protocols."""

import argparse
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import uavnet
from uavnet.campaign.plan import make_plan
from uavnet.campaign.statistics import IntervalEstimate, mean
from uavnet.campaign.tuning.problem import Problem
from uavnet.report.gap import share_closed
from uavnet.report.style import Chart, add_legend, line_style, new_figure, paper_style, save_chart
from uavnet.scenario_files.source import read_source
from uavnet.scenario_files.variants import make_grid

Table = dict[str, Any]

DELIVERY = "delivery_ratio"
DELAY = "delay_p95_ms"
ORACLE = "oracle"
_SHIPPED = read_source("routing-load").table
_FIRST_TRIALS = {
    "AODV": _SHIPPED["cases"]["AODV"]["routing"],
    "GPSR": _SHIPPED["cases"]["GPSR"]["routing"],
    "OLSR": _SHIPPED["cases"]["OLSR BER-ETX"]["routing"],
    "predictive": {"model": "predictive"},
    ORACLE: {"model": "oracle"},
}


def swarm(changes: Table) -> Table:
    """The shipped `routing-load` at 45 packets a second, in short runs and with no comparison, then these changes."""
    world = {key: value for key, value in _SHIPPED.items() if key not in ("cases", "compare", "description")}
    shortened = {"flows.data.rate_pps": 45, "duration_s": 15, "warmup_s": 7}
    return world | next(make_grid(world, shortened | changes).tables())


def search(world: Table, names: list[str], trials: int, seeds: int) -> Table:
    """The scenario that searches all of each protocol's declared ranges, its metric included, for the best delivery."""
    cases = {}
    for name in names:
        ranges = uavnet.Protocol.parse(_FIRST_TRIALS[name]).tune_ranges()
        cases[name] = {"routing": _FIRST_TRIALS[name], "tune": {f"routing.{key}": ranges[key] for key in ranges}}
    goal = {"maximize": DELIVERY, "trials": trials, "seeds": seeds}
    return world | {"cases": cases, "tune": goal, "seeds": 2, "first_seed": 101}


def tuned_settings(searches: dict[str, Table], folder: Path) -> dict[str, Table]:
    """Each search's best `routing` tables, from the folder's tuned.json. The flag --tune makes that file again."""
    parser = argparse.ArgumentParser(description="Makes this study's tables and figures.")
    parser.add_argument("--tune", action="store_true", help="repeat the searches first")
    path = folder / "tuned.json"
    if parser.parse_args().tune:
        found = {
            name: best_settings(uavnet.tune(scenario, out=Problem(scenario).default_folder, report=False))
            for name, scenario in searches.items()
        }
        path.write_text(json.dumps(found, indent=1) + "\n", encoding="utf-8")
    return json.loads(path.read_text(encoding="utf-8"))


def best_settings(searched: uavnet.Results) -> Table:
    """The best `routing` table of each case of a search."""
    best = {}
    for case in searched.manifest["tuning"]["cases"]:
        found = {key.removeprefix("routing."): value for key, value in case["settings"].items()}
        best[case["case"]] = _FIRST_TRIALS[case["case"]] | found
    return best


def run(world: Table, protocols: Table, seeds: int) -> uavnet.Results:
    """These `routing` tables, by name, on seeds that no search has seen."""
    cases = {name: {"routing": routing} for name, routing in protocols.items()}
    scenario = world | {"cases": cases, "seeds": seeds, "first_seed": 1001}
    return uavnet.run(scenario, out=make_plan(scenario).default_folder, report=False)


def write_tables(conditions: dict[str, uavnet.Results], folder: Path) -> pd.DataFrame:
    """Write summary.csv and leads.csv, and return the leads."""
    summary = pd.DataFrame(row for each in conditions.items() for row in _summary(*each))
    summary.to_csv(folder / "summary.csv", index=False, float_format="%.5g")
    leads = pd.DataFrame(row for each in conditions.items() for row in _leads(*each))
    leads.to_csv(folder / "leads.csv", index=False, float_format="%.5g")
    return leads


def _summary(condition: str, results: uavnet.Results) -> Iterator[Table]:
    for variant in results.variants:
        for metric in (DELIVERY, DELAY, "delay_mean_ms", "hops_mean", "control_bytes"):
            found = results.estimate(metric, variant)
            row = {"condition": condition, "case": variant.label, "metric": metric}
            yield row | found._asdict() | {"few_events": found.few_events}


def _leads(condition: str, results: uavnet.Results) -> Iterator[Table]:
    """Each form of `predictive` against the baseline that delivered most, paired by seed."""
    labels = [variant.label for variant in results.variants]
    ours = [label for label in labels if label.startswith("predictive")]
    rival = results.best(DELIVERY, [label for label in labels if label not in (*ours, ORACLE)])[0].label
    best = [variant.label for variant in results.best(DELIVERY)]
    for label in ours:
        row = {"condition": condition, "case": label, "against": rival, "seeds": len(results.seeds)}
        row |= _columns("delivery_lead", results.difference(DELIVERY, label, rival))
        row |= _columns("delay_p95_difference_ms", results.difference(DELAY, label, rival))
        row |= _columns("delay_p95_ratio", _delay_ratio(results, label, rival))
        if ORACLE in labels:
            deliveries = [results.values(DELIVERY, each) for each in (label, rival, ORACLE)]
            row |= _columns("gap_closed", share_closed(*deliveries))
        yield row | {"best_delivery": "; ".join(best)}


def _delay_ratio(results: uavnet.Results, label: str, rival: str) -> IntervalEstimate:
    """The geometric mean over seeds of the ratio of two 95th percentiles."""
    theirs = results.values(DELAY, rival)
    logs = mean(math.log(delay / theirs[seed]) for seed, delay in results.values(DELAY, label).items())
    return IntervalEstimate(logs.seeds, math.exp(logs.mean), math.exp(logs.low), math.exp(logs.high))


def _columns(name: str, found: IntervalEstimate) -> Table:
    return {name: found.mean, f"{name}_low": found.low, f"{name}_high": found.high}


def draw_leads(leads: pd.DataFrame, folder: Path) -> None:
    """Write figures/leads.png: the lead in delivery and the ratio of delays, with a row for each condition."""
    conditions = list(leads.condition.unique())
    cases = list(leads.case.unique())
    with paper_style():
        panel_in = 0.55 + 0.1 * len(conditions) * (len(cases) + 0.3)
        figure, (delivery, delay) = new_figure(2, height_in=2 * panel_in + 0.2)
        for number, case in enumerate(cases):
            rows = leads[leads.case == case]
            places = rows.condition.map(conditions.index) + (number - (len(cases) - 1) / 2) * 0.25
            style = line_style(number, linestyle="none")
            for axes, column, scale in ((delivery, "delivery_lead", 100), (delay, "delay_p95_ratio", 1)):
                axes.hlines(places, scale * rows[f"{column}_low"], scale * rows[f"{column}_high"], style["color"])
                axes.plot(scale * rows[column], places, label=case, **style)
        for axes, level in ((delivery, 0), (delay, 1)):
            axes.axvline(level, color="black", linewidth=0.6)
            axes.set_yticks(range(len(conditions)), conditions)
            axes.set_ylim(len(conditions) - 0.5, -0.5)
        delivery.set_xlabel("Lead in delivery (points)")
        delay.set_xlabel("Ratio of 95th-percentile\ndelays")
        delay.set_xscale("log")
        add_legend(figure)
    (folder / "figures").mkdir(exist_ok=True)
    save_chart(Chart("predictive against the best baseline", "", "leads", figure), folder / "figures")
    (folder / "figures" / "leads.pdf").unlink()
