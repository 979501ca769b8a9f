"""Antenna patterns, as the links of a scenario see them."""

import numpy as np
import pytest
from place_tools import links_in, real_file
from scenario_tools import at

from uavnet import InputError, register
from uavnet.radio.antennas.base import Antenna
from uavnet_channels.toolkit.registry import REGISTERED


def gain_dbi(antenna, azimuth_deg, elevation_deg, t=0.0, **node):
    """Of a node at [0, 0, 500], toward a compass direction: what its antenna adds to a link."""
    azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
    toward = 200 * np.array(
        [np.sin(azimuth) * np.cos(elevation), np.cos(azimuth) * np.cos(elevation), np.sin(elevation)]
    )
    other = at(*(toward + [0, 0, 500]).tolist())
    with_it, without = (
        links_in({}, {"own": at(0, 0, 500, antenna=one, **node), "other": other})[0].gain(1, 0, t)
        for one in (antenna, "isotropic")
    )
    return 10 * np.log10(with_it / without)


@pytest.mark.parametrize(("elevation_deg", "expected_dbi"), [(0, 2.15), (45, -1.89), (-80, -15.09), (90, -40)])
def test_a_half_wave_dipole(elevation_deg, expected_dbi):
    assert gain_dbi("dipole", 123, elevation_deg) == pytest.approx(expected_dbi, abs=0.01)


@pytest.mark.parametrize(
    ("azimuth_deg", "elevation_deg", "expected_dbi"),
    [(120, -10, 8), (120, 22.5, 5), (120, -42.5, 5), (120, 55, -4), (300, 10, -22)],
)
def test_a_sector_points_clockwise_from_north_and_tilts_down(azimuth_deg, elevation_deg, expected_dbi):
    sector = {"model": "sector", "azimuth_deg": 120, "tilt_deg": 10}
    assert gain_dbi(sector, azimuth_deg, elevation_deg, kind="ground") == pytest.approx(expected_dbi, abs=0.01)


def test_tilt_is_the_rotation_of_tr_38_901():
    tilt, zenith, azimuth = np.radians([25, 110, 40])
    own_zenith = np.arccos(np.cos(azimuth) * np.sin(zenith) * np.sin(tilt) + np.cos(zenith) * np.cos(tilt))  # (7.1-18)
    forward = np.cos(azimuth) * np.sin(zenith) * np.cos(tilt) - np.cos(zenith) * np.sin(tilt)
    own_azimuth = np.angle(forward + 1j * np.sin(azimuth) * np.sin(zenith))  # (7.1-19)
    expected_dbi = 8 - 12 * ((np.degrees(own_zenith) - 90) ** 2 + np.degrees(own_azimuth) ** 2) / 65**2
    assert gain_dbi({"model": "sector", "tilt_deg": 25}, 40, -20) == pytest.approx(expected_dbi, abs=0.01)


def test_a_uavs_pattern_turns_with_its_heading_and_stays_while_it_hovers():
    arrives_eastward = {"model": "waypoint", "points_m": [[-100, 0, 500], [0, 0, 500]], "times_s": [20, 30]}
    to_the_right = {"model": "sector", "azimuth_deg": 90}
    assert gain_dbi(to_the_right, 180, 0, 50.0, mobility=arrives_eastward) == pytest.approx(8, abs=0.01)
    assert gain_dbi(to_the_right, 90, 0, 50.0, mobility=arrives_eastward, kind="ground") == pytest.approx(8, abs=0.01)


def test_an_interferer_has_an_antenna_too():
    def background_w(antenna):
        jammer = at(0, -100, tx_power_dbm=0, antenna=antenna)
        return links_in({}, {"a": at(100), "b": at(0)}, interferers={"jammer": jammer})[0].mean_background_w(0, 1, 0.0)

    assert background_w("sector") / background_w("isotropic") == pytest.approx(10**0.8)


def test_a_plugin_with_a_narrow_beam_to_one_side(monkeypatch):
    monkeypatch.setitem(REGISTERED, "antenna", Antenna.available())  # a copy

    @register("test-pencil")
    class Pencil(Antenna):
        def gain_dbi(self, azimuth_deg, elevation_deg):
            return 30 - 12 * ((azimuth_deg - 20) ** 2 + elevation_deg**2) / 3**2

    assert gain_dbi("test-pencil", 21.6, 0.4) == pytest.approx(30 - 12 * (1.6**2 + 0.4**2) / 9, abs=0.1)


@pytest.mark.parametrize(("elevation_deg", "expected_dbi"), [(-10, 9.04), (-30, -7.88), (10, 7.53)])
def test_a_real_msi_file(elevation_deg, expected_dbi):
    antenna = {"model": "file", "path": str(real_file("antenna_omni_2450.msi"))}
    assert gain_dbi(antenna, 0, elevation_deg) == pytest.approx(expected_dbi, abs=0.01)


MSI = "NAME synthetic\nGAIN 10 dBi\nHORIZONTAL 4\n0 0\n90 3\n180 20\n270 9\nVERTICAL 4\n0 0\n90 12\n180 20\n270 18.5\n"


def msi(folder, text, encoding="utf-8"):
    (folder / "pattern.msi").write_text(text, encoding=encoding)
    return {"model": "file", "path": str(folder / "pattern.msi")}


@pytest.mark.parametrize(
    ("azimuth_deg", "elevation_deg", "expected_dbi"),
    [(90, 0, 7), (270, 0, 1), (0, -45, 4), (0, 45, 0.75), (180, -45, -6)],
)
def test_msi_angles_run_clockwise_and_downward(tmp_path, azimuth_deg, elevation_deg, expected_dbi):
    assert gain_dbi(msi(tmp_path, MSI), azimuth_deg, elevation_deg) == pytest.approx(expected_dbi, abs=0.02)


def file_of(folder, horizontal, vertical):
    """An antenna of 15 dBi, from its two attenuations as functions of an angle from −180° to 180°."""
    lines = ["GAIN 15 dBi"]
    for name, cut in ("HORIZONTAL", horizontal), ("VERTICAL", vertical):
        lines += [f"{name} 360", *(f"{angle % 360} {cut(angle):.4f}" for angle in range(-180, 180))]
    return Antenna.parse(msi(folder, "\n".join(lines)))


def lobe(*towards_deg, width_deg=30):
    return lambda angle: min(30, *(12 * (((angle - one + 180) % 360 - 180) / width_deg) ** 2 for one in towards_deg))


@pytest.mark.parametrize("tilt_deg", [0, 8, -20])
@pytest.mark.parametrize("lobes_deg", [(0,), (90,), (-25, 25), (-130,)])
def test_a_file_meets_both_cuts_wherever_its_lobe_points(tmp_path, lobes_deg, tilt_deg):
    horizontal, vertical = lobe(*lobes_deg), lobe(tilt_deg, width_deg=12)
    antenna = file_of(tmp_path, horizontal, vertical)
    around, down = np.arange(-180.0, 180), np.arange(-90.0, 91)
    assert 15 - antenna.gain_dbi(around, 0 * around - tilt_deg) == pytest.approx([*map(horizontal, around)], abs=0.01)
    front_db = 15 - np.array([antenna.gain_dbi(0 * down + azimuth, -down) for azimuth in lobes_deg])
    assert np.abs(front_db - [*map(vertical, down)]).max(axis=1).min() < 0.01


def test_cuts_taken_at_zero_degrees_beside_the_lobe_stay_there(tmp_path):
    antenna = file_of(tmp_path, lobe(20), lambda angle: min(30, lobe(20)(0) + lobe(0)(angle)))
    assert antenna.gain_dbi(np.array([20.0, 0, 0]), np.array([0.0, 0, 15])) == pytest.approx([15, 9.67, 6.67], abs=0.01)


def test_where_the_cuts_disagree_each_holds_on_its_own_plane(tmp_path):
    antenna = file_of(tmp_path, lobe(90, width_deg=13), lambda angle: 0)
    azimuths_deg, elevations_deg = np.array([[90.0, 0], [0, 0], [-90, 0], [90, 40], [-90, 40]]).T
    assert antenna.gain_dbi(azimuths_deg, elevations_deg) == pytest.approx([15, -15, -15, 15, 15])


@pytest.mark.parametrize("pole_deg", [90, -90])
def test_a_file_is_continuous_at_the_poles(tmp_path, pole_deg):
    antenna = file_of(tmp_path, lobe(40, width_deg=65), lobe(5, width_deg=80))
    around = np.arange(-180.0, 180)
    at_pole_dbi = 15 - lobe(5, width_deg=80)(-pole_deg)
    assert antenna.gain_dbi(around, 0 * around + pole_deg) == pytest.approx(at_pole_dbi, abs=1e-3)
    assert antenna.gain_dbi(around, 0 * around + pole_deg * 0.994) == pytest.approx(at_pole_dbi, abs=0.3)


@pytest.mark.parametrize("peak_dbi", [2.15, 3, 5, 8, 12, 15])
def test_an_omni_radiates_what_it_gets_in_the_beam_that_goes_with_its_gain(peak_dbi):
    table = {"model": "omni", "gain_dbi": peak_dbi}
    assert gain_dbi(table, 77, 0) == pytest.approx(peak_dbi, abs=0.01)
    elevations_deg = np.linspace(-90, 90, 9001)
    gains = 10 ** (Antenna.parse(table).gain_dbi(0 * elevations_deg, elevations_deg) / 10)
    assert np.trapezoid(gains, np.sin(np.radians(elevations_deg))) / 2 == pytest.approx(1, abs=0.005)
    width_deg = np.ptp(elevations_deg[gains >= gains.max() / 2])
    assert 10 * np.log10(101 / (width_deg - 0.0027 * width_deg**2)) == pytest.approx(peak_dbi, abs=0.3)  # McDonald


@pytest.mark.parametrize(
    "text",
    [MSI.replace("10 dBi", "7.85"), MSI.replace(" ", "\t").replace(".", ",").lower(), MSI.replace("\n", " \r\n\r\n")],
)
def test_msi_files_as_makers_write_them(tmp_path, text):
    assert gain_dbi(msi(tmp_path, text, "utf-16"), 0, 45) == pytest.approx(0.75, abs=0.01)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("angle,gain\n0,1\n", "is not an MSI antenna pattern"),
        (MSI.replace("GAIN 10 dBi\n", ""), "has no GAIN line"),
        (MSI.replace("90 12", "90 twelve"), "line 10: '90 twelve'"),
        (MSI[:-9], "the VERTICAL cut has 3 of its 4 points"),
        (MSI.replace("270 9", "270 -9"), "the HORIZONTAL cut has values of both signs"),
    ],
)
def test_a_bad_msi_file_is_named_with_its_fault(tmp_path, text, message):
    with pytest.raises(InputError, match=f"pattern.msi: {message}"):
        gain_dbi(msi(tmp_path, text), 0, 0)
