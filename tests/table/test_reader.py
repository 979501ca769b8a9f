"""A table gives the same numbers however it was saved, or a message that names what is ambiguous."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uavnet.formats.table import TableOptions, parse_table, read_levels, read_table, reader
from uavnet_channels import InputError

LEVELS = [-71.5, -72.25, -70.0, -69.125, -80.5, -75.0]
ROWS = [(f"{0.5 * i}", "café", str(level), str(1200.5 + i)) for i, level in enumerate(LEVELS)]
HEADER = ("time_s", "site", "RSSI (dBm)", "distance [m]")


def text(separator=",", header=HEADER, rows=ROWS, cell=str):
    lines = [separator.join(header)] if header else []
    return "\n".join(lines + [separator.join(map(cell, row)) for row in rows]) + "\n"


def table(content, **options):
    return parse_table(content.encode() if isinstance(content, str) else content, "log", TableOptions.parse(options))


def decimal_comma(cell):
    return cell.replace(".", ",")


SAVED = {
    "plain": text(),
    "byte-order mark": text().encode("utf-8-sig"),
    "UTF-16 with tabs": text("\t").encode("utf-16"),
    "code page": text().encode("cp1252"),
    "CRLF": text().replace("\n", "\r\n"),
    "CR": text().replace("\n", "\r"),
    "no last line end": text().rstrip(),
    "semicolons and decimal commas": text(";", cell=decimal_comma),
    "tabs and decimal commas": text("\t", cell=decimal_comma),
    "quoted decimal commas": text(cell=lambda cell: f'"{decimal_comma(cell)}"'),
    "points between thousands": text(";", cell=lambda cell: decimal_comma(cell).replace("120", "1.20")),
    "commas between thousands": text(cell=lambda cell: f'"{cell.replace("120", "1,20")}"'),
    "runs of spaces": text("   "),
    "pipes": text(" | "),
    "spaces around cells": text(" , "),
    "upper case": text().upper(),
    "typographic minus": text().replace("-", "−"),
    "units in the cells": text(rows=[(t, s, f"{x} dBm", d) for t, s, x, d in ROWS]),
    "title": "Flight 12, north field\n\n" + text(),
    "padded title and details": "Report,,,\nRate,2,,\nPilot,Ann,,\n,,,\n" + text(),
    "comments": "# made on 2025-01-02\n" + text().replace("\n1.0", "\n# a pause, 3\n1.0"),
    "commented header": "# " + text(),
    "separator line": "sep=;\n" + text(";"),
    "group names": "Clock,,Radio,\n" + text(),
    "units row": "time,site,rssi,distance\ns,,dBm,m\n" + text(header=None),
    "empty rows": text().replace("\n", "\n,,,\n\n"),
    "totals": text() + "Total,,-438.375,7218\n",
    "header repeated": text(rows=[*ROWS[:2], HEADER, *ROWS[2:]]),
    "trailing separators": text().replace("\n", ",\n"),
    "cut off": text() + "3.0,café,-7",
    "line break in a cell": text().replace("café", '"two\nlines"', 1),
}


@pytest.mark.parametrize("name", SAVED)
def test_every_way_of_saving_gives_the_same_numbers(name):
    found = table(SAVED[name])
    level, distance = found.column("rssi"), found.column("Distance")
    assert (level.values.tolist(), level.unit) == (LEVELS, "dbm")
    assert (distance.values.tolist(), distance.unit) == ([1200.5 + i for i in range(6)], "m")
    assert found.time_s().tolist() == [0, 0.5, 1, 1.5, 2, 2.5]


@pytest.mark.parametrize("title", ["", "Flight 12\n\n"])
@pytest.mark.parametrize("separator", [",", " ", "\t"])
def test_a_table_without_a_header_goes_by_number(separator, title):
    found = table(title + text(separator, header=None))
    assert found.column(3).values.tolist() == found.column("3").values.tolist() == LEVELS
    assert found.time_column == 1
    with pytest.raises(InputError, match="has no header"):
        found.column("rssi")


@pytest.mark.parametrize("header", ["", "level\n", "Received level (dBm)\n", "My flight\nlevel\n", "# level\n"])
@pytest.mark.parametrize("mark", [".", ","])
def test_one_column(header, mark):
    content = header + "\n".join(f"{level:g}".replace(".", mark) for level in LEVELS)
    found = table(content, decimal="comma" if mark == "," and header[:1] in "#" else None)
    assert found.column(1).values.tolist() == LEVELS
    assert found.time_s() is None


def test_words_and_markers_are_counted_and_not_read():
    found = table("t,x\n0,Unavailable\n1,error\n2,5\n3,\n4,65535\n5,1_0\n6,inf\n7,6\n8,#N/A\n")
    np.testing.assert_array_equal(found.column("x").values, [np.nan, np.nan, 5, *[np.nan] * 4, 6, np.nan])
    notes = "\n".join(found.notes)
    assert "3 row(s) have no value" in notes
    assert "3 row(s) hold no number, such as 'error' on line 3" in notes
    assert "65535 in 1 row(s)" in notes
    assert table("t,x\n0,65535\n1,7\n2,8\n", missing=[7]).column("x").values[[0, 2]].tolist() == [65535, 8]


def test_damaged_rows_are_dropped_with_their_reason():
    rows = [f"{i},{-i},5" for i in range(100)]
    rows[10], rows[20] = "10,5", "20,-20,21,-21,5"
    found = table("t,x,y\n" + "\n".join(rows))
    assert found.column("x").values.tolist() == [-i for i in range(100) if i not in (10, 20)]
    assert found.notes[1:3] == [
        "dropped 1 row(s) with too few cells, the first on line 12",
        "dropped 1 row(s) with too many cells, the first on line 22",
    ]


def test_rows_that_often_leave_out_their_last_cells_are_kept():
    found = table("t,x,event\n0,1\n1,2,armed\n2,3\n3,4\n")
    assert found.column("x").values.tolist() == [1, 2, 3, 4]


def test_a_name_that_repeats_is_no_row_of_totals():
    assert table("node,x\nMax,1\nAda,2\nMax,3\nTotal,6\n").column("x").values.tolist() == [1, 2, 3]


def test_one_column_with_trailing_separators():
    assert table("level,\n-70.5,\n-71.5,\n").column("level").values.tolist() == [-70.5, -71.5]


def test_tuples_become_columns():
    found = table('Flight 12\n\nt,position\n0,"(0, 0, 0)"\n2,"(1, -8, 12.5)"\n4,"(30, -8, 25)"\n')
    assert found.column("position[3]").values.tolist() == [0, 12.5, 25]


def test_names_that_are_numbers_and_an_unnamed_index():
    assert table("time,1,2\n0,-70,-80\n1,-71,-81\n").column("2").values.tolist() == [-80, -81]
    assert table(",level\n0,-70\n1,-71\n").column("level").values.tolist() == [-70, -71]
    assert table("0\n-70.5\n-71.5\n", header_line=1).column("0").values.tolist() == [-70.5, -71.5]


@pytest.mark.parametrize(
    ("content", "column", "message", "options", "expected"),
    [
        ("t\tx\n0\t1,500\n1\t2,250\n", "x", "--decimal", {"decimal": "comma"}, [1.5, 2.25]),
        ("t\tx\n0\t1,500\n1\t2,250\n", "x", "--decimal", {"decimal": "point"}, [1500, 2250]),
        ("t;x\n0,5;1.500\n1,5;2.250\n", "x", "--decimal", {"decimal": "comma"}, [1500, 2250]),
        ("-71,5\n-72,25\n-70,5\n-73,5\n", 1, "one number or two", {"decimal": ","}, [-71.5, -72.25, -70.5, -73.5]),
        ("t,x\n0,5,-71,5\n1,5,-72,5\n", "x", "more cells than the header", {"header_line": 0}, None),
        ("t,x,x\n0,1,2\n", "x", r"columns \[2, 3\]", None, None),
        ("t,rssi\n0,1\n", "rsi", "Did you mean 'rssi'", None, None),
        ("t,x\n0,1\n", 3, "numbered 1 to 2", None, None),
        ("t,x\n0,1 m\n1,2 ft\n", "x", "mixes the units ft and m", None, None),
        ("t,x\n0,a\n1,b\n", "x", "holds no numbers: 'a' on line 2", None, None),
        ('t,x,n\n0,1,"a\n' + "1,2,b\n" * 5, "x", "line 2 opens a quote", None, None),
        ("t,x\n", "x", "no rows of numbers", None, None),
        (",1\n,t", "t", "no rows of numbers", None, None),
        (" \n", "x", "is empty", None, None),
    ],
)
def test_what_is_ambiguous_is_named_and_an_option_settles_it(content, column, message, options, expected):
    with pytest.raises(InputError, match=message):
        table(content).column(column)
    if expected:
        assert table(content, **options).column(column).values.tolist() == expected


def test_limits(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(reader.MAX_BYTES + 1)
    with pytest.raises(InputError, match="limit of 250 MB"):
        read_table(tmp_path / "big.csv")
    with pytest.raises(InputError, match="limit of 5,000,000 lines"):
        table(b"1\n" * (reader.MAX_ROWS + 1))
    with pytest.raises(InputError, match="limit of 2,000 columns"):
        table(("1," * 2001 + "\n") * 3)
    with pytest.raises(InputError, match="limit of 100,000 characters"):
        table("1\n" + "1" * 100_001)


def test_a_long_table_keeps_its_rows_across_blocks():
    found = table("t;x\n" + "".join(f"{i};{i % 97}{',5' if i == 59_999 else ''}\n" for i in range(60_000)))
    expected = np.arange(60_000) % 97 + 0.5 * (np.arange(60_000) == 59_999)
    np.testing.assert_array_equal(found.column("x").values, expected)
    assert found.lines[-1] == 60_001


PIECES = [
    "\n",
    "\n",
    ",",
    ",",
    ";",
    " ",
    "\t",
    '"',
    "1",
    "-7",
    "2.5",
    "t",
    "x",
    "#",
    "(",
    ")",
    "e999",
    "10:00",
    "1/2/25",
]


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from(PIECES), max_size=30).map("".join))
def test_any_text_is_read_or_refused(content):
    try:
        found = table(content)
        levels = read_levels(found, [len(found.names)])
    except InputError:
        return
    assert np.isfinite(levels.level_db).all()
