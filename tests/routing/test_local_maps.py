import numpy as np
import pytest

from uavnet.routing.local_maps import NO_PROGRESS, LocalMaps, pack_announcement, pack_link


@pytest.mark.parametrize("seed", range(20))
def test_the_greedy_hop_has_the_most_progress_for_its_cost_and_a_suspect_link_comes_last(seed):
    rng, maps = np.random.default_rng(seed), LocalMaps(30, interval_s=0.5, penalty=2)
    maps.draw(29, (1.0, 2.0, 3.0), [pack_announcement(7, 0, 4, 5, 6, 0, 0, 0) + pack_link(0, 1)], 0.0, 0.0)
    count, target_m = seed, rng.normal(0, 500, 3)
    sent_s, costs = rng.uniform(8, 10, count), rng.uniform(1, 3, count)
    positions_m, velocities_mps = rng.normal(0, 150, (count, 3)), rng.normal(0, 20, (count, 3))
    heard = [
        pack_announcement(k, sent_s[k], *positions_m[k], *velocities_mps[k]) + pack_link(sent_s[k], costs[k])
        for k in range(count)
    ]
    maps.draw(25, (0.0, 0.0, 0.0), heard, 10.2, 10.0)

    there_m = positions_m + velocities_mps * (10.2 - sent_s)[:, None]
    progress_m = np.linalg.norm(target_m) - np.linalg.norm(target_m - there_m, axis=1)
    worth = progress_m / (costs * (1 + 2 * np.floor((10 - sent_s) / 0.5)))
    order = [k for k in np.argsort(-worth).tolist() if worth[k] > 0]
    for suspects in range(len(order) + 1):
        best = (order[suspects:] or order or [NO_PROGRESS])[0]
        assert maps.most_progress(25, tuple(target_m), dict.fromkeys(order[:suspects], 0.0)) == best
    assert np.allclose(np.reshape(list(maps.neighbours(25, count).values()), (-1, 3)), there_m)
    assert maps.neighbours(29, 1) == {7: (4, 5, 6)}
