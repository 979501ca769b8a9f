"""KML, KMZ and .xlsx, and the limits of archives."""

import datetime
import io
import struct
import zipfile

import numpy as np
import pytest
from autopilot_samples import kml, kml_line, kml_track, workbook, zipped
from flight_samples import HOME, lat_lon, read, rows, said

from uavnet.formats import archive
from uavnet.formats.table import TableOptions, parse_table
from uavnet.formats.table import workbook as workbooks
from uavnet_channels import InputError

FLOWN = [[t, 0, 5 * t, t] for t in range(6)]
TRACK = kml(
    f"<gx:MultiTrack><altitudeMode>absolute</altitudeMode>{kml_track(range(3))}{kml_track(range(3, 6))}</gx:MultiTrack>"
)


@pytest.mark.parametrize("data", [TRACK, zipped(**{"files/other.kml": "<kml/>", "doc.kml": TRACK})], ids=["kml", "kmz"])
def test_a_track_in_two_segments(data):
    flight = read(data)
    np.testing.assert_allclose(rows(flight), FLOWN, atol=0.02)
    assert (flight.home, flight.warnings) == (pytest.approx(HOME), [])


def test_points_with_times_are_a_track():
    mark = "<Placemark><TimeStamp><when>2024-05-31T14:00:0{3}Z</when></TimeStamp><Point><altitudeMode>absolute"
    mark += "</altitudeMode><coordinates>{1}, {0}, {2}</coordinates></Point></Placemark>"
    marks = "".join(mark.format(*lat_lon(0, 5 * t), 300 + t, t) for t in range(6))
    np.testing.assert_allclose(rows(read(f"<kml>{marks}</kml>")), FLOWN, atol=0.02)


def test_two_points_with_times_keep_their_altitude_mode():
    mark = "<Placemark><TimeStamp><when>2024-05-31T14:00:00Z</when></TimeStamp><Point><altitudeMode>relativeToGround"
    mark += "</altitudeMode><coordinates>10,50,{}</coordinates></Point></Placemark>"
    assert [row[3] for row in rows(read(f"<kml>{mark.format(20)}{mark.format(50)}</kml>"))] == pytest.approx([20, 50])


@pytest.mark.parametrize(
    ("mode", "heights", "words"),
    [
        ("absolute", [0, 30], "measured from its elevation"),
        ("relativeToGround", [20, 50], "above terrain"),
        ("clampToGround", None, "altitudes are not used"),
        ("", [0, 30], "no altitudeMode"),
    ],
)
def test_a_line_and_its_altitude_mode(mode, heights, words):
    flight = read(kml(kml_line(mode, (0, 0, 20), (40, 0, 50))), speed_mps=5)
    low, high = heights or (0, 0)
    np.testing.assert_allclose(rows(flight), [[0, 0, 0, low], [10 if heights else 8, 40, 0, high]], atol=0.02)
    assert flight.has_height == bool(heights)
    assert words in said(flight)


@pytest.mark.parametrize(
    ("geometry", "message"),
    [
        ("<LineString><coordinates>10,120,0 10,121,0</coordinates></LineString>", "longitude first"),
        ("<LineString><coordinates>10,5,50,1,30,0</coordinates></LineString>", "longitude, latitude and altitude"),
        (kml_track([1, 2]).replace("<when>2024-05-31T14:00:01Z</when>", ""), "1 times for 2 points"),
        ("<Polygon><LinearRing><coordinates>1,2 2,3 3,3</coordinates></LinearRing></Polygon>", "holds no track"),
    ],
)
def test_faults_of_a_kml_file_are_named(geometry, message):
    with pytest.raises(InputError, match=message):
        read(kml(geometry))


START = datetime.datetime(2024, 5, 31, 23, 59, 59)
MOMENTS = [START + datetime.timedelta(seconds=t / 2) for t in range(6)]


@pytest.mark.parametrize(
    ("names", "stamp"),
    [
        (["time"], lambda moment: [moment]),
        (["Date", "Time"], lambda moment: [moment.date(), moment.time()]),
        (["time"], lambda moment: [moment - START]),
    ],
)
def test_a_sheet_with_a_title_and_times(names, stamp):
    body = [[None, *stamp(moment), -70.125 - t] for t, moment in enumerate(MOMENTS)]
    table = parse_table(workbook(About=[["Flight 3"]], Log=[["Flight 3"], [], [None, *names, "rssi"], *body]), "f")
    np.testing.assert_allclose(table.time_s() - table.time_s()[0], np.arange(6) / 2)
    assert table.column("rssi").values.tolist() == [-70.125 - t for t in range(6)]
    assert table.lines[0] == 4


def test_two_sheets_of_numbers_need_a_choice():
    data = workbook(**{name: [["t_s", "x", "y"], [0, 0, 0], [1, x, 0]] for name, x in (("One", 3), ("Two", 4))})
    with pytest.raises(InputError, match="Give --sheet"):
        read(data)
    assert rows(read(data, sheet="two"))[1][1] == rows(read(data, sheet=2))[1][1] == 4
    with pytest.raises(InputError, match="not a workbook"):
        parse_table(b"1\n2\n", "f", TableOptions(sheet="One"))


def declaring(data, size):
    """The archive, with another unpacked size in its directory."""
    at = data.rindex(b"PK\x01\x02") + 24
    return data[:at] + struct.pack("<I", size) + data[at + 4 :]


@pytest.mark.parametrize("name", ["doc.kml", "xl/workbook.xml"])
def test_an_archive_is_held_to_the_limit_whatever_it_declares(name):
    data = zipped(**{name: " " * 1_000_000})
    with pytest.raises(InputError, match="over the limit of 200 MB"):
        read(declaring(data, archive.MAX_UNPACKED_BYTES + 1))
    with pytest.raises(InputError, match="damaged"):
        read(declaring(data, 100))


def test_a_cell_far_down_a_sheet_is_refused(monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_CELLS", 10_000)
    with zipfile.ZipFile(io.BytesIO(workbook(a=[[1], [2]]))) as book:
        members = {name: book.read(name).replace(b'<row r="2"', b'<row r="99999999999"') for name in book.namelist()}
    with pytest.raises(InputError, match="limit of 10,000 cells"):
        read(zipped(**members))


NOTED = [["distance_m", "rssi_dbm", "note"], *([50 + 7 * n, -59 - n, "ch 36 at 5180 MHz"] for n in range(9))]


@pytest.mark.parametrize("separator", [None, "\t", ",", ";"])
@pytest.mark.parametrize("trailing", [[], [""]])
def test_numbers_in_a_note_do_not_make_spaces_the_separator(separator, trailing):
    table = [row + trailing for row in NOTED]
    data = "\n".join(separator.join(map(str, row)) for row in table).encode() if separator else workbook(a=table)
    assert parse_table(data, "f").column("rssi_dbm").values.tolist() == list(range(-59, -68, -1))


def test_a_csv_file_pasted_into_one_column():
    data = workbook(a=[[f"{distance},{level}"] for distance, level, _ in NOTED])
    assert parse_table(data, "f").column("rssi_dbm").values.tolist() == list(range(-59, -68, -1))


def test_a_sheet_past_the_limit_is_refused_before_it_is_loaded(monkeypatch):
    data = workbook(wide=[[1, *[None] * 88, 2]] * 101, small=[["x"], [1], [2]])
    monkeypatch.setattr(workbooks, "MAX_CELLS", 10_000)
    assert len(parse_table(data, "f", TableOptions(sheet="small"))) == 2
    monkeypatch.delattr("openpyxl.load_workbook")
    with pytest.raises(InputError, match="limit of 10,000 cells"):
        parse_table(data, "f", TableOptions(sheet="wide"))
