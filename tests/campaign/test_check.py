"""`uavnet check`: the frame loss that it predicts, and its warnings."""

import pytest
from campaign_tools import uavnet
from scenario_tools import at, flow

from uavnet import InputWarning, Scenario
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
