"""The two-ray path loss."""

import numpy as np
import pytest
from place_tools import WAVELENGTH_M, links_in
from scenario_tools import at


def loss_db(distance_m, low_m, high_m, **keys):
    nodes = {"a": at(0, 0, low_m), "b": at(distance_m, 0, high_m)}
    return -10 * np.log10(links_in({}, nodes, link={"path_loss": {"model": "two-ray", **keys}})[0].gain(0, 1, 0.0))


def free_space_db(distance_m):
    return 20 * np.log10(4 * np.pi * distance_m / WAVELENGTH_M)


def test_far_away_the_loss_is_the_plane_earth_law():
    assert loss_db(20_000, 1.5, 10) == pytest.approx(40 * np.log10(20_000) - 20 * np.log10(15), abs=0.01)


def test_the_last_peak_is_6_db_above_free_space_and_the_last_null_is_deep():
    peak_m = 4 * 2 * 50 / WAVELENGTH_M
    assert free_space_db(peak_m) - loss_db(peak_m, 2, 50) == pytest.approx(6.02, abs=0.01)
    assert loss_db(peak_m / 2, 2, 50) - free_space_db(peak_m / 2) > 40


@pytest.mark.parametrize(("polarization", "reflection"), [("vertical", 0), ("horizontal", -14 / 16)])
def test_at_brewsters_angle_only_horizontal_polarization_is_reflected(polarization, reflection):
    distance_m = 50 * np.sqrt(15)  # there the other coefficient is (1 − ε)/(1 + ε)
    rays_m = np.hypot(distance_m, [30, 50])
    field = np.sum([1, reflection] * np.exp(-2j * np.pi * rays_m / WAVELENGTH_M) / rays_m)
    expected_db = free_space_db(1 / abs(field))
    assert loss_db(distance_m, 10, 40, permittivity=15, polarization=polarization) == pytest.approx(expected_db)
