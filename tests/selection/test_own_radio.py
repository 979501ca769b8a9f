"""Terminals that are served on a radio of their own. A run raises if any packet is not accounted for."""

import math

import pytest
from scenario_tools import flow, simulate
from selection_tools import MEAN_SNR_DB, InTurn, backhauled, ring

from uavnet import InputError, Scenario

SIGNALLING = ["timed", "frames"]


def two_bands(table, **access):
    table["radios"] = {"access": {"frequency_hz": 4e9} | access}
    table["selection"]["radio"] = "access"
    for name, node in table["nodes"].items():
        node["radios"] = {"user": ["access"], "base": ["main"]}.get(name, ["main", "access"])
    return table | {"warmup_s": 0.5}


def frames_by_radio(result):
    return {(row["node"], row["radio"]): row["frames"] for row in result.tables["radios"]}


@pytest.mark.parametrize("signalling", SIGNALLING)
def test_terminals_measure_the_links_of_their_own_radio(signalling):
    table = two_bands(ring("instantaneous", 1, channel="none", signalling=signalling), tx_power_dbm=29)
    table["nodes"]["u2"]["position_m"] = [0, 0, 250]
    expected_db = MEAN_SNR_DB + 9 - 20 * math.log10(2) + 20 * math.log10(2)  # the power, the frequency, the distance
    assert simulate(table).metrics["mean_snr_db"] == pytest.approx(expected_db, abs=0.01)


@pytest.mark.parametrize("signalling", SIGNALLING)
@pytest.mark.parametrize("frequency_hz", [2e9, 4e9])
def test_packets_and_news_cross_the_mesh_on_its_own_radio(signalling, frequency_hz):
    table = backhauled(InTurn(), flow("base", "user", rate_pps=50), 4.5, signalling=signalling)
    table["flows"]["up"] = flow("user", "base", "poisson", rate_pps=50)
    table["flows"]["local"] = flow("u0", "user", "poisson", rate_pps=50)
    metrics = simulate(two_bands(table, frequency_hz=frequency_hz)).metrics
    assert metrics["switches_per_s"] == pytest.approx(2, abs=0.3)
    assert metrics["delivery_ratio"] > 0.98
    assert metrics["handover_forwarded"] < 0.02  # so the source does learn of each move


def test_the_terminals_radio_is_kept_out_of_routing():
    table = two_bands(backhauled("fixed", flow("u1", "u2"), 4) | {"routing": "olsr"})
    frames = frames_by_radio(simulate(table))
    assert frames["u1", "main"] > 0 == sum(count for (_, radio), count in frames.items() if radio == "access")


def test_a_full_backhaul_does_not_slow_a_handover_on_another_channel():
    def gap_ms(frequency_hz):
        table = backhauled(InTurn(interval_s=0.05), flow("base", "u0", "saturated"), 2, signalling="frames")
        return simulate(two_bands(table, frequency_hz=frequency_hz)).metrics["handover_gap_ms"]

    assert gap_ms(4e9) == pytest.approx(1.05, rel=0.1)  # as on an idle channel
    assert gap_ms(2e9) > 3


def test_a_terminal_that_also_has_the_meshs_radio_hears_nothing_by_it():
    table = two_bands(ring("shadowing", 3, channel="none", signalling="frames"), tx_power_dbm=-20)
    table["nodes"]["user"]["radios"] = ["main", "access"]
    result = simulate(table)
    assert (result.metrics["no_service_s"], frames_by_radio(result)["user", "main"]) == (pytest.approx(2.5), 0)


@pytest.mark.parametrize(
    ("node", "radios", "served_on", "words"),
    [
        ("user", ["access"], "acess", "selection.radio: unknown radio 'acess'"),
        ("user", ["access"], "main", "the terminal 'user' has only access"),
        ("u1", ["main"], "access", "the candidate 'u1' has only main"),
        ("base", ["access"], "access", "flows.data: .* 'access' only serves terminals"),
    ],
)
def test_radios_that_cannot_serve_are_refused(node, radios, served_on, words):
    table = two_bands(backhauled("fixed", flow("base", "user")))
    table["nodes"][node]["radios"] = radios
    table["selection"]["radio"] = served_on
    with pytest.raises(InputError, match=words):
        Scenario.parse(table)
