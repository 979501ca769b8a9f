"""The link estimator's bias and spread on synthetic Loo links, against the number of beacons sent.

docs/validation/accuracy.md quotes some of its rows. Each link is alone at its node, so no other link helps it.

    python benchmarks/estimator.py [--links N]
"""

import argparse
import itertools
import math
import time

import numpy as np

import uavnet_channels
from uavnet.radio.frame_loss import Receiver
from uavnet.radio.phys.bpsk import Bpsk
from uavnet.routing.discovery.settings import EstimatorSettings
from uavnet.routing.estimation.laws import loo_laws
from uavnet.routing.estimation.tables import error_table
from uavnet.routing.estimation.tracking import LinkFilter, NodePrior

COUNTS = (10, 30, 100, 300)
CHANNELS = list(itertools.product((0, 4, 8, 12), (1, 2.5, 4.5, 8)))
CASES = {"none": (0.0, True), "a third": (1 / 3, True), "a third, not corrected": (1 / 3, False)}
COLUMNS = "Mean SNR, dB | K, dB | σ, dB | log10 BER"


def errors(k_db, sigma_db, lost, corrected, links):
    """LinkEstimate less truth, by link, count and column."""
    channel, laws = uavnet_channels.create("loo", k_db=k_db, sigma_db=sigma_db), loo_laws()
    table, memory_s = error_table(laws, Receiver(Bpsk(), -100.0), 292), EstimatorSettings().memory_s
    snr_db = 20.0
    truth = snr_db, k_db, sigma_db, math.log10(channel.ber(10 ** (snr_db / 10)))
    threshold_db = snr_db + 10 * math.log10(channel.quantile(lost)) if lost else -100.0
    found = []
    for levels_db in snr_db + 10 * np.log10(channel.rvs((links, COUNTS[-1]), seed=[k_db, int(2 * sigma_db)])):
        prior, track, missed, rows = NodePrior(snr_db + 50), None, 0, []
        for sent, level_db in enumerate(levels_db.tolist(), 1):
            heard = level_db >= threshold_db
            missed += corrected and not heard
            if heard and track is None:
                track = LinkFilter(laws, level_db, 20.0, sent)
            if track and (heard or missed):
                sample_db = level_db if heard else math.nan
                track.observe(
                    prior, sent, 20.0, missed=missed, snr_db=sample_db, threshold_db=threshold_db, memory_s=memory_s
                )
                missed = 0
            if sent in COUNTS and track:
                shape = track.shape()
                mean_db = table.mean_snr_db(track.level_db, *shape)
                ber = table.look_up(mean_db, *shape, 0.0)[0]
                rows.append((mean_db, *shape, math.log10(ber)))
        if len(rows) == len(COUNTS):
            found.append(rows)
    return np.array(found) - truth


def cells(error):
    return " | ".join(f"{m:+.2f} ± {s:.2f}".replace("-", "−") for m, s in zip(error.mean(0), error.std(0), strict=True))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--links", type=int, default=50, help="links for each K and σ")
    links = parser.parse_args().links
    started_s = time.process_time()
    results = {case: {pair: errors(*pair, *how, links) for pair in CHANNELS} for case, how in CASES.items()}
    print(f"| Lost in fades | Beacons sent | {COLUMNS} |\n|---|---|---|---|---|---|")
    for case, by_channel in results.items():
        for place, count in enumerate(COUNTS):
            print(f"| {case} | {count} | {cells(np.concatenate(list(by_channel.values()))[:, place])} |")
    print(f"\n| Lost in fades | K, σ (100 beacons) | {COLUMNS} |\n|---|---|---|---|---|---|")
    for case, pair in itertools.product(list(CASES)[:2], itertools.product((0, 12), (1, 4.5, 8))):
        print(f"| {case} | {pair[0]}, {pair[1]} | {cells(results[case][pair][:, COUNTS.index(100)])} |")
    print(f"\n{time.process_time() - started_s:.0f} CPU s")


if __name__ == "__main__":
    main()
