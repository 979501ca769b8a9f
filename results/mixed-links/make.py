"""Publishes the shipped scenario, and writes variations.csv: the lead of `ber` under two other assumptions."""

from pathlib import Path

import pandas as pd
from remake import publish, run_study

import uavnet
from uavnet.campaign.plan import make_plan
from uavnet.scenario_files.source import read_source, shipped

HERE = Path(__file__).resolve().parent
OURS = "OLSR BER"
RIVALS = ("OLSR SNR", "OLSR hops", "OLSR ETX")
VARIATIONS = {"every link clear": {"link.pair": []}, "7 attempts": {"mac.attempts": 7}}
SEEDS = 60
"""With seven attempts few packets are lost, and those in bursts, so a handful of seeds tells nothing."""


def main() -> None:
    publish(run_study(shipped()["mixed-links"]), HERE)
    scenario = read_source("mixed-links").table
    scenario["cases"] = {name: scenario["cases"][name] for name in (OURS, *RIVALS)}
    rows = []
    for name, overrides in VARIATIONS.items():
        out = make_plan(scenario, SEEDS, overrides).default_folder
        results = uavnet.run(scenario, out=out, seeds=SEEDS, overrides=overrides, report=False)
        for rival in RIVALS:
            lead = results.difference("delivery_ratio", OURS, rival)
            row = {"variation": name, "case": OURS, "against": rival} | lead._asdict()
            row["few_events"] = lead.few_events
            rows.append(row | {"delivery_against": results.estimate("delivery_ratio", rival).mean})
    table = pd.DataFrame(rows).rename(columns={"mean": "delivery_lead"})
    table.to_csv(HERE / "variations.csv", index=False, float_format="%.5g")


if __name__ == "__main__":
    main()
