"""What the link layer offers to the layers above."""

import math
import random

import numpy as np
import pytest
from mac_tools import ACK, DATA, DIFS, SIFS, SLOT, Bench

from uavnet.mac.link_layer import BROADCAST

PROBE = 20 + 4 * math.ceil((8 * 60 + 22) / 24)  # the air time of 60 bytes


def snr_at(distance_m):
    return 10 ** ((20 - 40.052 - 60 * math.log10(distance_m) + 173.975 - 73.0103 - 7) / 10)


def test_a_hop_tells_its_snr_rate_and_tries():
    bench = Bench([0, 8, 100], phy="ofdm-12")
    bench.send(0, 0, 1, "near")
    bench.send(10_000, 0, 2, "far")
    bench.run()
    assert bench.hops["near"] == pytest.approx((snr_at(8), 12e6, 1), rel=1e-3)
    assert bench.hops["far"] == pytest.approx((math.nan, 12e6, 7), nan_ok=True)


def test_broadcast_data_reaches_each_listener_once_and_names_each_loss():
    bench, heard, losses = Bench([0, 5, -8, 8, 16, 3, 100]), {}, {}
    bench.data_heard = lambda node, _: heard.update({node: bench.layer.hop().snr})
    bench.frame_finished = lambda *_: losses.update({node: bench.layer.loss_at(node) for node in (3, 5, 6)})
    bench.layer.switch(5, False)
    bench.layer.send(0, BROADCAST, "data", 1500, False)
    bench.send(2, 4, BROADCAST, "hidden")
    bench.run()
    assert heard == pytest.approx({1: snr_at(5), 2: snr_at(8)}, rel=1e-3)
    assert losses == {3: "collision", 5: "dead_node", 6: "out_of_range"}
    assert bench.layer.frames == 2


@pytest.mark.parametrize("overheard", [False, True])
def test_receptions_are_logged_in_order_however_many(overheard):
    bench, logs, count = Bench([0, 8, 3]), [], 2500
    bench.layer.record_receptions(lambda rows: logs.append(rows.copy()), overheard)
    for k in range(count):
        bench.send(3000 * k, 0, 1, k)
    bench.run()
    bench.layer.flush_receptions()
    rows = np.concatenate(logs)
    one = [(0, 1, False), *[(0, 2, True)] * overheard, (1, 0, False)]
    assert len(logs) > 1
    assert rows[["sender", "receiver", "overheard"]].tolist() == one * count
    assert rows["snr"][: len(one)] == pytest.approx([snr_at(8), *[snr_at(3)] * overheard, snr_at(8)], rel=1e-3)
    assert rows["time_s"][-1] == pytest.approx((3000 * (count - 1) + DATA + SIFS + ACK) * 1e-6)


def test_management_goes_ahead_of_data_and_is_counted_apart():
    bench = Bench([0, 8])
    layer = bench.layer
    for label in ("first", "second"):
        layer.send(0, 1, label, 1500, False)
    layer.send_management(0, 1, "request", 60)
    layer.send_management(0, BROADCAST, "probe", 60)
    request = DATA + SIFS + ACK + DIFS + PROBE
    probe = request + SIFS + ACK + DIFS + PROBE
    assert bench.run() == {"first": DATA, "request": request, "probe": probe, "second": probe + DIFS + DATA}
    assert bench.acked == {"request": True, "probe": None}
    assert (layer.signalling_bytes, layer.control_bytes) == (60 + 14 + 60, 0)
    assert layer.signalling_s == pytest.approx((2 * PROBE + ACK) * 1e-6)
    assert layer.airtime_s == pytest.approx((2 * PROBE + 3 * ACK + 2 * DATA) * 1e-6)


def test_management_backs_off_even_on_an_idle_medium():
    bench, count = Bench([0, 8], mac={}), 400
    for k in range(count):
        bench.at(1000 * k, bench.layer.send_management, 0, BROADCAST, k, 60)
    slots = [(end - 1000 * k - PROBE) / SLOT for k, end in bench.run().items()]
    assert set(slots) == set(range(16))


def test_a_radio_that_is_off_sends_no_management():
    layer = Bench([0, 8]).layer
    layer.switch(0, False)
    assert not layer.send_management(0, 1, "request", 60)


def test_held_data_waits_while_control_frames_pass():
    bench = Bench([0, 8])
    bench.layer.hold(0, True)
    bench.send(0, 0, 1, "data")
    bench.send(100, 0, BROADCAST, "control")
    bench.at(9000, bench.layer.hold, 0, False)
    assert bench.run() == {"control": 100 + DATA, "data": 9000 + DATA}


def test_the_time_for_which_the_medium_has_been_idle():
    bench, seen = Bench([0, 8]), []
    bench.send(0, 0, BROADCAST, "frame")
    for time in (1000, DATA + 500):
        bench.at(time, lambda: seen.extend(bench.layer.idle_s(node) for node in (0, 1)))
    bench.run()
    assert seen == pytest.approx([0, 0, 500e-6, 500e-6])


@pytest.mark.parametrize("phy", ["ofdm", {"model": "ofdm", "rate_control": "snr"}, "ofdm-54", "bpsk"])
@pytest.mark.parametrize("mac", [{}, {"rts_cts": True}, {"model": "tdma"}, {"model": "aloha", "attempts": 3}])
def test_every_frame_is_finished_with_once_among_hidden_and_failing_radios(phy, mac):
    bench, rng, accepted, gone, heard = Bench(range(0, 24, 3), mac, phy), random.Random(1), [], [], []
    layer, alive = bench.layer, [True] * 8

    def finished(sender, addressee, label, acked, attempts, loss):
        gone.append(label)
        assert addressee == BROADCAST or (label in heard) == (not loss) >= acked

    def act(label):
        node, other = rng.sample(range(8), 2)
        if rng.random() < (0.02 if alive[node] else 0.5):
            alive[node] = not alive[node]
            gone.extend(payload for payload, _ in layer.switch(node, alive[node]))
        elif rng.random() < 0.2:
            layer.send_management(node, rng.choice([other, BROADCAST]), -label, 60)
        elif alive[node] and layer.send(node, rng.choice([other, other, BROADCAST]), label, rng.randrange(900), False):
            accepted.append(label)

    bench.frame_finished, bench.data_heard = finished, lambda _, label: heard.append(label)
    for label in range(1, 1000):
        bench.at(rng.uniform(0, 1e6), act, label)
    bench.run()
    assert sorted(gone) == sorted(accepted)
    assert len(heard) > 20
    assert not any(map(layer.queue_length, range(8)))
