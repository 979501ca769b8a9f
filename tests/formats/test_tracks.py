"""GPX files and ns-2 traces."""

import re

import pytest
from flight_samples import gpx, read, rows, said
from numpy.testing import assert_allclose

from uavnet.formats.flights import gpx as gpx_reader
from uavnet_channels.toolkit.errors import InputError

PATH = [(0, 0, 0, 0), (10, 0, 0, 30), (20, 40, 0, 60), (70, 40, 300, 60)]
TRACE = """\
$ns_ at 5.0 "$node_(2) setdest 30.0 140.0 20.0"
$ns_ at 2.0 "$node_(2) setdest 60.0 80.0 10.0"
$node_(2) set X_ 12.0
$node_(2) set Y_ 16.0
$god_ set-dist 0 1 2
$node_(10) set X_ 0.0
$node_(10) set Y_ 0.0
# $ns_ at 1.0 "$node_(10) setdest 5.0 5.0 5.0"
$ns_ at 0.0 "$node_(10) setdest 100.0 0.0 2.5"
$ns_ at 4.0 "$node_(10) setdest 100.0 0.0 0.0"
"""


@pytest.mark.parametrize(
    "resave",
    [
        str,
        str.upper,
        lambda text: text.encode("utf-16"),
        lambda text: "\n\n" + text.replace("Z<", ".000+02:00<"),
        lambda text: text.replace("</trkpt>", "<extensions><x:time>9</x:time></extensions></trkpt></trkseg><trkseg>"),
        lambda text: gpx(PATH[::-1]),
        lambda text: "My flight\n" + text,
    ],
)
def test_a_gpx_track(resave):
    flight = read(resave(gpx(PATH).replace('<?xml version="1.0"?>', "")))
    assert_allclose(rows(flight), PATH, atol=0.02)
    assert flight.home == (50, 10, 300) and not flight.warnings


def test_a_route_is_flown_at_a_speed_and_a_track_is_not():
    route = gpx(PATH).replace("trkpt", "rtept").replace("<trk><trkseg>", "<rte>").replace("</trkseg></trk>", "</rte>")
    assert [row[0] for row in rows(read(route, speed_mps=5))] == pytest.approx([0, 6, 16, 76], abs=0.01)
    assert "10 m/s is assumed" in said(read(route))
    assert not read(re.sub("<ele>.*?</ele>", "", route)).has_height
    with pytest.raises(InputError, match="times of its own"):
        read(gpx(PATH), speed_mps=5)


def test_faults_in_a_recording_are_mended_and_reported():
    good = [(t, 3 * t, 0, 0) for t in (*range(10), *range(100, 110))]
    flight = read(gpx([*good[:5], (4, 13, 0, 0), (5, 9000, 0, 0), *good[6:]]))
    assert_allclose(rows(flight), good[:5] + good[6:], atol=0.02)
    assert all(word in "".join(flight.warnings) for word in ("repeat the time", "lone point", "up to 91 s"))


def test_a_clock_that_restarts_is_refused():
    with pytest.raises(InputError, match="time runs backwards after point 10"):
        read(gpx([(2 * t % 19, 20 * t, 0, 0) for t in range(19)]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE gpx [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><gpx><name>&b;</name></gpx>', "entities are not"),
        ('<!DOCTYPE gpx [<!ENTITY a SYSTEM "other.txt">]><gpx>&a;</gpx>', "entities are not expanded"),
        ("<gpx>" + "<a>" * 1000, "nested deeper"),
        ("<osm></osm>", "not <gpx>"),
        ("<gpx></gpx>", "no track"),
        (gpx(PATH)[:-30], "not valid XML"),
        (gpx(PATH).replace("2024-05-31T", "05/06/24 "), "line 3: the time"),
        ('<gpx><wpt lat="91" lon="0"/></gpx>', "not on Earth"),
        (TRACE.replace("140.0 20.0", "140.0"), "line 1: expected a time, x, y and a speed"),
        (TRACE.replace("2.5", "nan"), "line 9"),
        (TRACE.replace("2.5", "-2.5"), "negative"),
        (TRACE + "\n" * 2_000_000, "over the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_a_broken_file_is_refused_with_its_reason(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_too_many_gpx_points_are_refused(monkeypatch):
    monkeypatch.setattr(gpx_reader, "MAX_POINTS", 3)
    with pytest.raises(InputError, match="over the limit of 3 points"):
        read(gpx(PATH))


@pytest.mark.parametrize("resave", [str, str.upper, lambda text: text.replace(".", ",").replace(" ", "\t ")])
def test_an_ns2_order_interrupts_the_one_before(resave):
    flight = read(resave(TRACE))
    assert [track.name for track in flight.tracks] == ["2", "10"]
    assert_allclose(rows(flight, 0), [[0, 12, 16, 0], [2, 12, 16, 0], [5, 30, 40, 0], [10, 30, 140, 0]])
    assert_allclose(rows(flight, 1), [[0, 0, 0, 0], [4, 10, 0, 0]])
    assert not flight.has_height and not flight.warnings


def test_ns2_heights_and_positions_set_in_mid_run():
    flight = read(TRACE + '$node_(10) set Z_ 9\n$ns_ at 8 "$node_(10) set X_ 1"\n$ns_ at 8 "$node_(10) set Y_ 2"')
    assert_allclose(rows(flight, 1), [[0, 0, 0, 9], [4, 10, 0, 9], [8, 10, 0, 9], [8.001, 1, 2, 9]])
    assert flight.has_height and "mid-run" in flight.warnings[0]
