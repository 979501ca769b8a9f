"""The map of `uavnet check`, and the scenery of the replay."""

import importlib.util
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from campaign_tools import uavnet
from place_tools import WAVELENGTH_M, box, feature, local_buildings, local_terrain
from scenario_tools import at

from uavnet import Scenario
from uavnet.campaign.coverage import coverage

pytest.importorskip("shapely")

NOISE_DBM = -173.975 + 10 * np.log10(20e6) + 7


def test_the_map_is_the_link_budget_at_each_place(tmp_path):
    nodes = {"mast": at(500, 100, 30, kind="ground", antenna="sector"), "user": at(0, 0, 30, kind="ground")}
    area = {"buildings": local_buildings(tmp_path, feature(box(400, 600, 600, 650), height=100))}
    found = coverage(
        Scenario.parse({"duration_s": 1, "area": area, "nodes": nodes, "link": {"channel": "rayleigh"}}), 1
    )

    def excess_db(east_m, north_m):
        column, row = np.abs(found.easts_m - east_m).argmin(), np.abs(found.norths_m - north_m).argmin()
        distance_m = np.hypot(found.easts_m[column] - 500, found.norths_m[row] - 100)
        return found.snr_db[row, column] - (20 - NOISE_DBM - 20 * np.log10(4 * np.pi * distance_m / WAVELENGTH_M))

    assert excess_db(500, 500) == pytest.approx(8, abs=0.02)
    assert excess_db(500, 10) == pytest.approx(8 - 30, abs=0.02)
    assert excess_db(500, 900) == pytest.approx(8 - 30, abs=0.02)
    assert np.isnan(excess_db(500, 625))


def test_the_map_covers_the_flight_at_its_height_from_the_node_that_stays():
    points_m = [[0, 0, 0], [0, 0, 120], [-8000, 500, 120], [0, 0, 120], [0, 0, 0]]
    nodes = {"uav": {"mobility": {"model": "waypoint", "points_m": points_m, "speed_mps": 20}}, "base": at(0, 0, 2)}
    found = coverage(Scenario.parse({"duration_s": 3000, "nodes": nodes}), 1)
    assert (found.sender.name, found.receiver.name, found.height_m) == ("base", "uav", 120)
    assert -9000 < found.easts_m[0] < -8000 and 0 < found.easts_m[-1] < 1000


def test_the_map_from_an_interferer_has_its_own_power_and_path_loss():
    jammer = at(500, 0, 100, tx_power_dbm=10, path_loss={"model": "log-distance", "exponent": 3})
    table = {"duration_s": 1, "nodes": {"a": at(0, 0, 100), "b": at(100, 0, 100)}, "interferers": {"jammer": jammer}}
    found = coverage(Scenario.parse(table), 1, "jammer")
    distance_m = np.hypot(found.easts_m[0] - 500, found.norths_m[0])
    assert found.snr_db[0, 0] == pytest.approx(10 - 40.052 - 30 * np.log10(distance_m) - NOISE_DBM, abs=0.01)


def test_the_map_of_a_second_radio_has_its_frequency_and_its_share_of_an_interferer():
    table = {
        "duration_s": 1,
        "radios": {"far": {"frequency_hz": 1.2e9}},
        "nodes": {name: at(east_m, radios=["main", "far"]) for name, east_m in (("a", 0), ("b", 100))},
        "interferers": {"jammer": at(0, tx_power_dbm=20, frequency_hz=1.21e9, bandwidth_hz=40e6)},
    }
    main, far, jammed = (coverage(Scenario.parse(table), 1, *own) for own in ([], ["a", "b", "far"], ["jammer", "b"]))
    assert far.snr_db - main.snr_db == pytest.approx(6.02, abs=0.01)
    assert jammed.snr_db - far.snr_db == pytest.approx(-3.01, abs=0.01)


@pytest.fixture
def scenario(tmp_path):
    buildings = local_buildings(
        tmp_path, feature(box(400, 400, 500, 500), height=40), feature(box(0, 0, 9, 9), height=9)
    )
    terrain = local_terrain(tmp_path, [[0, 20, 0], [10, 80, 30], [0, 10, 5]], 500)
    (tmp_path / "site.toml").write_text(
        f"duration_s = 1\narea.buildings = {{ path = '{buildings['path']}', crs = 'local' }}\n"
        f"area.terrain = {{ path = '{terrain['path']}', crs = 'local' }}\n"
        "nodes.uav.position_m = [100, 100, 150]\nnodes.user = { kind = 'ground', position_m = [900, 900, 2] }\n"
    )
    return tmp_path / "site.toml"


def test_check_draws_the_map_or_says_why_not(scenario):
    target = scenario.with_name("map.svg")
    assert uavnet("check", scenario, "--map", target, "--map-from", "user").exit_code == 0
    assert "From user at 0 s, to uav" in target.read_text(encoding="utf-8")
    assert "must end in .png" in uavnet("check", scenario, "--map", scenario).stderr
    assert "Did you mean 'user'" in uavnet("check", scenario, "--map", target, "--map-to", "usr").stderr


def test_the_replay_shows_buildings_and_relief(scenario):
    spec = importlib.util.spec_from_file_location("browser", Path(__file__).parents[1] / "report" / "browser.py")
    spec.loader.exec_module(browser := importlib.util.module_from_spec(spec))
    assert uavnet("run", scenario, "--out", scenario.with_name("out"), "--jobs", 1).exit_code == 0
    with browser.chromium() as chromium, browser.opened(chromium, scenario.with_name("out") / "report.html") as seen:
        for view in "12":
            seen.page.select_option("#view", view)
            assert seen.page.locator("#map .building").all_text_contents() == ["9 m tall", "40 m tall"]
            assert seen.page.locator("#map .relief").count() > 0
        assert not seen.errors and len(seen.requests) == 1


def test_a_run_in_the_open_imports_none_of_it():
    script = (
        "import sys, uavnet\n"
        "uavnet.Simulation(uavnet.Scenario.parse({'duration_s': 1, 'nodes': {'a': {'count': 2}}})).topology()\n"
        "print(*sys.modules)"
    )
    loaded = set(
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    )
    compiled = {f"uavnet.{name}" for name in ("geography.obstruction", "geography.terrain", "radio.antennas.pattern")}
    assert not loaded & {"shapely", "rasterio", "uavnet.formats.maps", *compiled}
