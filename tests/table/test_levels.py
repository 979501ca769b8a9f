"""Columns of levels become decibels, without the numbers that stand for 'no value'."""

import numpy as np
import pytest

from uavnet.formats.table import LevelOptions, TableOptions, parse_table, read_levels
from uavnet_channels import InputError


def levels(name, values, times=None, missing=None, **options):
    rows = zip(range(len(values)) if times is None else times, values, strict=True)
    content = f"t_s,{name}\n" + "".join(f"{time},{value}\n" for time, value in rows)
    table = parse_table(content.encode(), "log", TableOptions(missing=missing))
    return read_levels(table, [2], LevelOptions.parse(options))


@pytest.mark.parametrize(
    ("name", "values", "options", "expected", "unit"),
    [
        ("p (mW)", [1e-6, 1e-7], {}, [-60, -70], "dBm"),
        ("p_w", [1e-9, 1e-10], {}, [-60, -70], "dBm"),
        ("p [dBW]", [-90, -100], {}, [-60, -70], "dBm"),
        ("rssi", [-60, -70], {}, [-60, -70], "dBm"),
        ("snr", [12.5, 20], {}, [12.5, 20], "dB"),
        ("gain", [0.1, 1.0], {}, [-10, 0], "dB"),
        ("envelope", [0.1, 1.0], {}, [-20, 0], "dB"),
        ("x", [10, 100], {"level_unit": "amplitude"}, [20, 40], "dB"),
        ("rssi", [190, 95], {"scale": 1 / 1.9, "offset_db": -127}, [-27, -77], "dBm"),
        ("path_loss", [80, 90], {"scale": -1}, [-80, -90], "dB"),
    ],
)
def test_units(name, values, options, expected, unit):
    found = levels(name, values, **options)
    np.testing.assert_allclose(found.level_db[:, 0], expected)
    assert found.unit == unit


def test_zero_is_no_value_only_where_it_stands_apart():
    assert levels("rssi", [-70, 0, -72, "", -75]).time_s.tolist() == [0, 2, 4]
    assert levels("rssi", [-70, 0, -72], missing=()).level_db[:, 0].tolist() == [-70, 0, -72]
    around_zero = np.random.default_rng(1).normal(0, 2, 500).round()
    np.testing.assert_array_equal(levels("gain_db", around_zero).level_db[:, 0], around_zero)


def test_a_floor_marks_levels_and_keeps_them():
    found = levels("rssi", [-70, -99, -95], floor_db=-95)
    assert found.level_db[:, 0].tolist() == [-70, -95, -95]
    assert found.floored[:, 0].tolist() == [False, True, True]


def test_rows_are_put_in_time_order_but_two_recordings_are_not_shuffled():
    assert levels("x_db", [-1, -3, -2, -4], times=[5, 7, 6, 8]).level_db[:, 0].tolist() == [-1, -2, -3, -4]
    assert levels("x_db", [-3, -2, -1], times=[9, 8, 7]).time_s.tolist() == [0, 1, 2]
    with pytest.raises(InputError, match="starts again on line 202"):
        levels("x_db", [-70] * 400, times=[*range(200), *range(200)])


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [("p_mw", [-70, -71], "not above zero"), ("x_db", [-70, 1e6], "line 3"), ("snr", [0.2, 0.9, 2.5], "look linear")],
)
def test_levels_that_contradict_their_unit_are_refused(name, values, message):
    with pytest.raises(InputError, match=message):
        levels(name, values)


@pytest.mark.parametrize(("name", "dbm"), [("power_mw_avg", 20), ("rx_dbw_1", 130), ("p (nW)", -40), ("p [pW]", -70)])
def test_a_unit_of_power_inside_the_name_or_below_a_microwatt(name, dbm):
    found = read_levels(parse_table(f"{name}\n100\n101\n".encode(), "log"), [1])
    assert (found.level_db[0, 0], found.unit) == (pytest.approx(dbm), "dBm")
