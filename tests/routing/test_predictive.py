"""What the predictive protocol does beyond the suite that every protocol passes."""

import math

import numpy as np
import pytest
from scenario_tools import SHORT_RANGE, at, chain, dropped, flow, simulate

import uavnet_channels
from uavnet import Scenario, Simulation
from uavnet.mac.stations import Reception
from uavnet.routing.protocols.predictive import forecast


def table(nodes, flows, duration_s=10, link=SHORT_RANGE, routing=None, **tables):
    routing = {"model": "predictive"} | (routing or {})
    return {
        "duration_s": duration_s,
        "warmup_s": 5,
        "link": link,
        "routing": routing,
        "nodes": nodes,
        "flows": flows,
    } | tables


def test_it_reads_no_true_values():
    """The router is given links that tell a node its own motion, and the radio's constants, and nothing else."""
    link = SHORT_RANGE | {"channel": {"model": "loo", "sigma_db": 6}}
    nodes = {"uav": {"count": 8, "mobility": {"model": "random-waypoint", "speed_mps": 15}}}
    scenario = Scenario.parse(table(nodes, {"f": flow("uav", "uav", count=3)}, 8, link, area={"size_m": [400, 400]}))
    simulation, acting, asked = Simulation(scenario), [], []
    network, router = simulation.network, simulation.network.router
    truth = network.links

    class OwnView:
        wavelength_m, noise_w, has_background, stations = truth.wavelength_m, truth.noise_w, False, truth.stations

        def motion(node, time_s):
            assert node in acting[-1] and time_s == network.env.now
            asked.append(node)
            return truth.motion(node, time_s)

    def as_node(method, who):
        def call(*arguments):
            acting.append(who(*arguments))
            try:
                return method(*arguments)
            finally:
                acting.pop()

        return call

    router.route = as_node(router.route, lambda node, packet: [node])
    router.hear = as_node(router.hear, lambda sender, message, receivers, snrs: receivers)
    router.neighbours.send_beacon = as_node(router.neighbours.send_beacon, lambda node: [node])
    network.links = network.sensors = OwnView
    router.neighbours.share_motion()  # takes `motion` afresh
    simulation.env.run(7.99)
    network.links = truth
    assert simulation.run().metrics["delivery_ratio"] > 0.9 and len(asked) > 1000


def forecasts_db(levels_db, step_s, threshold_db):
    """The level that the filter expects just before each beacon, on a link between two nodes that fly side by side."""
    filters, listeners, found = forecast.Forecast.zeros(4).reshape(2, 2), forecast.Listener.zeros(2), []
    listeners[:] = threshold_db, 0.05, step_s, 20, 0.125
    frame, velocity = Reception.zeros(1), (10.0, 0.0, 0.0)
    for number, level_db in enumerate(levels_db, 1):
        link, now, snr = filters[0, 1], number * step_s, 10 ** (level_db / 10)
        found.append(link["mean_db"] + link["shadow_db"])
        if level_db > threshold_db:
            frame[0] = now, snr, 1, 0, False, True
            forecast.hear_frames(filters, listeners, frame)
            forecast.hear_beacon(filters, listeners, 0, 1, now, snr, (0.0, 99.0, 0.0), velocity, velocity, 0.0)
        else:
            forecast.price_links(filters, listeners, 0, np.ones((20, 20, 9)), now + step_s / 2, 0.0, np.zeros(2))
    return np.array(found)


@pytest.mark.parametrize("lost", [0, 0.25])
def test_a_forecast_beats_the_latest_sample_and_the_mean(lost):
    times_s = 0.15 * np.arange(2000)
    shadowing = uavnet_channels.create("loo", k_db=50, sigma_db=6, doppler_hz=0, shadow_doppler_hz=0.15)
    multipath = uavnet_channels.create("rician", k_db=5).rvs(times_s.size, seed=1)
    levels_db = 20 + 10 * np.log10(shadowing.series(times_s, seed=1) * multipath)
    errors_db = (forecasts_db(levels_db, 0.15, np.quantile(levels_db, lost) - 1e-6) - levels_db)[100:]
    assert abs(errors_db.mean()) < 1
    assert errors_db.std() < 0.9 * min(np.diff(levels_db).std(), levels_db.std())


def test_it_follows_the_relay_that_is_out_of_the_shadow():
    channel = {"model": "loo", "k_db": 15, "sigma_db": 7, "doppler_hz": 100, "shadow_doppler_hz": 0.15}
    link = SHORT_RANGE | {"channel": channel, "pair": [{"between": [["a", "b"]], "extra_loss_db": 60}]}
    nodes = {"a": at(0), "b": at(200)} | {f"r{k}": at(100, 20 * k - 30) for k in range(4)}
    routing = {"max_reroutes": 0, "max_wait_s": 0, "shadow_distance_m": 1}  # hovering nodes, in shadows that move
    scenario = table(nodes, {"f": flow("a", "b", rate_pps=20)}, 45, link, routing, mac={"attempts": 1})
    # A fixed relay, with a margin of 11.7 dB on each hop, would deliver this share.
    fixed = uavnet_channels.Channel.parse(channel).sf(10**-1.17) ** 2
    assert 1 - simulate(scenario).metrics["delivery_ratio"] < (1 - fixed) / 2


def test_a_link_that_works_one_way_is_avoided():
    nodes = {"quiet": at(0), "relay": at(250), "loud": at(500, tx_power_dbm=35)}
    metrics = simulate(table(nodes, {"f": flow("quiet", "loud")})).metrics
    assert (metrics["delivery_ratio"], metrics["hops_mean"], metrics["dropped_out_of_range"]) == (1, 2, 0)


def test_with_several_rates_two_fast_hops_beat_a_slow_one():
    nodes, link = {"a": at(0), "relay": at(26), "b": at(52)}, {"path_loss": {"model": "log-distance", "exponent": 4}}
    radio = {"phy": {"model": "ofdm", "rate_control": "snr"}, "sensitivity_dbm": -90}
    assert (
        simulate(table(nodes, {"f": flow("a", "b", size_bytes=1500)}, 6, link, radio=radio)).metrics["hops_mean"] == 2
    )


def test_overload_is_dropped_at_the_source_and_delay_stays_low():
    flows = {"f": flow("n0", "n3", rate_pps=600, size_bytes=1000)}
    shed, queued = (
        simulate(table(chain(4), flows, 7, routing=routing)).metrics for routing in ({}, {"backlog_frames": 1000})
    )
    assert shed["delivery_ratio"] > 0.95 * queued["delivery_ratio"] and shed["dropped_queue_full"] > 500
    assert shed["delay_p95_ms"] < queued["delay_p95_ms"] / 3


def test_a_burst_is_not_taken_for_overload():
    flows = {"f": flow("n0", "n1", rate_pps=1e4, start_s=6, stop_s=6.004)}
    metrics = simulate(table(chain(2), flows)).metrics
    assert metrics["sent"] >= 40 and not dropped(metrics)


def test_a_destination_that_has_gone_is_withdrawn():
    nodes = {"a": at(0), "b": at(50), "c": at(25, 40), "gone": at(300, down_s=[[6]])}
    simulation = Simulation(Scenario.parse(table(nodes, {}, 12)))
    for time_s, is_known in ((5.9, True), (10, False)):
        simulation.env.run(time_s)
        costs = [row.payload.vector[0, 3] for row in simulation.network.router.neighbours.table(0).values()]
        assert costs and all(math.isfinite(cost) == is_known for cost in costs)


def test_a_steady_link_at_the_edge_of_range_is_used_at_once():
    metrics = simulate(table(chain(2, 297), {"f": flow("n0", "n1")}, 20)).metrics
    assert metrics["delivery_ratio"] == 1 and metrics["delay_p95_ms"] < 2
