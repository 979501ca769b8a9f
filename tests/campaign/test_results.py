"""The tables, and `uavnet.run`."""

import csv
import json
import shutil
import tempfile
import tomllib
from pathlib import Path

import campaign_tools
import numpy as np
import pytest
from campaign_tools import STUDY

import uavnet
from uavnet.campaign.columns import is_built_in

POWER = "radio.tx_power_dbm"
FORMAT_1 = Path(__file__).with_name("format-1")
COUNTING = """
import uavnet

@uavnet.register("counting")
class Counting(uavnet.Protocol.lookup("direct")):
    def start(self, network):
        router = super().start(network)
        router.metrics = lambda: {"my_count": 7}
        return router
"""


def run(scenario, **options):
    return uavnet.run(scenario, jobs=1, report=False, **options)


def rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_each_row_is_the_run_of_its_variant_and_seed(study):
    results = run(study, overrides={"first_seed": 7})
    assert list(results.runs)[:3] == ["seed", POWER, "sent"]
    assert results.runs[[POWER, "seed"]].to_numpy().tolist() == [[10, 7], [10, 8], [20, 7], [20, 8]]
    table = {key: value for key, value in tomllib.loads(STUDY).items() if key not in ("seeds", "compare")}
    table["radio"]["tx_power_dbm"] = 10
    alone = uavnet.Simulation(uavnet.Scenario.parse(table), 8).run()
    assert results.runs.iloc[1][list(alone.metrics)].to_dict() == alone.metrics
    assert results.flows["delivered"].tolist() == results.runs["delivered"].tolist()
    assert uavnet.Scenario.parse(results.variants[0].scenario) == uavnet.Scenario.parse(table)


def test_summary_and_differences_follow_from_the_runs(study):
    results = run(study, seeds=5)
    joules = results.runs.pivot(index="seed", columns=POWER, values="energy_radio_j")
    student = 2.7764451  # the 97.5% point of Student's t with four degrees of freedom
    summary, sums = results.summary.set_index([POWER, "metric"]), results.runs.groupby(POWER).sum()
    row = summary.loc[10, "energy_radio_j"]
    assert (row["mean"], row["high"] - row["mean"]) == pytest.approx((joules[10].mean(), student * joules[10].sem()))
    gain, differences = joules[20] - joules[10], results.differences.set_index("metric")
    row = differences.loc["energy_radio_j"]
    assert (row[POWER], row["against"], row["verdict"]) == (20, "10", "higher")
    assert (row["difference"], row["low"]) == pytest.approx((gain.mean(), gain.mean() - student * gain.sem()))
    delivery = sums["delivered"] / sums["sent"]
    assert differences.loc["delivery_ratio", "difference"] == pytest.approx(delivery[20] - delivery[10])
    for metric in ("delivery_ratio", "delay_p95_ms"):
        assert results.estimate(metric, 0)[1:] == tuple(summary.loc[10, metric][["mean", "low", "high"]])
        assert results.difference(metric, 1, "tx_power_dbm=10").low == differences.loc[metric, "low"]
    assert differences.loc["sent", "verdict"] == "no clear difference"


def test_one_seed_has_no_interval(study):
    results = run(study, seeds=1)
    assert results.summary["low"].isna().all() and set(results.differences["verdict"]) == {"no interval"}


def test_without_out_nothing_is_left_and_everything_can_still_be_read(study, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    results = uavnet.run(tomllib.loads(STUDY), jobs=1, overrides={"nodes.b.position_m": np.array([50, 0, 50])})
    assert list(tmp_path.iterdir()) == [study] and results.folder is None
    assert len(results.table("nodes")) == 8
    assert sum(results.details(1, 2)["delay_histogram"]["counts"]) == results.values("delivered", 1)[2]


def test_variants_may_have_different_columns(study):
    results = run(
        study, seeds=1, overrides={"compare": {"selection": [None, {"terminals": "b"}]}, "nodes.b.kind": "ground"}
    )
    assert results.runs["outage"].isna().tolist() == [True, False]
    assert results.table("terminals")["variant"].tolist() == [1]


def test_a_scenario_without_flows_has_an_empty_flows_table(study):
    results = run(study, overrides={"flows": {}})
    assert results.flows.empty and results.runs["delivery_ratio"].isna().all()


def test_a_terminal_that_never_switches_has_an_empty_table_of_handovers(study):
    selection = {"terminals": "b", "signalling": "frames"}
    results = run(
        study, seeds=1, overrides={"selection": selection, "nodes.b.kind": "ground", "warmup_s": 1, "link": {}}
    )
    assert results.table("handovers")["gap_ms"].empty and results.estimate("handover_gap_p95_ms").seeds == 0
    assert all(map(is_built_in, results.metrics))


def test_names_stay_text_in_a_spreadsheet_and_read_back_unchanged(study):
    names = ["=1+1", "+a", "-a", "@SUM(A1)", " =2", "'quoted", "<script>", "a;=1", 'a,"b"\nc', "NA", "007", "-5", "ü"]
    flows = {name: {"from": "=a", "to": "b", "rate_pps": 1} for name in names}
    nodes = {"=a": {"position_m": [0, 0, 9]}, "b": {"position_m": [9, 0, 9]}}
    run(study, out="out", seeds=1, overrides={"flows": flows, "nodes": nodes, "compare": {POWER: [-3.5]}})
    written = rows("out/flows.csv")
    assert [row["flow"] for row in written[:6]] == ["'=1+1", "'+a", "'-a", "'@SUM(A1)", "' =2", "''quoted"]
    assert {(row["from"], row[POWER]) for row in written} == {("'=a", "-3.5")}
    loaded = uavnet.load("out").flows
    assert loaded["flow"].tolist() == names and set(loaded["from"]) == {"=a"} and set(loaded[POWER]) == {-3.5}


def test_precision_adds_seeds_until_every_interval_is_narrow(study):
    results = run(study, out="out", precision="delivery_ratio=0.04")
    assert 5 < len(results.seeds) < 100 and results.manifest["precision"]["reached"]
    assert all(results.estimate("delivery_ratio", variant).half_width <= 0.04 for variant in results.variants)
    run(study, out="longer", seeds=len(results.seeds) + 3)
    assert run(study, out="longer", precision="delivery_ratio=0.04").runs.equals(results.runs)


def test_precision_stops_at_its_cap_and_says_so(study):
    with pytest.warns(uavnet.InputWarning, match="not reached at the cap of 6"):
        results = run(study, precision="delivery_ratio=0.1%", max_seeds=6)
    assert len(results.runs) == 12 and not results.manifest["precision"]["reached"]
    with pytest.raises(uavnet.InputError, match="Did you mean 'delivery_ratio'"):
        run(study, precision="delivery_rate=0.1")


def test_a_mistyped_column_of_a_plugin_is_refused_before_any_run(study):
    Path("mine.py").write_text(COUNTING)
    options = {"plugins": "mine.py", "overrides": {"routing": "counting"}, "out": "out"}
    with pytest.raises(uavnet.InputError, match="Did you mean 'my_count'"):
        run(study, precision="my_cuont=1", **options)
    assert not Path("out").exists()
    assert run(study, precision="my_count=1", **options).estimate("my_count").mean == 7


def test_the_manifest_says_which_models_are_told_true_values(study):
    results = run(study, seeds=1, overrides={"compare": {"routing": ["direct", "oracle"]}})
    assert [variant.true_values for variant in results.variants] == [(), ("routing",)]


def test_the_command_prints_the_summary_and_writes_the_report(study):
    result = campaign_tools.uavnet("run", study, "--jobs", 1, "--out", "out")
    assert result.exit_code == 0 and "report.html" in result.stdout
    assert Path("out/report.html").stat().st_size > 0
    results = uavnet.load("out")
    assert ["replay" in results.details(1, seed) for seed in (1, 2)] == [True, False]
    assert results.runs.equals(run(study).runs)


def test_a_folder_of_format_1_still_opens():
    results = uavnet.load(FORMAT_1)
    assert results.keys == [POWER] and [variant.values[POWER] for variant in results.variants] == [10, 20]
    written = [float(row["delivery_ratio"]) for row in rows(FORMAT_1 / "runs.csv")]
    assert results.runs["delivery_ratio"].tolist() == written
    sums = results.runs.groupby("variant").sum().loc[1]
    assert results.estimate("delivery_ratio", 1).mean == pytest.approx(sums["delivered"] / sums["sent"])
    assert all(results.estimate(metric, 1).seeds == 2 for metric in ("delay_p95_ms", "hops_mean"))
    assert set(results.flows["flow"]) == {"data"} and all(len(results.table(name)) for name in results.tables)
    assert sum(results.details(0, 1)["delay_histogram"]["counts"]) == results.runs["delivered"][0]


def test_a_later_format_or_a_damaged_folder_is_refused(tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "copy")
    (folder / "runs.csv").write_text((folder / "runs.csv").read_text().replace(",", ";"))
    with pytest.raises(uavnet.InputError, match="not as uavnet wrote it"):
        uavnet.load(folder).table("runs")
    manifest = json.loads((folder / "manifest.json").read_text())
    (folder / "manifest.json").write_text(json.dumps(manifest | {"format": 2}))
    with pytest.raises(uavnet.InputError, match="format 2"):
        uavnet.load(folder)
    with pytest.raises(uavnet.InputError, match="not a result folder"):
        uavnet.load(tmp_path)
