"""Path losses against their formulas, written out."""

import math
from math import exp, log10
from statistics import NormalDist

import numpy as np
import pytest
from link_tools import FREQUENCY_HZ, links_of, straight, wandering

from uavnet.radio.path_loss.base import Path, PathLoss
from uavnet_channels.toolkit.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::uavnet_channels.toolkit.errors.InputWarning", "ignore:.*on a mast")

F = 20 * log10(FREQUENCY_HZ / 1e9)
G = F + 20 * log10(40 * math.pi / 3)


def free_db(distance_m):
    return 20 * log10(4 * math.pi * max(distance_m, 1) / 0.1)


def formulas(model, d, h):
    """The loss with a line of sight, the loss without, and the chance of one."""
    L, D, free = log10(h), log10(math.hypot(d, h)), free_db(math.hypot(d, h))

    def chance(d1, p1, always_m):
        return 1 if h > always_m or d <= d1 else d1 / d + exp(-d / p1) * (1 - d1 / d)

    if model == "al-hourani":
        return free + 1, free + 20, 1 / (1 + 9.61 * exp(-0.16 * (math.degrees(math.atan2(h, d)) - 9.61)))
    if model == "3gpp-rma-av":
        clear, sight = (
            max(23.9 - 1.8 * L, 20) * D + G,
            chance(max(1350.8 * L - 1602, 18), max(15021 * L - 16053, 1e3), 40),
        )
        return clear, max(clear, -12 + (35 - 5.3 * L) * D + G), sight
    if model == "3gpp-uma-av":
        return 28 + 22 * D + F, -17.5 + (46 - 7 * L) * D + G, chance(max(460 * L - 700, 18), 4300 * L - 3800, 100)
    clear = max(free, 30.9 + (22.25 - 0.5 * L) * D + F)
    sight = chance(max(294.05 * L - 432.94, 18), 233.98 * L - 0.95, math.inf)
    return clear, max(clear, 32.4 + (43.2 - 7.6 * L) * D + F), sight


def loss_db(model, d, h):
    """Compiled, after checking that NumPy agrees."""
    links = links_of({"path_loss": model}, [straight([0, d, h]), straight([0, 0, 0])])
    loss = -10 * log10(links.gain(0, 1, 0.0))
    assert PathLoss.parse(model).loss_db(Path.between([0, d, h], [0, 0, 0], FREQUENCY_HZ)) == pytest.approx(loss)
    return loss


def test_free_space_and_log_distance():
    steep = {"model": "log-distance", "exponent": 3.5, "reference_m": 10}
    assert [loss_db("free-space", d, 0) for d in (0, 0.5, 700)] == pytest.approx([free_db(1), free_db(1), free_db(700)])
    assert [loss_db(steep, d, 0) for d in (5, 1000)] == pytest.approx([free_db(5), free_db(10) + 70])


@pytest.mark.parametrize("model", ["al-hourani", "3gpp-rma-av", "3gpp-uma-av", "3gpp-umi-av"])
@pytest.mark.parametrize(("d", "h"), [(10, 25), (900, 30), (3000, 80), (500, 250)])
def test_aerial_losses(model, d, h):
    clear, blocked, chance = formulas(model, d, h)
    losses = [loss_db({"model": model, "line_of_sight": state}, d, h) for state in ("always", "never", "average")]
    assert losses == pytest.approx([clear, blocked, chance * clear + (1 - chance) * blocked])


@pytest.mark.parametrize(("model", "d"), [("al-hourani", 150), ("3gpp-umi-av", 600)])
def test_the_line_of_sight_has_its_chance_and_persists(model, d):
    clear_db, _, chance = formulas(model, d, 50)
    table = {"path_loss": {"model": model, "persistence_m": 20}}
    links = links_of(table, [straight([0, d, 50], [5, 0, 0]), straight([0, 0, 0], [5, 0, 0])])
    clear = np.isclose(-10 * np.log10(links.gain(0, 1, np.arange(0, 1e4, 0.1))), clear_db)
    assert clear.mean() == pytest.approx(chance, abs=0.025)
    # Rice's formula for a Gaussian process of correlation exp(−(d/20)²), over 100 km flown by the two ends.
    changes = 1e5 * math.sqrt(2) / (math.pi * 20) * exp(-(NormalDist().inv_cdf(chance) ** 2) / 2)
    assert np.count_nonzero(np.diff(clear)) == pytest.approx(changes, rel=0.08)
    assert np.ptp(links_of(table, [straight([0, d, 50]), straight([0, 0, 0])]).gain(0, 1, np.arange(999))) == 0


def test_a_flight_outside_the_range_is_warned_of():
    table = {"air_ground": {"path_loss": {"model": "3gpp-uma-av", "line_of_sight": "never"}}}
    with pytest.warns(InputWarning, match="3gpp-uma-av.*22.5 to 300 m.*0 to 60 m"):
        links = links_of(table, [straight([0, 500, 0], [0, 0, 2]), straight([0, 0, 0])], ground=["n1"])
    assert -10 * log10(links.gain(0, 1, 0.0)) == pytest.approx(-17.5 + (46 - 7 * log10(22.5)) * log10(500) + G)


class Canopy(PathLoss):
    step_db: float = 0

    def loss_db(self, path):
        smooth_db = path.free_space_db + 20 * np.exp(-path.elevation_deg / 30) + path.low_m / 50
        return smooth_db + self.step_db * (path.distance_m > 200)


def test_a_users_path_loss_is_met_or_warned_of():
    rng, times_s = np.random.default_rng(1), np.linspace(0, 30, 200)
    paths = [wandering(rng), wandering(rng)]
    due_db = Canopy().loss_db(Path.between(*(path.position_m(times_s) for path in paths), FREQUENCY_HZ))
    assert -10 * np.log10(links_of({"path_loss": Canopy()}, paths).gain(0, 1, times_s)) == pytest.approx(
        due_db, abs=0.02
    )
    with pytest.warns(InputWarning, match="steps or ripples"):
        links_of({"path_loss": Canopy(step_db=10)}, paths)


def test_a_uav_below_the_mast_is_priced_at_its_own_height():
    height, decades = log10(15), log10(math.hypot(1000, 20))
    clear, blocked = (23.9 - 1.8 * height) * decades + G, -12 + (35 - 5.3 * height) * decades + G
    chance = 0.018 + exp(-1000 / (15021 * height - 16053)) * 0.982
    assert chance == pytest.approx(0.55, abs=0.005)
    model, ends = {"model": "3gpp-rma-av", "line_of_sight": "average"}, ([0, 0, 35], [1000, 0, 15])
    links = links_of({"path_loss": model}, [straight(end) for end in ends], ground=["n0"])
    losses = [-10 * log10(links.gain(a, 1 - a, 0.0)) for a in (0, 1)]
    losses.append(PathLoss.parse(model).loss_db(Path.between(*ends, FREQUENCY_HZ, aerial=1)))
    assert losses == pytest.approx([chance * clear + (1 - chance) * blocked] * 3)


@pytest.mark.parametrize(
    ("table", "mast_m", "uav_m", "frequency_hz", "warning"),
    [
        ({"path_loss": "3gpp-rma-av"}, 35, [1000, 0, 3], 2e9, "10 to 300 m, but the aerial end of its links is at 3 "),
        ({"path_loss": "3gpp-rma-av"}, 35, [30e3, 0, 15], 2e9, "up to 10 km, but one of its links is 30 km"),
        ({"path_loss": "3gpp-uma-av"}, 25, [5e3, 0, 50], 2e9, "up to 4 km"),
        ({"path_loss": "3gpp-uma-av"}, 90, [500, 0, 50], 2e9, "that end is at 90 m"),
        ({"path_loss": "3gpp-umi-av"}, 10, [500, 0, 50], 433e6, "from 0.5 to 100 GHz"),
        ({"path_loss": "3gpp-uma-av"}, 1.5, [1000, 0, 110], 2e9, "a mast of 25 m, but .* is at 1.5 m"),
        ({"path_loss": "3gpp-rma-av"}, 10, [1000, 0, 110], 2e9, "a mast of 35 m"),
        ({"path_loss": "3gpp-umi-av"}, 2, [1000, 0, 110], 2e9, "a mast of 10 m"),
        ({"path_loss": "3gpp-umi-av"}, 35, [1000, 0, 110], 2e9, "at most 20 m high"),
        ({"path_loss": "al-hourani"}, 2, [500, 0, 50], 5.8e9, "from 1 to 4 GHz"),
        ({"path_loss": "al-hourani"}, 2, [500, 0, 50], 915e6, "from 1 to 4 GHz"),
        ({"path_loss": "al-hourani"}, 30, [500, 0, 10], 2e9, "a UAV flies below one"),
        ({"extra_loss_db": -20}, 2, [150e3, 0, 100], 9e8, "150 km long, but its radio horizon is 47 km"),
        ({}, 2, [3, 0, 2], 27e6, "far field"),
        ({"channel": "gbsm"}, 2, [3, 0, 4], 2e9, "cylinders"),
    ],
)
def test_a_model_outside_its_range_is_warned_of(table, mast_m, uav_m, frequency_hz, warning):
    with pytest.warns(InputWarning, match=warning):
        links_of(table, [straight(uav_m), straight([0, 0, mast_m])], ground=["n1"], frequency_hz=frequency_hz)


def test_the_horizon_is_no_matter_within_it_or_for_a_link_too_weak_to_hear():
    assert links_of({}, [straight([0, 0, 2]), straight([46e3, 0, 100])]).mean_snr(0, 1, 0.0) > 0.02
    assert links_of({"extra_loss_db": 30}, [straight([0, 0, 2]), straight([99e3, 0, 100])]).mean_snr(0, 1, 0.0) < 0.1


class Forest(PathLoss):
    """Trees stand east of 300 m."""

    def loss_db(self, path):
        low, high = path.positions_m
        return path.free_space_db + 7 * (low[..., 0] > 300) + 2 * (high[..., 0] > 300) / (high[..., 1] < 900)


def test_a_users_path_loss_sees_the_positions_of_both_ends():
    paths = [straight([0, 0, 90], [20, 0, 0]), straight([0, 0, 10], [10, 0, 0]), straight([999, 999, 99])]
    links = links_of({"path_loss": Forest(), "extra_loss_db": 1}, paths[:2])
    for t, trees_db in (10.0, 0), (20.0, 2), (31.0, 9):
        assert links.gain(0, 1, t) == links.gain(1, 0, t)
        assert -10 * log10(links.gain(0, 1, t)) == pytest.approx(free_db(math.hypot(10 * t, 80)) + trees_db + 1)
    with np.errstate(all="ignore"), pytest.raises(InputError, match="not finite between"):
        links_of({"path_loss": Forest()}, paths).gain(0, 2, 1.0)


@pytest.mark.parametrize("exponent", [1.5, 2, 2.5, 2.7, 3, 3.5, 4, 10])
def test_whole_half_and_other_exponents_give_the_same_law(exponent):
    model = {"model": "log-distance", "exponent": exponent, "reference_m": 10}
    assert loss_db(model, 1000, 0) == pytest.approx(free_db(10) + 20 * exponent, rel=1e-12)
