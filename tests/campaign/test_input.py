"""Scenario files as users save them, and their mistakes."""

import codecs
import subprocess
import sys
import tomllib

import pytest
from campaign_tools import STUDY, uavnet

from uavnet.campaign.plan import make_plan
from uavnet.scenario_files.source import shipped


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + STUDY.encode(),
        STUDY.replace("\n", "\r\n").encode("utf-16"),
        STUDY.encode("utf-16-be"),
        STUDY.replace("\n", "\r").encode(),
        ("# Höhe in Metern\n" + STUDY).encode("cp1252"),
        STUDY.replace("rayleigh", "Rayleigh").replace("log-distance", "LOG_DISTANCE").encode(),
    ],
    ids=["bom", "utf-16-crlf", "utf-16-unmarked", "cr", "cp1252", "letter-case"],
)
def test_a_file_saved_another_way_is_the_same_campaign(study, data):
    expected = make_plan(study).identity
    study.write_bytes(data)
    assert make_plan(study).identity == expected


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (["--set", "duraton_s=5"], "unknown key 'duraton_s'. Did you mean 'duration_s'"),
        (["--set", "seed=5"], "Did you mean 'seeds'"),
        (["--set", "radio.power=5"], "radio: unknown key 'power'"),
        (["--set", "duration_s=-1"], "duration_s: should be greater than 0"),
        (["--set", "duration_s=nan"], "duration_s: should be a finite number"),
        (["--set", "duration_s.x=1"], "duration_s.x"),
        (["--set", 'link.channel={model="ds-ds", m1=2, m2=2, alpha1=1, alpha2=2}'], "alpha1"),
        (["--set", "link.channel=raleigh"], "Did you mean 'rayleigh'"),
        (["--set", "flows.data.to=nobody"], "'nobody'"),
        (["--set", 'link.pair=[{between=[["a", "ghost"]], extra_loss_db=3}]'], "'ghost'"),
        (["--set", 'nodes.a={mobility={model="file", path="gone.plan"}}'], "gone.plan: no such file"),
        (["--set", "compare.mac.attempts=[1, 0]"], "mac.attempts = 0"),
        (["--seeds", "0"], "seeds"),
        (["--set", "seeds=[1, 2]"], "is a count"),
        (["--seeds", "150000"], "300,000 runs; the limit is 200,000"),
        (["--jobs", "0"], "--jobs"),
        (["--precision", "0.01"], "--precision"),
        (["--precision", "delivery_rate=0.01"], "Did you mean 'delivery_ratio'"),
        (["--precision", "outage=0.01"], "outage needs [selection]"),
        (["--precision", "signalling_bytes=1%"], 'needs selection.signalling = "frames"'),
        (["--max-seeds", "9"], "--precision"),
        (["--plugin", "gone.py"], "gone.py: no such file"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(study, options, named):
    result = uavnet("run", study, *options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert named in result.stderr
    assert [path.name for path in study.parent.iterdir()] == ["study.toml"]


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("", "duration_s: is required"),
        ("duration_s = 1,5", "decimal mark"),
        ("mac = “csma”", "straight quotes"),
        ("\nmac = csma", "line 2"),
        ("x = " + "[" * 5000 + "]" * 5000, "nested"),
        ("a." * 500_000 + "a = 1", "nested"),
        ("#" * 2_000_001, "limit of 2 MB"),
    ],
    ids=lambda value: value[:20],
)
def test_a_broken_file_is_refused_with_its_name(study, text, named):
    study.write_text(text, encoding="utf-8")
    result = uavnet("check", study)
    assert result.exit_code == 2
    assert named in result.stderr and "study.toml" in result.stderr


def test_a_missing_scenario_is_named(study):
    assert "nowhere.toml: no such file" in uavnet("run", "nowhere.toml").stderr
    assert "unknown scenario or file 'nowhere'" in uavnet("run", "nowhere").stderr


def test_a_plugin_that_cannot_load_is_named_with_its_line(study):
    (study.parent / "bad.py").write_text("x = 1\ny = x / 0\n")
    result = uavnet("run", study, "--plugin", "bad.py")
    assert result.exit_code == 2
    assert "bad.py, line 2: ZeroDivisionError" in result.stderr


def test_list_shows_models_parameters_and_files():
    everything = uavnet("list").stdout
    assert all(word in everything for word in ("ds-ds", "olsr", "etx", "genie", "random-waypoint", *shipped()))
    assert "sigma_db" in uavnet("list", "LOO").stdout
    assert "noise_figure_db" in uavnet("list", "table.radio").stdout
    assert "Did you mean 'nakagami'" in uavnet("list", "nakagmi").stderr
    for name, path in shipped().items():
        assert tomllib.loads(uavnet("list", name).stdout) == tomllib.loads(path.read_text(encoding="utf-8"))


def test_a_path_given_to_a_shipped_scenario_starts_at_the_working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    track = b"t_s,east_m,north_m,up_m\n0,0,0,50\n1000,500,0,50\n"
    (tmp_path / "track.csv").write_bytes(track)
    plan = make_plan("demo", overrides={"nodes.mine": {"mobility": {"model": "file", "path": "track.csv"}}})
    assert plan.files == {"track.csv": track}


def imported_by(arguments):
    script = f"import sys\nfrom uavnet.cli.app import app\napp({arguments}, standalone_mode=False)\nprint(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    return set(done.stdout.splitlines()[-1].split())


def test_help_and_a_plain_run_import_only_what_they_use(study):
    assert not imported_by(["--help"]) & {"numpy", "numba", "pandas", "matplotlib"}
    heavy = {"pandas", "matplotlib", "networkx", "scipy.stats", "distributed", "jinja2"}
    assert not imported_by(["run", "study.toml", "--no-report", "--jobs", "1"]) & heavy


def test_check_prints_the_size_and_the_budget_that_friis_gives(study):
    # At 2.4 GHz the first metre loses 40.05 dB, and 100 m at exponent 3.5 another 70. Noise in 1 MHz is −106.98 dBm.
    result = uavnet("check", study, "--set", "radio.tx_power_dbm=20", "--seeds", 3)
    assert "1 variant × 3 seeds = 3 runs" in result.stdout
    row = next(line for line in result.stdout.splitlines() if "a – b" in line).split()
    # Nine frames of 292 bytes in ten survive a BER of 4.5e-5, which BPSK has at 8.85 dB.
    assert row[4:9] == ["100", "16.9", "8.1", "100%", f"{100 * 10 ** ((16.92 - 8.85) / 35):.0f}"]
    assert uavnet("check", study).stdout.count("Link budgets for") == 2
    assert [path.name for path in study.parent.iterdir()] == ["study.toml"]
