"""ULog, DataFlash and .tlog files give the flight that was written into them, and their radio's levels."""

import logging
import random
import sys
from pathlib import Path

import numpy as np
import pytest
from autopilot_samples import dataflash, dataflash_text, kml, kml_track, tlog, ulog, workbook, zipped
from flight_samples import HOME, read, rows, said

from uavnet.formats import progress
from uavnet.formats.table import LevelOptions, parse_table, read_levels
from uavnet_channels import InputError

pytestmark = pytest.mark.filterwarnings("ignore::uavnet_channels.toolkit.errors.InputWarning")

REAL = Path(__file__).parents[3] / "shared/real-files"
FLOWN = [[t, 0, 5 * t, t] for t in range(11)]
LOGS = {
    "tlog, MAVLink 1": (tlog(version=1), "GLOBAL_POSITION_INT"),
    "tlog, MAVLink 2": (tlog(), "GLOBAL_POSITION_INT"),
    "tlog, signed": (tlog(signed=True), "GLOBAL_POSITION_INT"),
    "tlog, GPS only": (tlog(fused=False), "GPS_RAW_INT"),
    "tlog, reboot": (tlog(reboot_at=8), "after each of 1 jump"),
    **{f"bin, {year}": (dataflash(year=year), "from GPS") for year in (2013, 2015, 2016, 2022)},
    "bin, fused": (dataflash(fused=True), "from POS"),
    "bin, padded": (dataflash() + b"\xff" * 200, "from GPS[1]"),
    **{f"log, {year}": (dataflash_text(year=year).encode(), "from GPS") for year in (2013, 2015, 2022)},
    "ulg, global": (ulog(), "vehicle_global_position"),
    "ulg, old GPS": (ulog("old gps"), "vehicle_gps_position"),
    "ulg, new GPS": (ulog("new gps"), "sensor_gps"),
    "ulg, local": (ulog("local"), "vehicle_local_position"),
}
ONE_OF_EACH = ["tlog, MAVLink 2", "bin, 2022", "log, 2022", "ulg, global"]


@pytest.mark.parametrize("name", LOGS)
def test_the_flight(name):
    data, source = LOGS[name]
    flight = read(data)
    np.testing.assert_allclose(rows(flight), FLOWN, atol=0.02)
    assert flight.home == (None if "local" in name else pytest.approx(HOME))
    assert source in said(flight)
    assert flight.warnings == ["skipped 3 of 14 position(s) that have no fix"]


@pytest.mark.parametrize("name", LOGS)
def test_the_radio_is_counted_once_scaled_and_joined_by_time(name):
    table = parse_table(LOGS[name][0], "f")
    levels = read_levels(table, [table.level_column])
    np.testing.assert_allclose(levels.level_db[:, 0], (100 + np.arange(14)) / 1.9 - 127)
    assert (levels.unit, levels.time_s.tolist()) == ("dBm", list(range(14)))
    assert "count / 1.9 − 127" in " ".join(table.notes)
    if "2013" in name:  # its GPS has no clock that the radio shares
        assert "cannot be joined" in " ".join(table.notes)
    else:
        heights = table.column(len(table.names)).values
        assert np.isnan(heights[0])
        np.testing.assert_allclose(heights[3:] - heights[3], range(11), atol=0.01)


def test_a_scale_that_is_given_holds_and_an_empty_column_is_refused():
    table = parse_table(tlog(), "f")
    assert read_levels(table, ["rssi"], LevelOptions(scale=1, offset_db=-200)).level_db[0, 0] == -100
    with pytest.raises(InputError, match="holds no levels"):
        read_levels(table, ["remrssi"])


def test_late_arrivals_do_not_change_the_speed():
    np.testing.assert_allclose(rows(read(tlog(delay_s=lambda t: 0.9 * (t % 2)))), FLOWN, atol=0.02)


def test_each_vehicle_is_a_track_and_the_ground_station_is_none():
    flight = read(tlog(systems=(1, 2, 255)))
    assert [track.name for track in flight.tracks] == ["1", "2"]
    assert flight.tracks[1].positions_m[0, 0] == pytest.approx(71.7, abs=0.1)  # 0.001° of longitude at 50° north


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_a_log_that_is_cut_off_reads_up_to_the_cut(name):
    data = LOGS[name][0]
    flight = read(data[: len(data) * 9 // 10 + 1])
    assert "cut off" in " ".join(flight.warnings)
    assert 8 <= len(rows(flight)) < 11
    np.testing.assert_allclose(rows(flight), FLOWN[: len(rows(flight))], atol=0.02)


@pytest.mark.parametrize("name", ["tlog, MAVLink 2", "bin, 2022", "ulg, global"])
def test_reading_goes_on_after_a_hole(name):
    data = LOGS[name][0]
    flight = read(data[: len(data) * 3 // 4] + data[len(data) * 3 // 4 + 13 :])
    assert "damaged" in said(flight)
    np.testing.assert_allclose(rows(flight)[-1], FLOWN[-1], atol=0.02)


def test_two_recordings_in_one_file_follow_each_other():
    flight = read(dataflash() * 2)
    assert "clock starts again" in said(flight)
    assert rows(flight)[-1][0] == pytest.approx(21)


def test_a_large_log_tells_its_progress(monkeypatch, caplog):
    monkeypatch.setattr(progress, "LARGE_BYTES", 0)
    with caplog.at_level(logging.INFO, progress.LOGGER.name):
        read(tlog())
    assert [message.split()[-1] for message in caplog.messages] == [f"{n}0%" for n in range(1, 10)]


SHEET = workbook(log=[["t_s", "x", "y"], *([t, t, 2 * t] for t in range(5))])


@pytest.mark.parametrize(
    ("data", "module"),
    [
        (tlog(), "pymavlink.dialects.v20.ardupilotmega"),
        (dataflash(), "pymavlink.DFReader"),
        (ulog(), "pyulog"),
        (SHEET, "openpyxl"),
    ],
    ids=["tlog", "bin", "ulg", "xlsx"],
)
def test_without_the_extra_the_message_gives_the_install_command(monkeypatch, data, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=r'pip install "uavnet\[logs\]"'):
        read(data)


TRACK = kml(kml_track(range(5))).encode()
SAMPLES = {name: LOGS[name][0] for name in [*ONE_OF_EACH, "bin, 2015", "ulg, local"]}
SAMPLES |= {"kml": TRACK, "kmz": zipped(**{"doc.kml": TRACK}), "xlsx": SHEET}


@pytest.mark.parametrize("name", SAMPLES)
def test_damage_never_ends_in_another_error(name, capfd):
    rng, flown = random.Random(name), 0
    for _ in range(120):
        data = bytearray(SAMPLES[name])
        for _ in range(rng.randint(1, 4)):
            at, size = rng.randrange(len(data)), rng.choice([1, 1, 1, 4, 30])
            data[at : at + size] = rng.choice([rng.randbytes(size), b"\xff" * size, bytes(size), b"9" * size, b""])
        data = bytes(data[: rng.randrange(len(data))] if rng.random() < 0.1 else data)
        try:
            for track in read(data).tracks:
                assert np.isfinite(track.positions_m).all() and (np.diff(track.times_s) > 0).all()
            flown += 1
            assert np.isfinite(read_levels(parse_table(data, "f"), [2]).level_db).all()
        except InputError:
            pass
    assert flown or name == "kmz"
    assert capfd.readouterr() == ("", "")


@pytest.mark.skipif(not REAL.exists(), reason="the real logs are not part of the project")
@pytest.mark.parametrize(
    ("name", "duration_s", "path_m", "farthest_m"),
    [
        ("px4_mission1.ulg", 43.0, 22.1, 17.6),
        ("ardupilot_log171.bin", 208.9, 404.7, 82.8),
        ("mavlink_flight.tlog", 985.5, 1165, 40.1),
    ],
)
def test_real_logs(name, duration_s, path_m, farthest_m):
    data = (REAL / name).read_bytes()
    (track,) = read(data).tracks
    ground = track.positions_m[:, :2]
    found = np.ptp(track.times_s), np.hypot(*np.diff(ground, axis=0).T).sum(), np.hypot(*ground.T).max()
    assert found == pytest.approx((duration_s, path_m, farthest_m), rel=0.005)
    if name.endswith(".tlog"):
        levels_db = read_levels(parse_table(data, name), ["rssi"]).level_db
        assert (len(levels_db), 1.9 * (levels_db.mean() + 127)) == pytest.approx((1370, 100.2), abs=0.05)
