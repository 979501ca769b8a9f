"""`uavnet flight`, also on other people's files where they are at hand, and the examples in the docs."""

import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from flight_samples import gpx, item, plan, read, rows
from numpy.testing import assert_allclose
from typer.testing import CliRunner

from uavnet.cli.app import app
from uavnet.mobility.base import Area, Mobility
from uavnet.mobility.fleet import Group, fly
from uavnet_channels.toolkit.registry import REGISTERED

ROOT = Path(__file__).parents[2]
REAL = ROOT.parent / "shared" / "real-files"
needs_samples = pytest.mark.skipif(not REAL.is_dir(), reason="other people's files are not distributed")


def flight(*arguments):
    return CliRunner().invoke(app, ["flight", *map(str, arguments)])


def test_summary_plot_and_a_csv_that_reads_back(tmp_path):
    (path := tmp_path / "mission").write_text(plan(item(22, up=20), item(206), item(16, at=(100, 0))))
    result = flight(path, "--plot", tmp_path / "a.png", "--speed-mps", 4)
    assert re.search(r"0 +3 +30\.0 +120\.0 +4\.0 +4\.0", result.stdout) and "MAV_CMD 206" in result.stderr
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    printed = flight(path, "--csv").stdout
    assert printed.startswith("node,t_s,east_m,north_m,up_m\n")
    assert_allclose(rows(read(printed)), [[0, 0, 0, 0], [4, 0, 0, 20], [24, 100, 0, 20]], atol=0.01)


def test_a_tracks_name_stays_text(tmp_path):
    (path := tmp_path / "a.gpx").write_text(gpx([(0, 0, 0, 0)]).replace("<trk>", "<trk><name>=1+1,2</name>"))
    assert flight(path, "--csv").stdout.splitlines()[1].startswith('"\'=1+1,2",0')


@pytest.mark.parametrize(
    "flags", [["--vehicle", "kite"], ["--plot", "a.doc"], ["--lat-column", "9"], ["--speed-mps", 0]]
)
def test_mistakes_exit_with_status_2(tmp_path, flags):
    (path := tmp_path / "a.csv").write_text("t,x,y\n0,0,0\n1,5,5\n")
    result = flight(path, *flags)
    assert result.exit_code == 2 and result.stderr.startswith("error: ")


@needs_samples
@pytest.mark.parametrize(
    ("name", "status", "words"),
    [
        ("mavsdk_simple.plan", 0, "return to launch"),
        ("mavsdk_structure_scan.plan", 2, "no expanded waypoints"),
        ("dronekit_mpmission.txt", 0, "484 m below home"),
        ("mavproxy_cmac_circuit.txt", 0, "never ends"),
        ("bonnmotion_rwp_10.ns_movements", 0, "10 track"),
        ("dronekit_sik_radio_derived.csv", 0, "up from 'rel_alt_m'"),
    ],
)
def test_real_files(name, status, words):
    result = flight(REAL / name)
    assert result.exit_code == status and words in result.output


@needs_samples
def test_the_real_survey_agrees_with_a_calculation_by_hand():
    # Here a degree is 111,187 m north and 75,492 m east. From home: 89.84 m east and 34.67 m south to the first
    # point; 54.97 m west; 1.52 m east and 25.00 m south; 53.64 m east. It climbs 50 m first, and flies at 5 m/s.
    length = 50 + np.hypot(89.84, 34.67) + 54.97 + np.hypot(1.52, 25.00) + 53.64
    (track,) = read((REAL / "mavsdk_survey.plan").read_bytes()).tracks
    assert track.leg_lengths_m().sum() == pytest.approx(length, abs=0.03)
    assert track.times_s[-1] == pytest.approx(length / 5, abs=0.01)


def test_the_examples_in_the_docs_fly(monkeypatch):
    monkeypatch.setitem(REGISTERED, "mobility", Mobility.available())  # a copy, which the example may add to
    page = (ROOT / "docs/models/mobility.md").read_text(encoding="utf-8")
    scenario = tomllib.loads("".join(re.findall(r"```toml\n(.*?)```", page, re.DOTALL)))
    exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0], {"__name__": "example"})
    groups = []
    for name, table in (scenario["nodes"] | {"aloft": {"mobility": "balloon"}}).items():
        members = [f"{name}{number}" for number in range(table.get("count", 1))]
        groups.append(Group(name, members, "kind" in table, None, Mobility.parse(table["mobility"])))
    flown = fly(groups, Area.parse(scenario["area"]), 60, 1)
    assert set(flown["escort1"].positions_m[:, 2]) == {81.5}
    assert np.linalg.norm(flown["aloft0"].leg_velocities_mps()) == pytest.approx(3)
