import numpy as np
import pytest
from scenario_tools import at

from uavnet import Scenario
from uavnet.radio.medium import begin_frame, build_medium, with_more_room
from uavnet.radio.overlaps import CROWD, list_overlaps
from uavnet.simulation.world import build_links


@pytest.mark.parametrize("frames", [CROWD, 60])
def test_overlapping_frames_are_listed_with_their_powers(frames):
    rng, link = np.random.default_rng(4), {"path_loss": {"model": "log-distance", "exponent": 3}}
    distances_m = rng.permutation(np.append(rng.uniform(20, 150, 8), rng.uniform(3000, 9000, frames - 8)))
    nodes = {f"tx{k}": at(d) for k, d in enumerate(distances_m.tolist())} | {"rx": at(0)}
    link["channel"] = {"model": "rayleigh", "doppler_hz": 500}
    scenario = Scenario.parse({"duration_s": 1, "link": link, "nodes": nodes})
    links, medium = build_links(scenario, 1), build_medium(scenario.radio, list(nodes), 1)
    starts = np.sort(rng.integers(0, 10**6, frames))
    ends = starts + np.append(2 * 10**6, rng.integers(10**4, 5 * 10**5, frames - 1))  # the first keeps all in mind
    for sender, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
        medium = with_more_room(medium)
        begin_frame(medium, links.state, sender, start, end - start, 100, 0)

    start, end, latest = ends[1], starts[-2], (ends[1] + starts[-2]) // 2  # frames that only touch do not overlap
    due = [k for k in range(1, frames) if starts[k] < end and ends[k] > start]
    assert 4 < len(due) < frames - 2
    listed = medium.overlaps[: list_overlaps(medium, links.state, 0, frames, start, end, latest)]
    assert listed["sender"].tolist() == due
    for k, power_w in zip(due, listed["power_w"], strict=True):
        if frames > CROWD and distances_m[k] > 1000:
            assert power_w == pytest.approx(links.mean_snr(k, frames, 0.0) * links.noise_w, rel=0.02, abs=0)
        else:
            faded_w = 0.1 * links.gain(k, frames, np.clip(starts[k], start, latest) * 1e-9)
            assert power_w == pytest.approx(faded_w, rel=1e-12, abs=0)
