import math
import random

import pytest
from mac_tools import DIFS, SIFS, Bench
from scenario_tools import at, flow, simulate

from uavnet import Scenario
from uavnet.mac.base import Mac
from uavnet.mac.rate_control import Minstrel
from uavnet.mac.stations import CHAIN_BITS
from uavnet.radio.phys.base import Phy
from uavnet_channels.toolkit.errors import InputWarning

NS3_MBPS = {"snr": [10.00, 14.06, 23.50, 27.93, 30.52], "minstrel": [9.07, 12.53, 21.18, 27.12, 30.19]}


def link(control, snr_db, duration_s=3, **tables):
    """One saturated link. At 1 m in free space, the SNR would be 73.91 dB."""
    return {
        "duration_s": duration_s,
        "radio": {"phy": {"model": "ofdm", "rate_control": control}, "sensitivity_dbm": -90},
        "nodes": {"a": at(0), "b": at(10 ** ((73.913 - snr_db) / 20))},
        "flows": {"f": flow("a", "b", "saturated", size_bytes=1500)},
    } | tables


@pytest.mark.parametrize("control", NS3_MBPS)
def test_goodput_meets_ns3(control):
    ours = [simulate(link(control, snr_db, 5)).metrics["goodput_bps"] / 1e6 for snr_db in (5, 8, 14, 18, 25)]
    assert ours == pytest.approx(NS3_MBPS[control], rel=0.12)


def test_the_first_frame_is_slow_and_the_next_has_a_fast_rate_and_ack():
    bench = Bench([0, 5], phy={"model": "ofdm", "rate_control": "snr"})
    bench.send(0, 0, 1, "first")
    bench.send(0, 0, 1, "second")
    bench.run()
    assert [hop.rate_bps for hop in bench.hops.values()] == [6e6, 54e6]
    assert bench.ends["second"] - bench.ends["first"] == DIFS + 248 + SIFS + 28
    assert (bench.layer.rate(0, 1).name, bench.layer.rate(1, 0).name) == ("ofdm-54", "ofdm-6")


@pytest.mark.parametrize("control", NS3_MBPS)
def test_a_link_that_worsens_at_once_loses_no_frames(control):
    jammer = {"j": at(10 ** ((73.913 - 30) / 20) + 500, tx_power_dbm=20, active_s=[[1, 3]])}  # SINR falls to 10 dB
    metrics = simulate(link(control, 30, interferers=jammer)).metrics
    assert metrics["delivered"] == metrics["sent"] - metrics["in_flight"]
    assert metrics["goodput_bps"] == pytest.approx((30.5e6 + 2 * 14.1e6) / 3, rel=0.2)


def test_tdma_fits_more_frames_into_a_slot_at_a_higher_rate():
    metrics = simulate(link("snr", 30, 1, mac={"model": "tdma", "slot_s": 0.0025})).metrics
    assert metrics["delivered"] == pytest.approx(200 * (2500 // (248 + SIFS + 28)), abs=10)


def test_rate_control_without_acks_is_warned_of():
    with pytest.warns(InputWarning, match="without ACKs"):
        Scenario.parse(link("snr", 30, mac="aloha"))


@pytest.mark.parametrize("attempts", [1, 2, 3])
def test_minstrel_with_few_attempts_finds_a_slower_rate_that_carries_more(attempts):
    """It has only ever sampled the fastest rate, which then loses a third of its tries. The next one loses none."""
    phy = Phy.parse("ofdm")
    minstrel = Minstrel(phy, Mac.parse("csma").rules(phy, 1500), attempts, ["a", "b"], 1)
    minstrel._links[0, 1].success[7] = 1.0
    rng = random.Random(1)
    best = []
    for frame in range(2000):
        chain = minstrel.retry_chain(0, 1, frame / 200)
        works = [chain >> CHAIN_BITS * k & 15 < 7 or rng.random() > 1 / 3 for k in range(attempts)]
        minstrel.learn(0, 1, works.index(True) + 1 if any(works) else attempts, any(works), math.nan)
        best.append(minstrel.best_rate(0, 1))
    assert best[1000:].count(6) > 800


def test_minstrel_keeps_three_quarters_of_its_average_at_each_update_as_linux_does():
    phy = Phy.parse("ofdm")
    minstrel = Minstrel(phy, Mac.parse("csma").rules(phy, 1500), 1, ["a", "b"], 1)
    for now_s, acked in (0, True), (0.15, False), (0.3, False):
        for _ in range(80):  # enough to sample every rate
            minstrel.retry_chain(0, 1, now_s)
            minstrel.learn(0, 1, 1, acked, math.nan)
    assert minstrel._links[0, 1].success[7] == pytest.approx(0.75)
