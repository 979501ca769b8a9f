"""`uavnet tune`."""

import itertools
import json
import math
import os
import sys
import tomllib
from pathlib import Path

import pytest
from campaign_tools import STUDY, contents, probe_options, spawn, started, uavnet, wait_until

from uavnet import InputError, InputWarning, Policy, Protocol, load, run, tune
from uavnet.campaign import layout
from uavnet.campaign.plan import make_plan
from uavnet.campaign.tuning.problem import Problem
from uavnet.campaign.tuning.ranges import read_ranges
from uavnet.report import tuning as section
from uavnet.report.sentences import pieces
from uavnet.scenario_files.writing import toml_with_inputs

pytest.importorskip("optuna")

QUICK = {"jobs": 1, "report": False}
SEARCH = """
[cases.low]
tune."nodes.b.position_m" = { low = [60, 0, 50], high = [140, 0, 50] }
tune.mac.attempts = [1, 2]

[tune]
maximize = "delivery_ratio"
trials = 10
seeds = 2
"""
# A protocol whose column is a known function of its keys, plus a draw that depends on the seed alone.
BOWL = """\
import pathlib, random
import uavnet

@uavnet.register("bowl")
class Bowl(uavnet.Protocol):
    x: float = 1
    n: int = 1
    flag: bool = False

    def tune_ranges(self):
        return {"x": {"low": 0.01, "high": 10, "log": True}, "flag": [False, True]}

    def start(self, network):
        if self.n == 13:
            raise ZeroDivisionError("no luck")
        router = uavnet.Router(network)
        cost = (self.x - 3) ** 2 - self.n + (0 if self.flag else 5) + random.Random(network.seed).random()
        router.metrics = lambda: {"cost": cost, "run_seed": network.seed}
        return router
"""


@pytest.fixture
def bowl(study):
    Path("bowl.py").write_text(BOWL)

    def search(cases, trials=12, goal="cost", **keys):
        scenario = {"duration_s": 1, "seeds": 3, "nodes": {"a": {}}, "routing": "bowl", "cases": cases}
        scenario["tune"] = {"minimize": goal, "trials": trials, "seeds": 1}
        return tune(scenario, plugins="bowl.py", **QUICK | keys)

    return search


def found(results, case=0):
    return results.manifest["tuning"]["cases"][case]


def plain_text(sentences):
    return " ".join("".join(text for text, _ in pieces(sentence)) for sentence in sentences)


def test_it_finds_the_best_load_of_aloha():
    senders, frame_s = 30, 2072e-6
    per_load = 1 / (frame_s * senders)
    scenario = {
        "duration_s": 40_000 * frame_s,
        "area": {"size_m": 1, "altitude_m": [50, 51]},
        "radio": {"phy": {"model": "ofdm-6", "decoding": "hard"}},
        "mac": {"model": "aloha", "attempts": 1},
        "nodes": {"uav": {"count": senders}, "sink": {"position_m": [100, 0, 50]}},
        "flows": {"data": {"from": "uav", "to": "sink", "model": "poisson", "size_bytes": 1500, "rate_pps": 1}},
        "cases": {"aloha": {"tune": {"flows.data.rate_pps": {"low": 0.05 * per_load, "high": 1.5 * per_load}}}},
        "tune": {"maximize": "goodput_bps", "trials": 12, "seeds": 1},
    }
    results = tune(scenario, **QUICK)
    assert found(results)["settings"]["flows.data.rate_pps"] / per_load == pytest.approx(0.5, rel=0.15)


def test_it_puts_a_relay_halfway_between_two_ends():
    """Under Rayleigh fading two hops deliver exp(−c (d1^3.5 + d2^3.5)), which is highest halfway."""
    relay = {"nodes.relay.position_m": [10, 0, 50]}
    relay["tune"] = {"nodes.relay.position_m": {"low": [0, -40, 50], "high": [240, 80, 50]}}
    overrides = {
        "compare": {},
        "radio.tx_power_dbm": 20,
        "nodes.b.position_m": [240, 0, 50],
        "routing": {"model": "oracle", "knows": "mean", "metric": "ber-etx"},
        "flows.data": {"from": "a", "to": "b", "rate_pps": 150, "size_bytes": 64},
        "cases": {"relay": relay},
        "tune": {"maximize": "delivery_ratio", "seeds": 1},
        "duration_s": 5,
    }
    results = tune(tomllib.loads(STUDY), overrides=overrides, **QUICK)
    assert math.dist(found(results)["settings"]["nodes.relay.position_m"], [120, 0, 50]) < 0.1 * 240


def test_every_case_has_the_same_trials_and_seeds_and_is_judged_on_others(bowl):
    results = bowl({"one": {}, "two": {"routing.x": 2}, "flagged": {"routing.flag": False}}, trials=25)
    trials = results.table("trials")
    assert trials.groupby("case").size().tolist() == [25] * 3
    assert trials.query("trial == 0")["routing.x"].tolist() == [1, 2, 1]
    assert trials.query("case == 'flagged'")["routing.flag"].eq("").all(), "a choice that the case made stays"
    (tuning_seed,) = results.manifest["tuning"]["seeds"]
    assert results.runs.run_seed.tolist() == [1, 2, 3] * 3 and tuning_seed > 3
    x, flag = found(results)["settings"].values()
    assert x == pytest.approx(3, abs=0.5) and flag
    assert results.variants[0].scenario["routing"]["x"] == x
    own = trials.query("case == 'one'")
    assert own.best.tolist() == own.cost.cummin().tolist()
    gain = results.manifest["tuning"]["gains"][0]
    assert gain["gain"]["mean"] == pytest.approx((x - 3) ** 2 - (4 + 5))
    assert gain["untuned"]["mean"] + gain["gain"]["mean"] == pytest.approx(results.estimate("cost", "one").mean)
    assert [cell.verdict for cell in section.gain_table(results).columns[-1].cells] == ["better"] * 3
    assert f"For one, the search chose routing.x = {x} and routing.flag = true" in plain_text(section.findings(results))


@pytest.mark.parametrize(("log", "middle"), [(False, 5.05), (True, 1)])
def test_the_middle_of_a_range_is_the_mean_of_its_bounds_or_with_log_their_geometric_mean(log, middle):
    (interval,) = read_ranges({"timer_s": {"low": 0.1, "high": 10, "log": log}})
    point = interval.point(middle)
    assert list(point.values()) == pytest.approx([0.5])
    assert interval.value(point) == middle


def test_a_tie_keeps_the_cases_own_settings(bowl):
    results = bowl({"one": {}, "left alone": {"tune": {}}}, trials=4, goal="run_seed")
    assert [(case["trials"], case["settings"]) for case in results.manifest["tuning"]["cases"]] == [(4, {}), (1, {})]
    assert not results.manifest["tuning"]["gains"] and not list(section.cautions(results))


def test_a_count_is_searched_in_whole_numbers_and_a_bound_is_warned_of(bowl):
    ranges = {"routing.n": {"low": 0.5, "high": 6.5}, "routing.hop_limit": {"low": 254, "high": 255}}
    results = bowl({"one": {"tune": ranges}}, trials=13)
    trials = results.table("trials")[1:]
    tried = set(zip(trials["routing.n"], trials["routing.hop_limit"], strict=True))
    assert tried == set(itertools.product(range(1, 7), (254, 255))), "none is tried twice while another is left"
    assert found(results)["settings"]["routing.n"] == 6
    assert "routing.n" in found(results)["on_bound"]
    assert "lies on a bound" in plain_text(section.cautions(results))


def test_a_bound_is_not_warned_of_where_other_values_do_as_well(bowl):
    results = bowl({"one": {"tune": {"routing.n": {"low": 1, "high": 6}}}}, trials=4, goal="run_seed")
    assert found(results)["best_trial"] == 0 and found(results)["on_bound"] == []


def test_a_bound_that_cannot_be_widened_is_not_warned_of(study):
    study.write_text(STUDY + SEARCH)
    problem = Problem(study, overrides={"cases.low.tune": {"mac.attempts": {"low": 1, "high": 7}}})
    assert [problem.on_bound("low", {("mac", "attempts"): count}) for count in (1, 4, 7)] == [
        [],
        [],
        [("mac", "attempts")],
    ]


def test_a_search_that_ends_on_its_best_trial_was_still_improving(bowl):
    cases = {"one": {"tune": {"routing.x": [3]}}}
    assert "still improving" in plain_text(section.cautions(bowl(cases, trials=2)))
    assert not found(bowl(cases, trials=8))["was_improving"]


def test_trials_that_cannot_be_run_are_recorded_and_passed_over(bowl):
    with pytest.warns(InputWarning, match="passed over 2 trials"):
        results = bowl({"one": {"tune": {"routing.n": ["=many", 13, 2]}}}, trials=4)
    trials = results.table("trials").set_index("routing.n")
    assert trials.status.to_dict() == {"1": "ok", "2": "ok", "13": "failed", "=many": "invalid"}
    assert "no luck" in trials.error["13"] and "routing.n" in trials.error["=many"]
    assert found(results)["settings"] == {"routing.n": 2}


def test_a_trial_is_judged_by_the_pooled_value_averaged_over_the_compared_values(study):
    study.write_text(STUDY + SEARCH)
    overrides = {"tune": {"minimize": "delay_p95_ms", "trials": 2}, "mac.attempts": 4}
    results = tune(study, overrides=overrides, **QUICK)
    assert "mac.attempts" not in results.table("trials"), "--set fixes a key"
    first_seed = results.manifest["tuning"]["seeds"][0]
    plain = run(study, seeds=3, overrides={"first_seed": first_seed, "mac.attempts": 4}, jobs=1)
    expected = sum(plain.estimate("delay_p95_ms", variant).mean for variant in plain.variants) / 2
    assert results.table("trials").delay_p95_ms[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("tune={}", "give either maximize or minimize"),
        ("tune.minimize=frames", "give either maximize or minimize"),
        ("tune.maximize=delivery_ration", "Did you mean 'delivery_ratio'"),
        ("tune.maximize=outage", "outage needs [selection]"),
        ("tune.mac.attempts=[1, 2]", "holds only the goal. Give a case ranges"),
        ("tune.trails=3", "Did you mean 'trials'"),
        ("tune={maximize='sent', trials=2000, seeds=1000}", "the limit is 200,000"),
        ("cases.low.tune={}", "nothing to search"),
        ("cases.low.tune={'mac.atempts'=[1, 2]}", "Did you mean 'attempts'"),
        ("cases.low.tune={'nodes.c.count'=[1, 2]}", "unknown node 'c'"),
        ("cases.low.tune={seeds=[1, 2]}", "unknown key 'seeds'"),
        ("cases.low.tune={'mac.attempts'=[]}", "the range is empty"),
        ("cases.low.tune={'mac.attempts'={low=3, high=3}}", "the range is empty"),
        ("cases.low.tune={'mac.attempts'={low=4, high=3}}", "the range is empty"),
        ("cases.low.tune={'mac.attempts'={low=3.2, high=3.8}}", "no value in its range is valid"),
        ("cases.low.tune={'mac.attempts'={low=1, hihg=3}}", "Did you mean 'high'"),
        ("cases.low.tune={'mac.attempts'={low=0, high=3, log=true}}", "low must be above 0"),
        ("cases.low.tune={'mac.attempts'={low=1, high=[2, 3]}}", "points of the same length"),
        ("cases.low.tune={'mac.attempts'=4}", "give each key a list of choices"),
        ("cases.low.tune={'mac.attempts'=[1], mac={attempts=[2]}}", "is given twice"),
        ("cases.low.tune={radio=[{tx_power_dbm=1}]}", "both searched and set by [compare]"),
        ("cases.low.tune={'radio.tx_power_dbm'=[1, 2]}", "both searched and set by [compare]"),
    ],
)
def test_a_mistake_is_refused_before_anything_runs(study, assignment, message):
    study.write_text(STUDY + SEARCH)
    result = uavnet("tune", study, "--set", assignment, "--out", "out")
    assert result.exit_code == 2 and message in result.stderr
    assert not Path("out").exists()


def test_protocols_under_compare_must_be_made_cases():
    scenario = tomllib.loads(STUDY) | {"compare": {"routing": ["olsr", "aodv"]}, "tune": {"maximize": "delivered"}}
    with pytest.raises(InputError, match="Make each of those values a case"):
        Problem(scenario)


def test_without_optuna_the_message_says_how_to_get_it(study, monkeypatch):
    study.write_text(STUDY + SEARCH)
    monkeypatch.setitem(sys.modules, "optuna", None)
    monkeypatch.delitem(sys.modules, "uavnet.campaign.tuning.tuner", raising=False)
    assert "pip install 'uavnet[tune]'" in uavnet("tune", study).stderr


@pytest.mark.parametrize(
    ("key", "goal", "names"),
    [
        ("routing", "delivery_ratio", set(Protocol.available()) - {"direct"}),
        ("selection.policy", "outage", set(Policy.available()) - {"fixed", "genie"}),
    ],
)
def test_every_protocol_and_policy_has_valid_ranges_of_its_own_keys(key, goal, names):
    cases = {name: {key: name} for name in sorted(names)}
    problem = Problem("demo", overrides={"compare": {}, "cases": cases, "tune.maximize": goal})
    for name, ranges in problem.ranges.items():
        assert ranges and all(".".join(each.key[:-1]) == key for each in ranges)
        for each in ranges:
            for value in each.examples():
                problem.variants(name, {each.key: value})


@pytest.mark.filterwarnings("ignore::uavnet.InputWarning")
@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"radio.tx_power_dbm": 12, "title": 'A "title"\n\x7f ü', "seeds": 7},
        {"routing.hello_interval_s": 3, "mac": {"queue_frames": 9}},
        {"compare.link.channel": ["rayleigh", "rician"], "link.channel.doppler_hz": 5},
        {"compare.routing.metric": ["hops", "ber"], "routing.metric": "etx", "cases.low.routing": {"metric": "snr"}},
        {"cases.low.link": {"extra_loss_db": 2}, "case": ['"a.b"', "low"]},
    ],
)
def test_the_tuned_file_has_the_same_variants_without_any_override(overrides):
    scenario = tomllib.loads(STUDY + SEARCH) | {"routing": "olsr"}
    scenario["cases"]['"a.b"'] = {"routing": {"model": "aodv"}, "nodes": {'"c.d"': {"position_m": [1e-7, 0, 1]}}}
    problem = Problem(scenario, overrides=overrides)
    table = problem.tuned({name: {} for name in problem.ranges}).source.table
    written = make_plan(tomllib.loads(toml_with_inputs("tuned.toml", table, {})["tuned.toml"].decode()))
    assert written.header == problem.plan.header
    assert [repr(v.scenario) for v in written.variants] == [repr(v.scenario) for v in problem.plan.variants]


def test_the_tuned_file_repeats_the_result_wherever_the_folder_goes(study):
    for name, east_m in ("far", 120), ("near", 60):
        Path(name).mkdir()
        Path(name, "b.csv").write_text(f"time_s,x_m,y_m,z_m\n0,{east_m},0,50\n9,{east_m + 9},0,50\n")
    study.write_text(
        STUDY.replace("position_m = [100, 0, 50]", 'mobility = { model = "file", path = "far/b.csv" }') + SEARCH
    )
    results = tune(study, overrides={"cases.low.tune": {"nodes.b.mobility.path": ["near/b.csv"]}}, out="out", **QUICK)
    assert found(results)["settings"] == {"nodes.b.mobility.path": "near/b.csv"}
    Path("out").rename("moved")
    Path("near/b.csv").unlink()
    run("moved/tuned.toml", out="again", **QUICK)
    assert Path("again/runs.csv").read_bytes() == Path("moved/runs.csv").read_bytes()


def test_a_folder_holds_one_search_which_more_trials_extend(bowl):
    cases = {"one": {}}
    bowl(cases, trials=2, out="out")
    bowl(cases, out="out")
    bowl(cases, out="at-once")
    before = contents(Path("out"))
    for name in ("tuned.toml", "trials.csv", "runs.csv", "manifest.json"):
        assert before[name] == Path("at-once", name).read_bytes()
    with pytest.raises(InputError, match="holds a search with other ranges or goal"):
        bowl(cases, goal="run_seed", out="out")
    with pytest.raises(InputError, match="holds the results of `uavnet tune`"):
        run("out/tuned.toml", out="out", plugins="bowl.py")
    assert contents(Path("out")) == before
    run("out/tuned.toml", out="plain", plugins="bowl.py", **QUICK)
    with pytest.raises(InputError, match="holds no search"):
        bowl(cases, out="plain")


@pytest.mark.filterwarnings("ignore::uavnet.InputWarning")
def test_killed_halfway_with_two_jobs_and_resumed_with_one_it_writes_the_same(study, tmp_path):
    study.write_text(STUDY + SEARCH)
    options = ["tune", study, *probe_options(tmp_path), "--no-report"]
    assert uavnet(*options, "--out", "whole", "--jobs", 1).exit_code == 0
    total = len(started(tmp_path))
    saved = Path("killed/search/runs.jsonl")
    Path("hold-1").touch()  # so that it cannot finish
    with spawn(*options, "--out", "killed", "--jobs", 2) as process:
        try:
            wait_until(lambda: saved.exists() and saved.read_bytes().count(b"\n") > 30)
        finally:
            process.kill()
    Path("hold-1").unlink()
    saved.write_bytes(b"".join(saved.read_bytes().splitlines(keepends=True)[:30])[:-9])
    Path("log").unlink()
    resumed = uavnet(*options, "--out", "killed", "--jobs", 1)
    assert "28 runs already done" in resumed.stderr
    assert sum(process == os.getpid() for _, process in started(tmp_path)) == total - 28
    for name in ("tuned.toml", "trials.csv", "runs.csv", "manifest.json"):
        assert Path("killed", name).read_bytes() == Path("whole", name).read_bytes()
    assert len(load("killed").table("trials")) == 10


def test_a_plugins_table_of_trials_is_kept_beside_the_searchs(bowl):
    own = 'router.tables = lambda: {"trials": [{"own": 7}]}\n        return router'
    Path("bowl.py").write_text(BOWL.replace("return router", own))
    results = bowl({"a": {}}, trials=2)
    assert list(results.table("trials_")["own"]) == [7, 7, 7]
    assert list(results.table("trials")["trial"]) == [0, 1]


@pytest.mark.parametrize(("goal", "is_warned"), [("minimize=delay_mean_ms", True), ("maximize=delivery_ratio", False)])
def test_a_goal_that_losses_can_improve_is_warned_of(study, goal, is_warned):
    Path("search.toml").write_text(STUDY + SEARCH)
    goal = {"tune": {"trials": 2, "seeds": 1} | dict([goal.split("=")])}
    results = tune("search.toml", seeds=1, overrides=goal, **QUICK)
    assert ("only the packets that arrived" in plain_text(section.cautions(results))) == is_warned


def test_the_runs_that_wait_are_made_seed_by_seed(bowl):
    """Runs of one seed share their tables. All five trials are known at the start."""
    results = bowl({"one": {}}, trials=5, out="out", overrides={"tune.seeds": 3})
    lines = Path("out", layout.SEARCH).read_text().splitlines()[1:16]
    first, second, third = results.manifest["tuning"]["seeds"]
    assert [json.loads(line)["seed"] for line in lines] == [first] * 5 + [second] * 5 + [third] * 5
