"""DJI's waypoint files and EdgeTX's logs. All are synthetic."""

import numpy as np
import pytest
from autopilot_samples import zipped
from flight_samples import lat_lon, read, rows, said

from uavnet_channels import InputError


def tags(**values):
    return "".join(f"<wpml:{name}>{value}</wpml:{name}>" for name, value in values.items())


def mark(north_m, **values):
    latitude, longitude = lat_lon(0, north_m, (50, 10, 0))
    return (
        f"<Placemark><Point><coordinates>\n{longitude},{latitude}\n</coordinates></Point>{tags(**values)}</Placemark>"
    )


def wpml(*folders, **mission):
    body = tags(missionConfig=tags(**mission)) + "".join(f"<Folder>{folder}</Folder>" for folder in folders)
    return f'<kml xmlns:wpml="http://www.dji.com/wpmz/1.0.6"><Document>{body}</Document></kml>'


def kmz(waylines, template=None):
    return zipped(**{"wpmz/template.kml": template or wpml(), "wpmz/waylines.wpml": waylines})


def waylines(mode, low=30):
    hovers = tags(action=tags(hoverTime=2)) + tags(action=tags(hoverTime=1))
    first = mark(0, index=0, executeHeight=low, waypointSpeed=5)
    second = mark(40, index=1, executeHeight=low + 30, actionGroup=hovers)
    return (
        tags(executeHeightMode=mode, autoFlightSpeed=10) + first + mark(140, index=2, executeHeight=low + 30) + second
    )


FLOWN = np.array([[0, 0, 0, 30], [10, 0, 40, 60], [13, 0, 40, 60], [23, 0, 140, 60]])


@pytest.mark.parametrize("pack", [kmz, str])
def test_waylines_have_heights_speeds_and_hovers(pack):
    flight = read(pack(wpml(waylines("relativeToStartPoint"), finishAction="goHome")))
    np.testing.assert_allclose(rows(flight), FLOWN, atol=0.02)
    assert flight.warnings == ["the flight ends at its last waypoint: the finish action 'gohome' is not flown"]


def test_a_template_alone_uses_its_global_height_and_speed():
    marks = mark(0, height=5, useGlobalHeight=1, waypointSpeed=1, useGlobalSpeed=1) + mark(40, height=60)
    settings = tags(waylineCoordinateSysParam=tags(heightMode="aboveGroundLevel"), autoFlightSpeed=5, globalHeight=30)
    flight = read(zipped(**{"wpmz/template.kml": wpml(settings + marks)}))
    np.testing.assert_allclose(rows(flight), FLOWN[:2], atol=0.02)
    assert flight.tracks[0].above_ground.all()


def test_waylines_are_flown_in_turn():
    other = tags(executeHeightMode="relativeToStartPoint") + mark(100, index=0, executeHeight=60)
    flight = read(kmz(wpml(waylines("relativeToStartPoint"), other)))
    np.testing.assert_allclose(rows(flight), [*FLOWN, [27, 0, 100, 60]], atol=0.02)


GEOID = tags(heightMode="EGM96") + mark(0, height=330, ellipsoidHeight=378)


@pytest.mark.parametrize(
    ("template", "first_m", "home_altitude_m", "words"),
    [
        (wpml(GEOID, takeOffRefPoint="50,10,348"), 30, 300, "planned take-off point"),
        (wpml(takeOffRefPoint="50,10,348"), 30, None, "planned take-off point"),
        (wpml(GEOID), 0, 330, "count from the first waypoint"),
        (wpml(), 0, 378, "above the WGS84 ellipsoid"),
    ],
)
def test_altitudes_above_the_ellipsoid(template, first_m, home_altitude_m, words):
    flight = read(kmz(wpml(waylines("WGS84", low=378)), template))
    np.testing.assert_allclose(rows(flight), FLOWN + [0, 0, 0, first_m - 30], atol=0.02)
    assert flight.home.altitude_m == home_altitude_m
    assert words in said(flight)


@pytest.mark.parametrize(
    ("folder", "message"),
    [
        ("<Placemark><Polygon><coordinates>1,2 3,4</coordinates></Polygon></Placemark>", "without waypoints"),
        (waylines("QNH"), "height mode 'qnh'"),
        (tags(executeHeightMode="WGS84") + mark(0), "waypoint 1 has no height"),
    ],
)
def test_a_mission_that_cannot_be_placed_is_refused(folder, message):
    with pytest.raises(InputError, match=message):
        read(kmz(wpml(folder)))


def log(header, cells):
    lines = (f"2026-03-01,10:00:0{t}.000,{' '.join(map(str, lat_lon(0, 5 * t)))},{cells(t)}" for t in range(5))
    return "\n".join([f"Date,Time,GPS,{header}", *lines, ""])


@pytest.mark.parametrize(
    ("header", "cells", "top_m"),
    [
        ("Alt(m),Rud,Ele,Thr,Ail", lambda t: f"{2 * t},0,{900 * (-1) ** t},300,0", 8),
        ("GAlt(ft),Rud,Ele,Thr,Ail", lambda t: f"{1000 + 10 * t},0,{900 * (-1) ** t},300,0", 12.192),
        ("GAlt(m),Alt(m),Rud,Ele,Thr,Ail", lambda t: f"{300 + t},{2 * t},0,{900 * (-1) ** t},300,0", 8),
        ("Rud,Ele,Thr,Ail", lambda t: f"0,{900 * (-1) ** t},300,0", 0),
        ("azimuth,elevation", lambda t: f"10,{20 * t}", 0),
        ("elevation (deg),alt", lambda t: f"{20 * t},{2 * t}", 8),
        ("elevation,altitude", lambda t: f"300,{300 + 2 * t}", 8),
    ],
)
def test_a_stick_or_an_angle_is_no_altitude(header, cells, top_m):
    heights_m = read(log(header, cells)).tracks[0].positions_m[:, 2]
    np.testing.assert_allclose(heights_m, np.linspace(0, top_m, 5), atol=0.01)
