"""CSV flight logs, written afresh in the layouts of the usual exports."""

import pytest
from flight_samples import HOME, lat_lon, read, rows, said
from numpy.testing import assert_allclose

from uavnet.formats.flights.log import row_positions
from uavnet.formats.flights.options import FlightOptions
from uavnet.formats.table import parse_table
from uavnet_channels.toolkit.errors import InputError

PATH = [(0, 0, 0, 0), (2, 0, 0, 12.5), (4, 30, -8, 25), (6.5, 60, 20, 25), (9, 90, 40, 10)]
FOOT = 0.3048


def log(header, row, path=PATH):
    lines = (",".join(map(str, row(t, east, north, up, *lat_lon(east, north)))) for t, east, north, up in path)
    return "\n".join([header, *lines, ""]).lstrip()


LOCAL = log("t_s,x,y,z", lambda t, e, n, u, *_: (t, e, n, u))
AIRDATA = log(
    "time(millisecond),datetime(utc),latitude,longitude,height_above_takeoff(feet),"
    "height_above_ground_at_drone_location(feet),altitude_above_seaLevel(feet), altitude(feet)",
    lambda t, e, n, u, *at: (
        int(t * 1000),
        f"2024-05-31 14:30:0{int(t)}",
        *at,
        u / FOOT,
        "n/a",
        *[(300 + u) / FOOT] * 2,
    ),
)
DJI = log(
    "sep=,\nCUSTOM.date [local],CUSTOM.updateTime [local],OSD.flyTime [s],HOME.latitude,HOME.longitude,"
    "OSD.latitude,OSD.longitude,OSD.height [m]",
    lambda t, e, n, u, *at: ("5/6/2024", f"2:30:0{int(t)} PM", t + 3, 1.5, 2.5, *at, u),
)
PX4_GPS = log(
    "timestamp,time_utc_usec,lat,lon,alt,alt_ellipsoid,eph,fix_type\n5000,0,123,456,7,8,99.9,0",
    lambda t, e, n, u, *at: (int(t * 1e6) + 9000, 0, *(round(x * 1e7) for x in at), int(1000 * (300 + u)), 1, 0.7, 3),
)
PX4_GLOBAL = log("timestamp,lat,lon,alt,eph", lambda t, e, n, u, *at: (int(t * 1e6), *at, 300 + u, 0.7))
PX4_LOCAL = log(
    "timestamp,ref_lat,ref_lon,x,y,z,vx,ref_alt", lambda t, e, n, u, *_: (int(t * 1e6), 50, 10, n, e, -u, 0, 300)
)
DATED = log("Date,Time,lng,lat,alt", lambda t, e, n, u, lat, lon: ("31.05.2024", f"14:30:0{t}", lon, lat, u))
BARE = log("", lambda t, e, n, u, lat, lon: (1717165800 + t, lon, lat, u))


@pytest.mark.parametrize(
    ("text", "options", "home"),
    [
        (LOCAL, {}, None),
        (LOCAL.partition("\n")[2], {}, None),
        (log("t (min),N [km],E [km],down_cm", lambda t, e, n, u, *_: (t / 60, n / 1e3, e / 1e3, -100 * u)), {}, None),
        (log("t,tx_x,tx_y,tx_z,vel_z", lambda t, e, n, u, *_: (t, e, n, u, 1)), {}, None),
        (log("t,lat,lon,height (MSL)", lambda t, e, n, u, *at: (t, *at, 300 + u)), {}, HOME),
        (log("t,position", lambda t, e, n, u, *_: (t, f'"({e:.2f},{n:.2f},{u:.2f})"')), {}, None),
        (log("t,a,b,c", lambda t, e, n, u, *_: (t, n / FOOT, e / FOOT, -u / FOOT)),
         {"north_column": "a", "east_column": 3, "down_column": "C", "length_unit": "feet"}, None),
        (AIRDATA, {}, HOME),
        (DJI, {}, (50, 10, None)),
        (PX4_GPS, {}, HOME),
        (PX4_GLOBAL, {}, HOME),
        (PX4_LOCAL, {}, HOME),
        (DATED, {}, (50, 10, None)),
        (BARE, {"lon_column": 2, "lat_column": 3, "up_column": 4}, (50, 10, None)),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)  # fmt: skip
def test_every_layout_gives_the_same_path(text, options, home):
    for saved in (text, ("Flight 12\n\n" * ("sep=" not in text) + text.upper()).replace("\n", "\r\n").encode("utf-16")):
        flight = read(saved, **options)
        assert_allclose(rows(flight), PATH, atol=0.02)
        assert flight.home == (home and pytest.approx(home))


def test_positions_row_by_row():
    positions, home, _ = row_positions(parse_table(PX4_GPS.encode(), "f"), FlightOptions())
    assert_allclose(positions, [[float("nan")] * 3, *(point[1:] for point in PATH)], atol=0.02)
    assert home == HOME


def test_semicolons_and_decimal_commas():
    assert_allclose(rows(read(AIRDATA.replace(",", ";").replace(".", ","))), PATH, atol=0.02)


def test_altitudes_count_from_the_first_point_unless_told():
    assert rows(read(PX4_GLOBAL, above_home=True))[0][3] == pytest.approx(300)
    assert "taken as above sea level" in said(read(PX4_GLOBAL)) and not read(PX4_GLOBAL).warnings
    doubtful = PX4_GLOBAL.replace("timestamp", "t_us").replace("eph", "sats")
    assert "first value, 300.0 m" in read(doubtful).warnings[0] and not read(doubtful, altitude_column="alt").warnings


def test_rows_without_a_position_are_counted():
    extra = "10000,2024-05-31 14:30:10,0,0,1,1,1,1\n11000,2024-05-31 14:30:11,,,1,1,1,1\n"
    extra += "12000,2024-05-31 14:30:12,50,2147483647,1,1,1,1\n"
    flight = read(AIRDATA + extra)
    assert_allclose(rows(flight), PATH, atol=0.02)
    assert flight.warnings == [
        "skipped 2 row(s) with no position, the first on line 8",
        "skipped 1 row(s) with no fix (0, 0), the first on line 7",
    ]


def test_a_fix_logged_twice_does_not_halve_and_double_the_speed():
    text = "t,x,y\n" + "".join(f"{n / 10},{n // 2},5\n" for n in range(101))
    assert_allclose(rows(read(text)), [[n / 5, n, 5, 0] for n in range(51)])


def test_vehicles_are_told_apart_or_the_mixture_is_refused():
    text = "t,who,x,y\n" + "".join(f"{t},{name},{t},{y}\n" for t in range(9) for name, y in (("b", 0), ("a", 70)))
    flight = read(text.replace("who", "UAV ID"))
    assert [track.name for track in flight.tracks] == ["b", "a"]
    assert rows(flight, 1) == [[t, t, 70, 0] for t in range(9)] == rows(read(text, node_column="who"), 1)
    with pytest.raises(InputError, match=r"several vehicles.*--node-column"):
        read(text)
    assert len(read("id,t,x,y\n1,0,0,0\n2,1,5,5\n3,2,9,9\n").tracks) == 1


def test_points_without_times_are_a_route():
    assert rows(read("x,y,z\n0,0,9\n30,40,9\n", speed_mps=5)) == [[0, 0, 0, 9], [10, 30, 40, 9]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BARE, "no header. Give --lat-column"),
        ("t,rssi\n0,-70\n1,-71\n", "no position was found.*t, rssi"),
        ("Dear reader,\nthis is a letter.\n", "is not a plan"),
        ("t,tx_lat,tx_lon,rx_lat,rx_lon\n0,1,2,3,4\n1,1,2,3,4\n", "could each be lat"),
        ("t,lat,lon\n0,149.1,-35.3\n1,149.1,-35.3\n", "swapped"),
        ("t,x,y\n0,10.001,50.001\n1,10.002,50.003\n", "may be degrees"),
        ("t,x,y,z (fathoms)\n0,0,0,0\n1,5,5,5\n", "not a length"),
        ("t,lat,lon\n0,20,10\n1,50,10\n2,50,10\n", "leaps 3,[0-9]{3} km after 0 s"),
        ("t,lat,lon,alt\n0,50,10,300000\n1,50,10,301000\n", "out of range as m"),
        ("t,lat,lon\n0,0,0\n1,0,0\n", "no row is left"),
        (LOCAL.replace("t_s,x,y,z", "t,x,y,x"), "could each be east"),
        ("t,x,y\n" + "1\n" * 2_000_000, "over the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_ambiguous_is_refused_by_name(text, message):
    with pytest.raises(InputError, match=f"^f: .*{message}"):
        read(text)


@pytest.mark.parametrize("name", ["altitude_ft_msl", "alt_feet_agl", "Altitude (ft) MSL"])
def test_a_unit_inside_the_name_of_a_height(name):
    assert_allclose(rows(read(log(f"t,lat,lon,{name}", lambda t, e, n, u, *at: (t, *at, u / FOOT)))), PATH, atol=0.02)


@pytest.mark.parametrize(
    ("header", "form", "home"),
    [
        ("lat,lon", "{}S,{}W", (-33, -70)),
        ("lat,lon", "{}° N,W {}", (33, -70)),
        ("lat,N/S,lon,E/W", "{},S,{},E", (-33, 70)),
        ("lat,N/S,lon,E/W", "{},N,-{},W", (33, -70)),
        ("lat (°N),lon (°W)", "{},{}", (33, -70)),
        ("lat,N/S,lon,E/W", "{},South,{},East", (-33, 70)),
        ("lat,N/S,lon,E/W", "{},North,{},West", (33, -70)),
        ("E/W,N/S,lat,lon", "w,s,{},{}", (-33, -70)),
        ("lat,lon,wind", "{},{},W", (33, 70)),
        ("lat_s,lon_s", "{},{}", (33, 70)),
    ],
)
def test_a_hemisphere_given_as_a_letter(header, form, home):
    def row(t, east, north, up, *_):
        return t, form.format(*(f"{abs(degrees):.8f}" for degrees in lat_lon(east, north, (*home, 0)))), up

    flight = read(log(f"t,{header},height", row))
    assert flight.home[:2] == home
    assert_allclose(rows(flight), PATH, atol=0.02)
