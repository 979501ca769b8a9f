"""When frames start and end, against times worked out by hand. In microseconds, for 802.11a at 6 Mbit/s."""

import pytest
from mac_tools import ACK, DATA, DIFS, EIFS, RTS, SIFS, SLOT, Bench

from uavnet.mac.link_layer import BROADCAST


def test_a_relay_sends_a_difs_after_its_ack_without_backoff():
    bench = Bench([0, 8, 16], mac={"cw_min": 1023})
    bench.next_hop[1] = 2
    bench.send(0, 0, 1, "packet")
    assert bench.run() == {"packet": DATA, "packet relayed": DATA + SIFS + ACK + DIFS + DATA}


def test_nav_keeps_a_station_quiet_through_an_ack_that_it_cannot_hear():
    bench = Bench([-8, 0, 8, 16])
    bench.send(0, 2, 3, "first")
    bench.send(100, 1, 0, "second")
    assert bench.run()["second"] == DATA + SIFS + ACK + DIFS + DATA


def test_a_cts_keeps_a_hidden_station_quiet_through_the_data():
    bench = Bench([0, 8, 16, 24], mac={"cw_min": 0, "cw_max": 0, "rts_cts": True})
    bench.send(0, 0, 1, "first")
    bench.send(500, 2, BROADCAST, "hidden")
    first = RTS + SIFS + ACK + SIFS + DATA
    assert bench.run() == {"first": first, "hidden": first + SIFS + ACK + DIFS + DATA}


@pytest.mark.parametrize(("garbled", "wait"), [(False, DIFS), (True, EIFS)])
def test_eifs_follows_a_frame_with_errors(garbled, wait):
    bench = Bench([-8, 0, 7, 1])
    bench.send(0, 0, BROADCAST, "first")
    bench.send(200, 1, 3, "next")
    if garbled:  # by a short and stronger frame from a hidden station
        bench.at(100, bench.layer.send, 2, BROADCAST, "hidden", 200, True)
    assert bench.run()["next"] == DATA + wait + DATA


def test_eifs_counts_from_the_end_of_the_frame_with_errors():
    bench = Bench([-8, 0, 7, 1])
    bench.send(0, 0, BROADCAST, "first")
    bench.send(100, 2, BROADCAST, "hidden")
    bench.send(200, 1, 3, "next")
    assert bench.run()["next"] == 100 + DATA + DIFS + DATA


def test_a_retry_counts_its_difs_from_when_the_acks_preamble_is_overdue():
    bench = Bench([0, 100], mac={"cw_min": 0, "cw_max": 0, "attempts": 2})
    bench.send(0, 0, 1, "lost")
    bench.run()
    assert bench.ends["lost"] == DATA + SIFS + SLOT + 20 + DIFS + DATA + SIFS + ACK


def test_the_largest_payload_and_the_time_of_a_hop():
    csma, tdma = Bench([0, 8], mac={}).layer, Bench([0, 8], mac={"model": "tdma", "slot_s": 1e-3}).layer
    assert csma.max_payload_bytes == 4095 - 36
    assert csma.hop_time_s(1500) == pytest.approx((DIFS + 7.5 * SLOT + DATA + SIFS + ACK) * 1e-6)
    assert tdma.max_payload_bytes == (24 * (1000 - SIFS - ACK - 20) // 4 - 22) // 8 - 36
    assert tdma.hop_time_s(1500) == pytest.approx((2000 + DATA + SIFS + ACK) * 1e-6)
