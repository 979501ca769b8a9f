"""Small synthetic files that invite a wrong reading, and others of their kinds."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from flight_samples import item, lat_lon, read, rows, said, wpl

import uavnet
from uavnet.formats.table import TableOptions, parse_table, read_levels, read_table
from uavnet.formats.table.options import LevelOptions
from uavnet_channels import InputError
from uavnet_channels.toolkit.errors import InputWarning

FILES = Path(__file__).with_name("files")


@pytest.mark.parametrize(
    ("name", "end", "length_m"),
    [
        ("ardupilot-gps-old.csv", [10, 0, 50, 0], 50),
        ("ardupilot-gps-new.csv", [10, 0, 50, 0], 50),
        ("ardupilot-text.log", [10, 0, 50, 0], 50),
        ("mavlink-ned.csv", [10, 0, 100, 4], 100.2),
        ("edgetx-gps.csv", [10, 0, 100, 20], 102),
        ("litchi.csv", [50 + 3 * 5, 0, 200, 60], 200),
        ("set-home.waypoints", [106, 0, 0, 0], 1060),
        ("repeated-tag.waypoints", [60.4, 0, 0, 0], 30 + 76.05 + 3 * 111.18 + 134.7 + 30),
    ],
)
def test_flights(name, end, length_m):
    flight = read((FILES / name).read_bytes())
    assert rows(flight)[-1] == pytest.approx(end, abs=0.1)
    assert flight.tracks[0].leg_lengths_m().sum() == pytest.approx(length_m, abs=0.2)


def test_received_packets_only():
    result = uavnet.fit(FILES / "received-packets-only.csv", "rssi_dbm", speed_mps=8, models="loo")
    assert abs(result.path_loss.exponent - 2.7) < min(0.1, result.path_loss.ci95)
    assert result.best.params == {"k_db": pytest.approx(10, abs=1.5), "sigma_db": pytest.approx(4, abs=0.4)}


def test_an_unused_antenna_holds_no_levels():
    with pytest.raises(InputError, match=r"'2RSS\(dB\)' holds no levels"):
        read_levels(read_table(FILES / "unused-antenna.csv"), ["1RSS", "2RSS"])
    table = parse_table(b"t_s,rssi,RQly(%)\n" + b"".join(b"%d,-130,9%d\n" % (t, t) for t in range(9)), "f")
    with pytest.warns(InputWarning, match="constant at -130"):
        read_levels(table, ["rssi"])
    with pytest.raises(InputError, match="holds no levels"):
        read_levels(table, ["RQly"])


def test_a_loss_is_turned_over():
    best = uavnet.fit(FILES / "path-loss.csv", models="rician,ds-ss").best
    assert (best.model, best.params["k_db"]) == ("rician", pytest.approx(2, abs=1))
    for name, level_db in {"Attenuation (dB)": -90, "PL_dB": -90, "lossless_db": 90}.items():
        assert read_levels(parse_table(f"{name}\n90\n91\n".encode(), "f"), [1]).level_db[0, 0] == level_db


def test_the_comment_gives_the_logs_mean_power():
    block = uavnet.fit(FILES / "mean-comment.csv", models="ds-ss").block
    assert "mean power is -74.2 dB" in block.replace("\n# ", " ")


def test_a_log_that_starts_in_the_air_gets_advice_that_works():
    options = {"column": "rssi_dbm", "station": "10,-30,0", "models": "rician"}
    with pytest.raises(InputError, match="Give --above-home"):
        uavnet.fit(FILES / "starts-in-the-air.csv", **options)
    result = uavnet.fit(FILES / "starts-in-the-air.csv", above_home=True, **options)
    assert result.path_loss.exponent == pytest.approx(2, abs=0.1)


def table(header, *lines):
    return "\n".join([header, *(",".join(map(str, line)) for line in lines)]) + "\n"


@pytest.mark.parametrize(
    ("header", "end"),
    [
        ("t_s,x_ned,y_ned,z_ned", [1, 2, 10, 4]),
        ("t_s,x (NED),y (NED),z (NED)", [1, 2, 10, 4]),
        ("t_s,PN,PE,PD", [1, 2, 10, 4]),
        ("t_s,x_enu,y_enu,z_enu", [1, 10, 2, -4]),
        ("time_boot_ms,x,y,z", [1, 2, 10, 4]),
    ],
)
def test_the_frame_of_a_position(header, end):
    assert rows(read(table(header, [0, 0, 0, 0], [1000 if "_ms" in header else 1, 10, 2, -4])))[-1] == end


def test_a_frame_that_is_not_named_is_doubted():
    assert "north-east-down" in said(read(table("t_s,x,y,z", [0, 0, 0, 0], [1, 10, 2, -4])))


@pytest.mark.parametrize(
    ("name", "bad", "good"),
    [
        ("fix_type", 2, 3),
        ("GPS_RAW_INT.fix_type", 1, 6),
        ("fix_quality", 0, 1),
        ("fix", "No fix", "3D"),
        ("gps_status", -1, 0),
        ("Sats", 2, 11),
    ],
)
def test_fix_quality(name, bad, good):
    lines = [[0, *lat_lon(90, 90), bad], [1, *lat_lon(0, 0), good], [2, *lat_lon(0, 5), good]]
    np.testing.assert_allclose(rows(read(table(f"t_s,lat,lon,{name}", *lines))), [[0] * 4, [1, 0, 5, 0]], atol=0.02)


def test_a_position_without_rtk_has_a_fix_all_the_same():
    assert len(rows(read(table("t_s,lat,lon,rtk_fix", *([t, *lat_lon(0, t), t // 2] for t in range(4)))))) == 4


@pytest.mark.parametrize(
    "wrong", [[7] * 6, [0, 0, 5e8, 5e8 + 1e3, 5e8 + 2e3, 5e8 + 3e3], [5e4, 5.1e4, 5.2e4, 0, 1e3, 2e3]]
)
def test_the_clock_that_runs_steadily_is_chosen(wrong):
    text = table("time_ms,timestamp,x,y", *([bad, 1.7e9 + t, t, 0] for t, bad in enumerate(wrong)))
    assert [row[0] for row in rows(read(text))] == list(range(6))
    assert parse_table(text.encode(), "f", TableOptions(time_column="time_ms")).time_column == 1


@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("GPS", '"{0:.7f}, {1:.7f}"'),
        ("location", '"({0:.7f},{1:.7f})"'),
        ("lon/lat", "{1:.7f};{0:.7f}"),
        ("geometry", "POINT ({1:.7f} {0:.7f})"),
        ("Position", "{0:.7f}N {1:.7f}E"),
    ],
)
def test_two_coordinates_in_one_cell(name, form):
    lines = [[0, "", 7], *([t, form.format(*lat_lon(t - 1, 5 * (t - 1))), 7] for t in (1, 2, 3))]
    flight = read(table(f"t_s,{name},other", *lines))
    assert flight.home[:2] == pytest.approx((50, 10))
    assert rows(flight)[-1] == pytest.approx([2, 2, 10, 0], abs=0.02)


def test_two_coordinates_in_one_cell_between_tabs():
    text = (FILES / "edgetx-gps.csv").read_text()
    assert rows(read(text.replace(",", "\t"))) == rows(read(text))


def test_return_to_launch_flies_to_a_home_that_was_moved():
    out = item(22, up=20), item(16, at=(100, 0), up=20)
    assert rows(read(wpl(*out, item(179, at=(0, 50)), item(20))))[-1][1:] == pytest.approx([0, 50, 0], abs=0.02)
    assert rows(read(wpl(*out, item(179, 1), item(20))))[-1][1:] == pytest.approx([100, 0, 0], abs=0.02)


def test_litchi_in_feet_with_a_cruising_speed():
    header = "latitude,longitude,altitude(ft),curvesize(ft),actiontype1,actionparam1,altitudemode,speed(m/s)"
    lines = ([*lat_lon(0, north), 100, 0, 1, 9000, 0, speed] for north, speed in ((0, 0), (100, 2), (120, 9)))
    assert rows(read(table(header, *lines), speed_mps=5))[-1] == pytest.approx([20 + 10, 0, 120, 30.48], abs=0.02)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            table("t_s,x,y", *([20_000 * t, t, 0] for t in range(9))),
            "1.9 days. The times are probably in a smaller unit",
        ),
        (table("t_s,x,y", [0, 0, 0], [1, 1, 0], [600_000, 2, 0]), "6.9 days. The clock jumps after 1 s"),
        (
            table("t_ms,x,y", *([t, 2 * t, 0] for t in range(9))),
            "A unit is probably wrong (--time-unit, --length-unit)",
        ),
        (wpl(item(16, at=(0, 2e6), up=20)), "swapped coordinates"),
        (wpl(item(178, 1, 2000), item(16, at=(0, 300), up=20)), "the usual speed is 2,000 m/s"),
    ],
)
def test_an_absurd_flight_gets_its_likely_cause(text, words):
    assert words in " ".join(read(text).warnings)


def test_a_negative_exponent_gets_its_likely_cause():
    distance_m = np.geomspace(10, 1000, 500)
    level_db = 40 + 20 * np.log10(distance_m / np.random.default_rng(1).rayleigh(size=500))
    result = uavnet.fit(level_db, distance_m=distance_m, models="rayleigh")
    assert any("rises with the distance" in note and "--scale -1" in note for note in result.notes)
    assert tomllib.loads(result.block)["link"]["path_loss"]["exponent"] == 1
    assert "not plausible" in result.block


def counted(header, step=1):
    return parse_table((header + "".join(f"\n{step * n:g},{-700 - 10 * n}" for n in range(9))).encode(), "f")


@pytest.mark.parametrize(
    "name", ["time (0.1s)", "time [10 ms]", "time (1/10 s)", "time_100ms", "time (cs)", "t (s*10)"]
)
def test_a_time_with_a_scale_in_its_unit_is_refused(name):
    with pytest.raises(InputError, match="has a scale"):
        counted(f"{name},rssi").time_s()


@pytest.mark.parametrize("name", ["rssi (0.1 dBm)", "rssi (dBm*10)", "rssi_dbm_x10", "rssi (cBm)", "rssi\ns,[0.1 dB]"])
def test_a_level_with_a_scale_in_its_unit_needs_that_scale(name):
    table = counted(f"time,{name}")
    with pytest.raises(InputError, match=r"has a scale.*--scale"):
        read_levels(table, [2])
    assert read_levels(table, [2], LevelOptions(scale=0.1)).level_db[:2, 0] == pytest.approx([-70, -71])


@pytest.mark.parametrize(
    ("header", "step", "step_s"),
    [
        ("time (0.1s),rssi (100 ms)", 0.1, 0.1),
        ("time (5 s),rssi (dBm/10 MHz)", 5, 5),
        ("time (UTC+1),rssi_rx10 (0.9 GHz)", 1, 1),
        ("time1_ms,rssi", 1, 0.001),
        ("time_ms (boot),rssi (20 dBm)", 1, 0.001),
    ],
)
def test_an_interval_or_a_label_is_no_scale(header, step, step_s):
    levels = read_levels(counted(header, step), [2])
    assert (levels.time_s[1], levels.level_db[0, 0]) == pytest.approx((step_s, -700))


@pytest.mark.parametrize(
    ("name", "top_m"),
    [
        *((name, 30.48) for name in ("AltitudeFt", "alt_ft (MSL)", "alt (ft MSL)", "GPSAltFeet")),
        *((name, 335.28) for name in ("alt_ft (AGL)", "Altitude (ft, AGL)", "Altitude (AGL, ft)", "HeightFt")),
        ("AltMSL", 100),
    ],
)
def test_a_height_is_found_wherever_its_name_has_the_unit(name, top_m):
    lines = [f"{10 * n};{47 + n / 1e4};8.5;{1000 + 10 * n}" for n in range(11)]
    flight = read("\n".join([f"time;lat;lon;{name}", *lines]).encode())
    assert rows(flight)[-1][3] == pytest.approx(top_m, abs=0.01)
