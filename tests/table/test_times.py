"""Times in every spelling come out as seconds."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from uavnet.formats.table import TableOptions, parse_table
from uavnet_channels import InputError

START = datetime(2025, 4, 2, 23, 59, 58, tzinfo=UTC)
OFFSETS = [0, 1, 2, 3, 4, 65]  # past midnight


def times(header, cells, separator=";", **options):
    content = f"{header}{separator}rssi\n" + "".join(f"{cell}{separator}-70.5\n" for cell in cells)
    return parse_table(content.encode(), "log", TableOptions.parse(options)).time_s()


def spelled(form):
    return [(START + timedelta(seconds=offset)).strftime(form) for offset in OFFSETS]


@pytest.mark.parametrize("separator", [",", ";", " "])
@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%dT%H:%M:%S+02:00",
        "[%Y-%m-%d %H:%M:%S.%f]",
        "%d/%m/%y %H:%M:%S",
        "%m/%d/%Y %H:%M:%S",
        '"%m/%d/%Y %I:%M:%S %p"',
        "%d.%m.%Y %H:%M:%S",
        "%Y/%m/%d %H:%M:%S",
        '"%d %b %Y %H:%M:%S"',
        '"%B %d, %Y %H:%M:%S"',
        "%H:%M:%S",
    ],
)
def test_date_spellings(form, separator):
    found = times("when", spelled(form), separator)
    assert (found - found[0]).tolist() == OFFSETS


def test_a_date_counts_from_1970_and_a_zone_is_applied():
    assert times("time", ["2025-04-02T23:59:58Z", "2025-04-03T01:59:59+02:00"]).tolist() == [
        START.timestamp(),
        START.timestamp() + 1,
    ]


def test_date_and_time_in_two_columns():
    found = times("Date;Time", spelled("%d.%m.%Y;%H:%M:%S"))
    assert (found - START.timestamp()).tolist() == OFFSETS


@pytest.mark.parametrize(
    ("header", "first", "per_second"),
    [
        ("time", 0, 1),
        ("time(millisecond)", 0, 1000),
        ("TimeUS", 5_000_000, 10**6),
        ("time_boot_ms", 7, 1000),
        ("timestamp", 1_743_638_398, 1),
        ("timestamp", 1_743_638_398_000, 1000),
        ("timestamp", 1_743_638_398 * 10**9, 10**9),
        ("timestamp", 112_000_000, 10**6),
        ("timestamp", 1_500_000_000, 10**6),  # 25 minutes after boot, and the size of seconds since 1970
        ("Date", 45_749.5, 1 / 86_400),
    ],
)
def test_numeric_units(header, first, per_second):
    found = times(header, [first + offset * per_second for offset in OFFSETS])
    np.testing.assert_allclose(found - found[0], OFFSETS, atol=1e-5)


def test_a_duration_is_not_taken_for_the_time():
    assert times("round_trip_time", [5, 3, 8, 2, 9, 1]) is None
    assert times("time", [1, 2, 3], time_column="none") is None


@pytest.mark.parametrize(
    ("cells", "message", "options", "step"),
    [
        ([0, 1000, 2000], "--time-unit", {"time_unit": "milliseconds"}, 1),
        ([45_749.5, 45_749.75], "spreadsheet", {"time_unit": "d"}, 21_600),
        (["10:01", "10:02"], "hours and minutes", {"time_unit": "min"}, 60),
        (["10:01", "10:02"], "hours and minutes", {"time_unit": "s"}, 1),
        (["01/02/2025 10:00:00", "02/03/2025 10:00:00"], "--date-order", {"date_order": "dmy"}, 29 * 86_400),
        (["01/02/2025 10:00:00", "02/03/2025 10:00:00"], "--date-order", {"date_order": "mdy"}, 32 * 86_400),
    ],
)
def test_ambiguous_times_are_refused_until_an_option_settles_them(cells, message, options, step):
    with pytest.raises(InputError, match=message):
        times("time", cells)
    assert np.diff(times("time", cells, **options))[0] == step


def test_an_unreadable_time_is_an_error_and_not_a_log_without_time():
    with pytest.raises(InputError, match="'noon' in the column 'time'"):
        times("time", ["noon", "later"])


@pytest.mark.parametrize("start_d", [0, 0.5416666666666666, 0.99997, 45_323.5])
@pytest.mark.parametrize("step_s", [0.1, 1, 30])
def test_a_spreadsheets_fractions_of_a_day(start_d, step_s):
    days = start_d + np.arange(60) * step_s / 86_400
    time_s = times("Time", [f"{day:.12f}" for day in (days % 1 if start_d < 1 else days)])
    np.testing.assert_allclose(time_s - time_s[0], np.arange(60) * step_s, atol=1e-5)


@pytest.mark.parametrize("rate_hz", [30, 1000, 44_100, 48_000, 100_000])
def test_a_short_fast_trace_stays_in_seconds(rate_hz):
    np.testing.assert_allclose(times("t", np.arange(50) / rate_hz), np.arange(50) / rate_hz)


def test_fractions_of_a_day_that_are_rounded_past_telling_need_a_unit():
    with pytest.raises(InputError, match="--time-unit"):
        times("Time", [f"{0.5 + second / 86_400:.6f}" for second in range(60)])


@pytest.mark.parametrize("form", ["%H%M%S", "%H%M%S.00"])
def test_a_clock_without_colons_has_sixty_seconds_in_a_minute(form):
    cells = [(START + timedelta(seconds=offset)).strftime(form) for offset in range(130)]
    assert np.diff(times("time", cells)).tolist() == [1] * 129


@pytest.mark.parametrize("seconds", [[*range(30), *range(120, 150)], [0, 50, 100, 150, 200, 250], [*range(130)]])
def test_seconds_are_not_taken_for_a_clock_without_colons(seconds):
    assert times("time", seconds).tolist() == seconds


@pytest.mark.parametrize(("name", "step_s"), [("time_ms_utc", 0.02), ("timeMillis", 0.02), ("time_min", 1200)])
def test_a_unit_anywhere_in_the_name_of_the_time(name, step_s):
    assert np.diff(times(name, [0, 20, 40])) == pytest.approx([step_s] * 2)
