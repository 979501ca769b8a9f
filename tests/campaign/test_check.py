"""`uavnet check`: the margin, the range and the frame loss that it predicts, and its warnings."""

import math
import random
import warnings

import pytest
from campaign_tools import uavnet
from scenario_tools import at, flow

from uavnet import InputWarning, Scenario, Simulation
from uavnet.campaign.budgets import budgets

# At 2.4 GHz the first metre loses 40.05 dB, and 100 m another 40. Noise in 1 MHz is −106.98 dBm.
SNR_AT_0_DBM = 26.92


def rayleigh_links(snr_db, **more):
    radio = {"phy": {"model": "bpsk", "bit_rate_bps": 1e6}, "tx_power_dbm": snr_db - SNR_AT_0_DBM}
    link = {"channel": {"model": "rayleigh", "doppler_hz": 40}}
    nodes = {"a": at(0), "b": at(100)}
    table = {"duration_s": 10, "radio": radio, "link": link, "nodes": nodes}
    return Scenario.parse(table | {"flows": {"data": flow("a", "b", size_bytes=512)}} | more)


@pytest.mark.parametrize(("snr_db", "brute_force"), [(20, 0.1327), (30, 0.0311), (40, 0.0078)])
def test_the_frame_loss_counts_fades_that_begin_inside_a_frame(snr_db, brute_force):
    (budget,) = budgets(rayleigh_links(snr_db), 1)
    assert budget.frame_loss == pytest.approx(brute_force, rel=0.05)


def test_each_link_of_a_group_is_priced_with_its_own_channel():
    link = {"channel": {"model": "rayleigh", "doppler_hz": 40}, "pair": [{"between": ["a", "b0"], "channel": "none"}]}
    scenario = rayleigh_links(30, link=link, nodes={"a": at(0), "b": at(100, count=2)}, flows={})
    assert next(budgets(scenario, 1)).frame_loss == pytest.approx(0.0311 / 2, rel=0.05)


def test_check_warns_of_a_model_outside_its_range(tmp_path):
    (tmp_path / "low.toml").write_text(
        'duration_s = 1\nlink.path_loss = "3gpp-uma-av"\nnodes.uav.position_m = [300, 0, 15]\n'
        'nodes.mast = { kind = "ground", position_m = [0, 0, 25] }\n'
    )
    assert "'3gpp-uma-av' holds for heights of 22.5" in uavnet("check", tmp_path / "low.toml").stderr


def test_a_blocked_link_is_priced_with_its_blocked_channel():
    link = {"blocked": {"channel": {"model": "rayleigh", "doppler_hz": 40}}}
    area, nodes = {"buildings": {"model": "itu", "max_loss_db": 10}}, {"a": at(0, 22, 0), "b": at(100, 22, 0)}
    with pytest.warns(InputWarning, match="nodes.b: is inside a building"):
        (budget,) = budgets(rayleigh_links(40, link=link, area=area, nodes=nodes), 1)
    assert budget.frame_loss == pytest.approx(0.0311, rel=0.05)


def ends(distance_m, low_m=25, high_m=100):
    """`b` sends to `a` from this far away, along the line between them."""
    return {"a": at(0, 0, low_m, kind="ground"), "b": at(math.sqrt(distance_m**2 - (high_m - low_m) ** 2), 0, high_m)}


def random_link(rng, phy):
    radio = {"phy": phy, "frequency_hz": rng.choice([433e6, 2.4e9]), "tx_power_dbm": rng.uniform(15, 30)}
    if rng.random() < 0.7 or "data-sheet" in str(phy):
        radio["sensitivity_dbm"] = rng.uniform(-100, -80) if "ofdm" in str(phy) else rng.uniform(-125, -95)
    path_loss = rng.choice(
        [
            "free-space",
            {"model": "log-distance", "exponent": rng.uniform(2, 2.6)},
            "two-ray",
            {"model": "two-ray", "permittivity": 15},
            {"model": "al-hourani", "line_of_sight": "average"},
            {"model": "3gpp-rma-av", "line_of_sight": "never"},
        ]
    )
    return {
        "duration_s": 300,
        "area": {"earth": rng.choice(["flat", "flat", "curved"])},
        "radio": radio,
        "link": {"path_loss": path_loss, "extra_loss_db": rng.uniform(-5, 5)},
        "mac": {"model": "csma", "attempts": 1},
        "flows": {"data": flow("b", "a", rate_pps=0.5, size_bytes=rng.choice([10, 200]))},
    }


PHYS = [
    "ofdm-6",
    "ofdm-24",
    {"model": "ofdm-12", "decoding": "hard", "bandwidth_hz": 10e6},
    {"model": "bpsk", "bit_rate_bps": 64e3},
    {"model": "data-sheet", "bit_rate_bps": 64e3, "bandwidth_hz": 150e3},
    {"model": "lora", "spreading_factor": 7},
    {"model": "lora", "spreading_factor": 10, "bandwidth_hz": 500e3},
]


@pytest.mark.filterwarnings("ignore::uavnet.InputWarning")
@pytest.mark.parametrize("seed", range(21))
def test_a_run_delivers_what_the_range_and_the_margin_promise(seed):
    table = random_link(random.Random(seed), PHYS[seed % len(PHYS)])

    def budget_and_delivery(distance_m, more_loss_db=0):
        link = table["link"] | {"extra_loss_db": table["link"]["extra_loss_db"] + more_loss_db}
        scenario = Scenario.parse(table | {"nodes": ends(distance_m), "link": link})
        return next(budgets(scenario, seed)), Simulation(scenario, seed).run().metrics["delivery_ratio"]

    nine_tenths = 0.9 - 3.5 * math.sqrt(0.9 * 0.1 / 150)
    near, _ = budget_and_delivery(200)
    at_edge, delivery = budget_and_delivery(0.9995 * near.reach.range_m)
    assert 0 <= at_edge.margin_db[0] < 0.2 and at_edge.in_range == 1
    assert delivery > nine_tenths
    beyond, delivery = budget_and_delivery(1.3 * near.reach.range_m)
    assert beyond.margin_db[0] < 0 and beyond.in_range == 0
    assert delivery < 0.8
    assert budget_and_delivery(200, near.margin_db[0] - 0.01)[1] > nine_tenths
    assert budget_and_delivery(200, near.margin_db[0] + 2)[1] < 0.6


@pytest.mark.filterwarnings("ignore::uavnet.InputWarning")
@pytest.mark.parametrize("path_loss", ["al-hourani", "3gpp-uma-av"])
def test_the_range_does_not_count_on_a_random_line_of_sight(path_loss):
    table = {"duration_s": 1, "link": {"path_loss": path_loss}, "flows": {"data": flow("b", "a", rate_pps=5)}}
    (budget,) = budgets(Scenario.parse(table | {"nodes": ends(100, high_m=60)}), 1)
    scenario = Scenario.parse(table | {"nodes": ends(0.99 * budget.reach.range_m, high_m=60)})
    deliveries = [Simulation(scenario, seed).run().metrics["delivery_ratio"] for seed in range(40)]
    assert sum(deliveries) / 40 > 0.9 - 3 * math.sqrt(0.9 * 0.1 / 40)


def test_the_range_includes_the_antennas_as_they_point():
    westward = {"model": "waypoint", "points_m": [[900, 0, 25], [899, 0, 25]], "times_s": [0, 1]}
    nodes = {
        "a": at(0, 0, 25, antenna={"model": "omni", "gain_dbi": 6}),
        "b": {"mobility": westward, "antenna": "sector"},
    }
    (budget,) = budgets(Scenario.parse({"duration_s": 1, "nodes": nodes}), 1)
    assert budget.reach.range_m == pytest.approx(10 ** ((20 + 6 + 8 + 82 - 40.052) / 20), rel=1e-3)


def test_each_radio_has_a_budget_of_its_own(tmp_path):
    (tmp_path / "two.toml").write_text(
        "duration_s = 1\nradios.far = { frequency_hz = 240e6, tx_power_dbm = 10 }\n"
        'nodes.a = { position_m = [0, 0, 100], radios = ["main", "far"] }\nnodes.c.position_m = [50, 0, 100]\n'
        'nodes.b = { position_m = [100, 0, 100], radios = ["far"] }\n'
    )
    found = {(one.ends, one.radio): one.reach.range_m for one in budgets(Scenario.load(tmp_path / "two.toml"), 1)}
    assert found == pytest.approx({(("a", "c"), "main"): 1251.4, (("a", "b"), "far"): 1251.4 * 10**0.5}, rel=1e-3)
    assert "far: ofdm-6 at 0.24 GHz: power 10 dBm" in uavnet("check", tmp_path / "two.toml").stdout


def test_a_sensitivity_that_the_receiver_cannot_reach_is_not_promised(tmp_path):
    (tmp_path / "far.toml").write_text(
        "duration_s = 10\nradio = { frequency_hz = 2.437e9, tx_power_dbm = 27, sensitivity_dbm = -96 }\n"
        "nodes.a.position_m = [0, 0, 100]\nnodes.b.position_m = [9000, 0, 100]\n"
    )
    done = uavnet("check", tmp_path / "far.toml")
    # Noise is −93.96 dBm, the preamble needs 4 dB, and 9 km lose 119.27 dB.
    assert next(line for line in done.stdout.splitlines() if "a – b" in line).split()[5:8] == ["1.7", "-2.3", "0%"]
    assert "noise_figure_db = 1.0" in done.stderr
    assert not uavnet("check", tmp_path / "far.toml", "--set", "radio.noise_figure_db=1").stderr


def test_the_range_of_two_rays_is_their_far_edge(tmp_path):
    (tmp_path / "low.toml").write_text(
        'duration_s = 10\nlink.path_loss = "two-ray"\nnodes.uav.position_m = [7000, 0, 100]\n'
        'radio = { phy = { model = "bpsk", bit_rate_bps = 64000 }, frequency_hz = 915e6, sensitivity_dbm = -105 }\n'
        'nodes.station = { kind = "ground", position_m = [0, 0, 2] }\n'
    )
    (budget,) = budgets(Scenario.load(tmp_path / "low.toml"), 1)
    assert budget.reach.range_m == pytest.approx(math.sqrt(2 * 100 * 10 ** (125 / 20)), rel=0.005)
    first_m, last_m = budget.reach.last_null_m
    assert first_m < 2 * 2 * 100 / (299.792458 / 915) < last_m < first_m + 20
    assert "fails in nulls" in uavnet("check", tmp_path / "low.toml").stdout


def test_variants_with_different_warm_ups_have_their_own_budgets(tmp_path):
    (tmp_path / "away.toml").write_text(
        "duration_s = 50\ncompare.warmup_s = [0, 40]\nnodes.a.position_m = [0, 0, 50]\n"
        'nodes.b.mobility = { model = "waypoint", points_m = [[100, 0, 50], [600, 0, 50]], speed_mps = 10 }\n'
    )
    shown = uavnet("check", tmp_path / "away.toml").stdout
    assert "100 to 600" in shown and "500 to 600" in shown


def test_the_radio_that_serves_terminals_has_budgets_of_its_own(tmp_path):
    (tmp_path / "s.toml").write_text(
        'duration_s = 1\nradios.access = {}\nselection = { terminals = "phone", candidates = "uav" }\n'
        'nodes.uav = { position_m = [0, 0, 50], radios = ["main", "access"] }\n'
        'nodes.phone = { position_m = [90, 0, 50], radios = ["main", "access"] }\n'
        'nodes.base = { kind = "ground", position_m = [0, 0, 2], radios = ["access"] }\n'
        'nodes.mast = { kind = "ground", position_m = [9, 0, 2] }\ncompare."selection.radio" = ["main", "access"]\n'
    )
    tables = uavnet("check", tmp_path / "s.toml").stdout.split("Link budgets for")[1:]
    (joined,) = (table for table in tables if "base – mast" in table)  # `access` reaches `main` unless it serves
    assert "main" in joined.splitlines()[0]


def test_a_hop_interval_without_channels_is_warned_of():
    with pytest.warns(InputWarning, match=r"radio.hop_interval_s has no effect without channels_hz"):
        rayleigh_links(20, radio={"hop_interval_s": 0.1})
    hopping = {"channels_hz": [2.41e9, 2.43e9]}
    with warnings.catch_warnings(action="error"):
        rayleigh_links(20, radio=hopping | {"hop_interval_s": 0.1}, radios={"fixed": {"frequency_hz": 9e8}})
        rayleigh_links(20, radio={"hop_interval_s": 0.1}, radios={"hops": hopping})
