"""A key is warned of if, and only if, a run gives the same results without it."""

import warnings
from typing import ClassVar

import pytest
from scenario_tools import SHORT_RANGE, at, flow

import uavnet
from uavnet.campaign.plan import make_plan

MESH = {
    "duration_s": 4,
    "warmup_s": 2,
    "area": {"size_m": 500},
    "link": SHORT_RANGE | {"channel": {"model": "rayleigh"}},
    "routing": {"model": "aodv", "hello_interval_s": 0.2},
    "nodes": {"uav": {"count": 8, "mobility": "random-waypoint"}, "base": at(0, 0, 2, kind="ground")},
    "flows": {"up": flow("uav", "base", rate_pps=5)},
}
SELECTING = {"routing": "direct", "selection.terminals": "base", "selection.policy.model": "hysteresis"}
OWN_POWERS = {"nodes.uav.tx_power_dbm": 20}


def outcome(overrides):
    with warnings.catch_warnings(action="ignore"):
        return repr(uavnet.Simulation(uavnet.Scenario.load(MESH, overrides)).run().metrics)


def idle(table, overrides=None):
    return [text.split()[0] for text in make_plan(table, overrides=overrides).warnings if "has no effect" in text]


@pytest.mark.parametrize(
    ("key", "value", "without_effect", "with_effect"),
    [
        ("selection.policy.passive", False, SELECTING, SELECTING | {"selection.signalling": "frames"}),
        ("link.channel.shadow_correlation", "exponential", {}, {"link.channel.model": "loo"}),
        ("link.channel.shadow_distance_m", 5, {"link.channel.model": "rician"}, {"link.channel.model": "ds-ds"}),
        ("link.channel.ambient_speed_mps", 9, {"link.channel.doppler_hz": 50}, {}),
        ("link.air_ground", {"extra_loss_db": 5}, {"nodes.base.kind": "uav"}, {}),
        ("link.extra_loss_db", 5, {"link.air_air.extra_loss_db": 1, "link.air_ground.extra_loss_db": 0}, {}),
        ("radio.tx_power_dbm", 10, OWN_POWERS | {"nodes.base.tx_power_dbm": 20}, OWN_POWERS),
        ("routing.estimator", {"window_beacons": 2}, {}, {"routing.metric": "etx"}),
        ("routing.expanding_ring", False, {"routing.metric": "etx"}, {}),
        ("routing.feedback_attempts", 1, {"routing.link_feedback": False}, {}),
        ("routing.hold_intervals", 1.1, {"routing": "oracle"}, {}),
        ("sensors.level_error_db", 9, {"routing.model": "gpsr"}, SELECTING),
        ("sensors.level_bias_db", 9, {"radio.phy": "ofdm"}, {"radio.phy": {"model": "ofdm", "rate_control": "snr"}}),
        ("sensors.position_error_m", 200, SELECTING, {"routing.model": "gpsr"}),
        ("sensors.position_error_m", 200, {"routing": {"model": "oracle", "metric": "snr"}}, {"routing.metric": "snr"}),
    ],
)
def test_a_key_is_warned_of_where_it_changes_nothing(key, value, without_effect, with_effect):
    assert key in idle(MESH, without_effect | {key: value})
    assert outcome(without_effect | {key: value}) == outcome(without_effect)
    assert key not in idle(MESH, with_effect | {key: value})
    assert outcome(with_effect | {key: value}) != outcome(with_effect)


def test_a_value_that_acts_in_one_variant_is_not_warned_of():
    noisy = MESH | {"sensors": {"level_error_db": 2, "position_error_m": 0}}
    assert idle(noisy) == ["sensors.level_error_db"]
    assert not idle(noisy | {"compare": {"routing.metric": ["hops", "snr"]}})
    cases = {"a": {"routing.metric": "snr"}, "b": {"sensors.level_error_db": 4}}
    assert idle(noisy | {"cases": cases}) == ["sensors.level_error_db"]


def test_a_users_model_may_read_anything():
    @uavnet.register("reads-in-secret")
    class Secret(uavnet.Metric):
        needs: ClassVar = "nothing"

    assert not idle(MESH, {"sensors.level_error_db": 2, "routing.metric": "reads-in-secret"})


def test_a_radio_that_no_variant_carries_is_warned_of():
    table = {"duration_s": 1, "radios": {"far": {"frequency_hz": 9e8}}, "nodes": {"a": at(0)}}
    assert make_plan(table).warnings == ["radios.far has no effect: no node lists it in its radios"]
    assert not idle(table | {"compare": {"nodes.a.radios": ["main", "far"]}})
