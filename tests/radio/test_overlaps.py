import numpy as np
import pytest
from scenario_tools import at

from uavnet import Scenario
from uavnet.radio.building import build_medium, make_room
from uavnet.radio.medium import begin_frame
from uavnet.radio.overlaps import CROWD, list_overlaps
from uavnet.simulation.world import build_links

DETECTION_NS = 4000
LOG_DISTANCE = {"model": "log-distance", "exponent": 2.5}


@pytest.mark.parametrize("frames", [CROWD, 60])
def test_overlapping_frames_are_listed_with_their_powers(frames):
    rng, link = np.random.default_rng(4), {"path_loss": {"model": "log-distance", "exponent": 3}}
    distances_m = rng.permutation(np.append(rng.uniform(20, 150, 8), rng.uniform(3000, 9000, frames - 8)))
    nodes = {f"tx{k}": at(d) for k, d in enumerate(distances_m.tolist())} | {"rx": at(0)}
    link["pair"] = [{"between": ["rx", f"tx{k}"], "extra_loss_db": k / 10} for k in range(0, frames, 3)]
    link["channel"] = {"model": "rayleigh", "doppler_hz": 500}
    scenario = Scenario.parse({"duration_s": 1, "link": link, "nodes": nodes})
    links = build_links(scenario, 1)
    medium = build_medium(links, [scenario.radio], 1)
    starts = np.sort(rng.integers(0, 10**6, frames))
    ends = starts + np.append(2 * 10**6, rng.integers(10**4, 5 * 10**5, frames - 1))  # the first keeps all in mind
    for sender, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
        make_room(medium, links.state)
        begin_frame(medium, links.state, sender, start, end - start, 100, 0)

    start, end, latest = ends[1], starts[-2], (ends[1] + starts[-2]) // 2  # frames that only touch do not overlap
    due = [k for k in range(1, frames) if starts[k] < end and ends[k] > start]
    assert 4 < len(due) < frames - 2
    count, faint_w, first_faint_w = list_overlaps(medium, links.state, 0, frames, start, end, latest, 0.0)
    listed, faint = medium.overlaps[:count], [k for k in due if frames > CROWD and distances_m[k] > 1000]
    assert listed["sender"].tolist() == [k for k in due if k not in faint]
    for k, power_w in zip(listed["sender"], listed["power_w"], strict=True):
        faded_w = 0.1 * links.gain(k, frames, np.clip(starts[k], start, latest) * 1e-9)
        assert power_w == pytest.approx(faded_w, rel=1e-12, abs=0)
    means_w = np.array([links.mean_snr(k, frames, 0.0) * links.noise_w for k in faint])
    shares = (np.minimum(ends[faint], end) - np.maximum(starts[faint], start)) / (end - start)
    assert faint_w == pytest.approx(means_w @ shares, rel=0.02, abs=0)
    assert first_faint_w == pytest.approx(means_w[starts[faint] <= start + DETECTION_NS].sum(), rel=0.02, abs=0)


def test_no_frame_that_overlaps_one_on_the_air_is_forgotten():
    rng, count = np.random.default_rng(5), 40
    scenario = Scenario.parse({"duration_s": 1, "nodes": {f"n{k}": at(3 * k) for k in range(count + 1)}})
    links = build_links(scenario, 1)
    medium = build_medium(links, [scenario.radio], 1)
    frames, now = [], 0
    for _ in range(600):
        now += int(rng.integers(0, 3000))
        on_air = [frame for frame in frames if frame[2] >= now]
        sender = int(rng.choice(sorted(set(range(count)) - {frame[0] for frame in on_air})))
        frames.append((sender, now, now + int(rng.choice([1000, 8000, 90_000], p=[0.6, 0.35, 0.05]))))
        make_room(medium, links.state)
        begin_frame(medium, links.state, sender, now, frames[-1][2] - now, 100, 0)
        own, start, end = (on_air or frames[-1:])[0]
        listed = medium.overlaps[: list_overlaps(medium, links.state, own, count, start, end, end, 0.0)[0]]
        due = [frame for frame in frames if frame[0] != own and frame[1] < end and frame[2] > start]
        assert listed[["sender", "start", "end"]].tolist() == due


@pytest.mark.parametrize(("harmless_over_mean", "listed"), [(5, 20), (50, 0)])
def test_a_frame_well_over_the_noise_is_faint_beside_a_signal_that_its_peak_could_not_harm(harmless_over_mean, listed):
    nodes = {f"tx{k}": at(400, k) for k in range(21)} | {"rx": at(0)}
    scenario = Scenario.parse(
        {"duration_s": 1, "link": {"path_loss": LOG_DISTANCE, "channel": "rayleigh"}, "nodes": nodes}
    )
    links = build_links(scenario, 1)
    medium = build_medium(links, [scenario.radio], 1)
    for sender in range(21):
        make_room(medium, links.state)
        begin_frame(medium, links.state, sender, sender, 1000, 100, 0)
    mean_w = links.mean_snr(0, 21, 0.0) * links.noise_w  # a Rayleigh gain passes 16 once in ten million
    count, faint_w, _ = list_overlaps(medium, links.state, 0, 21, 100, 900, 900, harmless_over_mean * mean_w)
    assert (count, faint_w) == (listed, pytest.approx((20 - listed) * mean_w, rel=0.02, abs=0))
