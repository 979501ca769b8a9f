"""`[cases]`: named sets of overrides."""

import csv
import tomllib

import pytest
from campaign_tools import STUDY, uavnet

from uavnet import InputError, Scenario, load, run
from uavnet.campaign.plan import make_plan
from uavnet.scenario_files.keys import parse_assignments
from uavnet.scenario_files.variants import make_grid

CASES = """
[cases.plain]

[cases."with a relay"]
"nodes.relay" = { position_m = [50, 0, 50] }
routing = { model = "olsr", hello_interval_s = 0.2 }
mac.attempts = 3
tune."nodes.relay.position_m" = { low = [0, 0, 30], high = [100, 0, 120] }

[tune]
minimize = "blackout_max_s"
"""
TABLE = tomllib.loads(STUDY + CASES)


def plan(*assignments):
    return make_plan(TABLE, overrides=parse_assignments(assignments))


def test_cases_are_crossed_with_the_compared_keys():
    made = plan()
    assert made.keys == ["case", "radio.tx_power_dbm"] and not made.warnings
    assert [variant.label for variant in made.variants] == [
        f"{case}, tx_power_dbm={power}" for case in ("plain", "with a relay") for power in (10, 20)
    ]
    found = [(len(s.nodes), s.routing.name, s.mac.attempts, s.radio.tx_power_dbm) for s in made.scenarios]
    assert found == [(2, "direct", 1, 10), (2, "direct", 1, 20), (3, "olsr", 3, 10), (3, "olsr", 3, 20)]


@pytest.mark.parametrize(
    ("written", "channel"),
    [
        ("link.channel.k_db = 3", {"model": "loo", "k_db": 3, "sigma_db": 4}),
        ('"link.channel.k_db" = 3', {"model": "loo", "k_db": 3, "sigma_db": 4}),
        ('link.channel = { model = "rician" }', {"model": "rician"}),
        ('"link.channel" = { k_db = 3 }', {"k_db": 3}),
        ("link.channel = {}", {}),
    ],
)
def test_what_a_table_in_a_case_replaces(written, channel):
    base = 'link = { extra_loss_db = 1, channel = { model = "loo", k_db = 9, sigma_db = 4 } }'
    (table,) = make_grid(tomllib.loads(f"{base}\n[cases.one]\n{written}"), {}).tables()
    assert table == {"link": {"extra_loss_db": 1, "channel": channel}}


@pytest.mark.parametrize(
    ("assignment", "attempts"),
    [
        ("mac.attempts=5", {"plain": 5, "with a relay": 5}),
        ("mac={attempts=5}", {"plain": 5, "with a relay": 5}),
        ("cases.plain.mac.attempts=5", {"plain": 5, "with a relay": 3}),
        ('cases."with a relay".mac={attempts=5}', {"plain": 1, "with a relay": 5}),
        ('cases.more={"mac.attempts"=5}', {"plain": 1, "with a relay": 3, "more": 5}),
        ("case=with a relay", {"with a relay": 3}),
        ('case=["with a relay", "plain"]', {"with a relay": 3, "plain": 1}),
        ("cases={}", {None: 1}),
    ],
)
@pytest.mark.filterwarnings("ignore:--set replaces")
def test_set_changes_and_picks_cases(assignment, attempts):
    found = {v.values.get("case"): v.scenario["mac"]["attempts"] for v in plan(assignment).variants}
    assert list(found.items()) == list(attempts.items())


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("case=plane", "Did you mean 'plain'"),
        ("cases.plane.mac.attempts=2", "Did you mean 'plain'"),
        ("cases.plain.radio.tx_power_dbm=5", r"which \[compare\] sets too"),
        ("compare.routing=[{hello_interval_s=1}, 'aodv']", r"which \[compare\] sets too"),
        ("cases.plain.seeds=5", "belongs to the whole campaign"),
        ("cases.plain.radoi.phy=bpsk", "Did you mean 'radio'"),
        ("cases.plain.nodes.c.count=2", r"(?s)unknown node 'c'.*in the case plain"),
        ("cases.plain.mac.attempts=0", "with case = plain"),
        ("cases.plain=3", "must be a table of overrides"),
        ("cases=['a']", "must be a table of named tables"),
        ('cases={""={}}', "a name must have"),
    ],
)
def test_a_mistake_is_refused(assignment, message):
    with pytest.raises(InputError, match=message):
        plan(assignment)


def test_set_warns_where_it_replaces_what_a_case_sets_and_drops_cases_that_it_makes_equal():
    assert plan("mac.attempts=5").warnings == [
        "--set replaces mac.attempts in the cases that set it, which keep their names"
    ]
    protocols = tomllib.loads(STUDY) | {"cases": {"AODV": {"routing": "aodv"}, "OLSR": {"routing": "olsr"}}}
    fixed = make_plan(protocols, overrides={"routing": "dsdv"})
    assert fixed.keys == ["routing", "radio.tx_power_dbm"]
    assert {variant.values["routing"] for variant in fixed.variants} == {"dsdv"}


def test_a_study_of_named_protocols_takes_overrides_as_one_that_compares_them():
    for overrides in ({"compare": {"routing": ["aodv", "dsdv"]}}, {"compare.routing": ["aodv", "dsdv"]}):
        assert [variant.label for variant in make_plan("relay-loss", overrides=overrides).variants] == ["aodv", "dsdv"]
    assert make_plan("routing", overrides={"case": "OLSR ETX", "routing.metric": "ber"}).warnings == [
        "--set replaces routing.metric in the cases that set it, which keep their names"
    ]


def test_a_single_scenario_is_the_first_case_or_the_one_named():
    assert list(Scenario.load(TABLE).nodes) == ["a", "b"]
    assert list(Scenario.load(TABLE, {"case": "with a relay"}).nodes) == ["a", "b", "relay"]


def test_a_campaign_with_cases_is_checked_and_resumed_whatever_its_ranges(study):
    study.write_text(STUDY + CASES)
    assert "plain, with a relay" in uavnet("check", study).stdout
    options = ["--out", "out", "--jobs", 1, "--no-report"]
    assert uavnet("run", study, "--seeds", 1, *options).exit_code == 0
    study.write_text(study.read_text().replace("[100, 0, 120]", "'nonsense'"))
    assert "4 of 8 runs already done" in uavnet("run", study, *options).stderr
    differences = load("out").differences.query("key == 'case'")
    assert set(zip(differences.case, differences.against, strict=True)) == {("with a relay", "plain")}


def test_names_stay_text_in_every_table(tmp_path):
    names = ["=1+1", "007", "<b>a,b</b>", "true", "NA"]
    scenario = tomllib.loads(STUDY) | {"compare": {}, "cases": {name: {} for name in names}}
    results = run(scenario, out=tmp_path, seeds=1, jobs=1, report=False)
    assert [variant.label for variant in results.variants] == names
    for table in set(results.tables) - {"differences"}:
        assert list(results.table(table)["case"].unique()) == names
    assert set(results.differences.against) == set(names[:-1])
    assert next(csv.DictReader((tmp_path / "runs.csv").read_text().splitlines()))["case"] == "'=1+1"


def test_a_shipped_study_with_named_cases_still_answers_to_its_compared_key():
    short = {"duration_s": 0.5, "warmup_s": 0.1, "case": ["shadowing", "ideal shadowing"]}
    results = run("selection", seeds=1, overrides=short, jobs=1, report=False)
    labels = ["shadowing", "shadowing ideal=true"]
    assert results.runs["selection.policy"].tolist() == [each.values["selection.policy"] for each in results.variants]
    assert results.runs["selection.policy"].tolist() == labels
    assert results.values("outage", labels[1]) == results.values("outage", "ideal shadowing")


def test_a_new_comparison_replaces_the_cases_of_a_shipped_study_but_not_of_a_users_file():
    overrides = {"compare": {"radio.tx_power_dbm": [10, 20]}}
    assert make_plan("selection", overrides=overrides).keys == ["radio.tx_power_dbm"]
    assert make_plan(TABLE, overrides=overrides).keys == ["case", "radio.tx_power_dbm"]
