"""What the predictive protocol does beyond the suite that every protocol passes."""

import math

import numpy as np
import pytest
from scenario_tools import SHORT_RANGE, at, chain, dropped, flow, simulate
from scipy.linalg import solve_discrete_are
from scipy.signal import lfilter

import uavnet_channels
from uavnet import Scenario, Simulation
from uavnet.mac.stations import Reception
from uavnet.routing.protocols.predictive import forecast
from uavnet.routing.protocols.predictive.costs import MARGINS_DB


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
    assert simulation.run().metrics["delivery_ratio"] > 0.9 and len(asked) > 500


def follow(levels_db, threshold_db=-100.0, step_s=0.15, own_mps=(10.0, 0.0, 0.0), other_mps=(10.0, 0.0, 0.0)):
    """Give a filter one beacon at each level, from a node that starts 200 m to the north.

    Returns the level that it expects just before each beacon, and its node's `Listener` at the end.
    """
    filters, listeners, found = forecast.Forecast.zeros(4).reshape(2, 2), forecast.Listener.zeros(2), []
    listeners[:] = forecast.first_listener(0.125, 20)
    forecast.measure_self(listeners, 0, 0.0, (0.0, 0.0, 0.0, *own_mps), float(threshold_db), 0.0)
    frame = Reception.zeros(1)
    frame[0].sender, frame[0].is_broadcast = 1, True
    # A "cost" that is the margin itself, whatever the spreads.
    table, costs = np.tile(MARGINS_DB, (20, 20, 1)), np.zeros(2)
    for number, level_db in enumerate(levels_db, 1):
        now = number * step_s
        forecast.price_links(filters, listeners, 0, table, now, 0.0, costs)
        found.append(
            threshold_db + costs[1] / (1 + 0.01 / filters[0, 1].silence) if filters[0, 1].is_tracked else np.nan
        )
        if level_db > threshold_db:
            frame[0].time_s, frame[0].snr = now, 10 ** (level_db / 10)
            forecast.hear_frames(filters, listeners, frame)
            motion = *(np.multiply(other_mps, now) + [0, 200, 0]).tolist(), *other_mps
            forecast.hear_beacon(filters, listeners, 1, np.array([0]), now, motion, step_s, 0.0, listeners[0].edge_db)
    return np.array(found), listeners[0]


def rough_levels_db(distance_m, noise_db, count=3000):
    """6 dB of Gudmundson's shadowing, and white noise, every 0.15 s on a link whose ends each fly at 10 m/s."""
    rng, kept = np.random.default_rng(1), math.exp(-0.15 * math.hypot(10, 10) / distance_m)
    shadow_db = lfilter([6 * math.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=count))
    return 20 + shadow_db + rng.normal(0, noise_db, count)


@pytest.mark.parametrize("is_smooth", [False, True])
@pytest.mark.parametrize("lost", [0, 0.25])
def test_a_forecast_beats_the_latest_sample_and_the_mean(lost, is_smooth):
    times_s = 0.15 * np.arange(2000)
    shadowing = uavnet_channels.create("loo", k_db=50, sigma_db=6, doppler_hz=0, shadow_doppler_hz=0.15)
    levels_db = 20 + 10 * np.log10(shadowing.series(times_s, seed=1)) if is_smooth else rough_levels_db(30, 0, 2000)
    levels_db += 10 * np.log10(uavnet_channels.create("rician", k_db=5).rvs(times_s.size, seed=1))
    errors_db = (follow(levels_db, np.quantile(levels_db, lost) - 1e-6)[0] - levels_db)[100:]
    assert abs(errors_db.mean()) < 1
    assert errors_db.std() < (0.95 if lost else 0.9) * min(np.diff(levels_db).std(), levels_db.std())


def test_it_learns_the_roughness_and_the_noise():
    """Its errors come close to those of the Kalman filter that is told both, which follow from Riccati's equation."""
    learnt = {}
    for distance_m, noise_db in (4, 2), (60, 2), (60, 5):
        levels_db = rough_levels_db(distance_m, noise_db)
        kept = math.exp(-0.15 * math.hypot(10, 10) / distance_m)
        least = solve_discrete_are([[kept]], [[1]], [[36 * (1 - kept**2)]], [[noise_db**2]]).item() + noise_db**2
        found_db, learnt[distance_m, noise_db] = follow(levels_db, -20)
        assert (found_db - levels_db)[300:].std() < 1.08 * math.sqrt(least)
    assert learnt[4, 2].distance_m < 8 and learnt[60, 2].distance_m > 20  # which was the first guess
    for noise_db in 2, 5:
        assert math.sqrt(learnt[60, noise_db].noise_variance) == pytest.approx(noise_db, rel=0.25)


@pytest.mark.parametrize("north_mps", [-10.0, 10.0])
def test_the_forecast_follows_the_distance(north_mps):
    """With beacons 2 s apart, a path loss with exponent 2.5 moves by about 1 dB from each to the next."""
    levels_db = 80 - 25 * np.log10(200 + north_mps * 2 * np.arange(1, 5))
    found_db, _ = follow(levels_db, 0, 2.0, (0.0, 0.0, 0.0), (0.0, north_mps, 0.0))
    assert found_db[1:] == pytest.approx(levels_db[1:], abs=0.3)


def test_it_learns_its_radios_bias():
    link = SHORT_RANGE | {"channel": {"model": "loo", "k_db": 6, "sigma_db": 5}}
    nodes = {"uav": {"count": 12, "mobility": {"model": "random-waypoint", "speed_mps": 15}}}
    sensors = {"level_bias_db": 3, "level_error_db": 1.5, "level_step_db": 1}
    simulation = Simulation(Scenario.parse(table(nodes, {}, 20, link, area={"size_m": [500, 500]}, sensors=sensors)))
    simulation.run()
    listeners = simulation.network.router.forecasts.listeners
    left_db = simulation.network.level_sensors.meters["bias_db"] - (listeners["edge_db"] - listeners["usual_edge_db"])
    assert left_db.std() < 1


def offer(simulation, node, neighbour, target):
    """The cost to the target that the node counts on from the neighbour."""
    vectors = simulation.network.router.vectors
    place = vectors.neighbours[node].tolist().index(neighbour)
    return vectors.offers["cost"][place * len(vectors.routes) + node, target]


def test_split_horizon():
    """a's way to c is through b, so it offers that route to everybody but b."""
    simulation = Simulation(Scenario.parse(table({"a": at(0), "b": at(200), "c": at(400), "d": at(-200)}, {}, 6)))
    simulation.run()
    a, b, c, d = range(4)
    assert 2 < offer(simulation, d, a, c) < 10
    assert offer(simulation, b, a, c) == math.inf


def test_beacons_grow_as_the_root_of_the_swarm_and_still_reach_every_node():
    def beacon_bytes(side):
        grid = {f"g{x}-{y}": at(200 * x, 200 * y) for x in range(side) for y in range(side)}
        simulation = Simulation(Scenario.parse(table(grid, {}, 6)))
        metrics = simulation.run().metrics
        router = simulation.network.router
        assert np.isfinite(router.vectors.routes["cost"]).mean() > 0.99
        return metrics["control_bytes"] / side**2 * np.mean(router.neighbours.intervals_s)

    assert beacon_bytes(10) < 2.3 * beacon_bytes(5)  # for four times as many nodes


@pytest.mark.parametrize(("sigma_db", "stretch", "interval_s"), [(0.1, 4, 0.6), (0.1, 1, 0.15), (6, 4, 0.15)])
def test_steady_links_need_fewer_beacons(sigma_db, stretch, interval_s):
    channel = {"model": "loo", "k_db": 10, "sigma_db": sigma_db, "shadow_correlation": "exponential"}
    link = SHORT_RANGE | {"channel": channel | {"shadow_distance_m": 15}}
    nodes = {"uav": {"count": 8, "mobility": {"model": "random-waypoint", "speed_mps": 12}}}
    scenario = table(nodes, {}, 15, link, {"hello_stretch": stretch}, area={"size_m": [250, 250]})
    simulation = Simulation(Scenario.parse(scenario))
    simulation.run()
    assert np.median(simulation.network.router.neighbours.intervals_s) == pytest.approx(interval_s, rel=0.1)


def test_packets_do_not_wander_near_a_marginal_link():
    """Eight nodes hear each other well. The destination hangs on one of them, by a link whose cost jumps about."""
    channel = {"model": "loo", "k_db": 10, "sigma_db": 4, "doppler_hz": 50, "shadow_doppler_hz": 0.5}
    link = SHORT_RANGE | {"pair": [{"between": [["gate", "far"]], "channel": channel}]}
    nodes = {"gate": at(0), "far": at(260)} | {f"n{k}": at(-100 - 20 * k, 30 * (k % 3)) for k in range(7)}
    metrics = simulate(table(nodes, {"f": flow("n6", "far", rate_pps=20)}, 35, link)).metrics
    assert metrics["looped"] < 0.02 * metrics["sent"]
    assert metrics["dropped_hop_limit"] == 0
    assert metrics["delivery_ratio"] > 0.8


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
    for time_s, is_known in ((5.9, True), (11, False)):
        simulation.env.run(time_s)
        assert np.isfinite(simulation.network.router.vectors.routes["cost"][:3, 3]).tolist() == [is_known] * 3


def test_a_steady_link_at_the_edge_of_range_is_used_at_once():
    metrics = simulate(table(chain(2, 297), {"f": flow("n0", "n1")}, 20)).metrics
    assert metrics["delivery_ratio"] == 1 and metrics["delay_p95_ms"] < 2


def test_idle_terminals_do_not_keep_the_route_to_a_failed_node_alive():
    def control_bytes(terminals):
        nodes = chain(3) | {"gone": at(750, down_s=[[2]]), "user": at(0, up=0, kind="ground", count=terminals)}
        selection = {"terminals": "user", "candidates": ["n0", "n1"], "policy": "fixed"}
        return simulate(table(nodes, {}, selection=selection)).metrics["control_bytes"]

    assert control_bytes(20) == control_bytes(2)
