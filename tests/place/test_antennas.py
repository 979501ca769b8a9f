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
