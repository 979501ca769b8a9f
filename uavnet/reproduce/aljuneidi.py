"""Aljuneidi, Jaamour and Khorzom, "Communication Channel Model between two Neighbors in UAV Networks": table 1, and
figures 3 and 4."""

import math
from collections.abc import Iterator

import numpy as np

from uavnet.reproduce.estimates import Estimate, Simulation
from uavnet.reproduce.figures import Panel, Plot, Points, Series, Table
from uavnet_channels import create
from uavnet_channels.models.shadowed_rician import ShadowedRician
from uavnet_channels.modulation import bit_error_curve

MU, ROOT_D0, B0 = -0.115, 0.161, 0.126
"""Loo's measurement of average rural shadowing."""
DIRECT = math.exp(2 * MU + 2 * ROOT_D0**2)
K_DB, SIGMA_DB = 10 * math.log10(DIRECT / (2 * B0)), 20 * ROOT_D0 / math.log(10)
CLOSED_FORM, BER = "closed form (53)", "Mean BER of BPSK"
LARGEST_MATCHED_DB = 9.6


def figures() -> Iterator[Plot | Table]:
    """Table 1 beside the paper's values, then the BER against the SNR and against the shadowing."""
    yield _table()
    yield _against_snr()
    yield _against_spread()


def _matched(k_db: float, sigma_db: float) -> ShadowedRician:
    return ShadowedRician(k_db=k_db, sigma_db=sigma_db, unit_mean=False)


def _table() -> Table:
    _, m, omega = _matched(K_DB, SIGMA_DB).parameters()
    omega *= DIRECT + 2 * B0  # from unit mean back to the measured scale
    rows = [
        ("power of the direct ray", "0.8368", f"{DIRECT:.4f}"),
        ("shadowing spread (dB)", "1.3984", f"{SIGMA_DB:.4f}"),
        ("Nakagami m", "10.14", f"{m:.2f}"),
        ("Nakagami Omega", "0.8354", f"{omega:.4f}"),
        ("K as Omega / 2 b0 (dB)", "5.2048", f"{10 * math.log10(omega / (2 * B0)):.4f}"),
        ("K by the paper's (20) (dB)", "", f"{K_DB:.4f}"),
    ]
    return Table("aljuneidi-table-1", "Aljuneidi, Table 1", ["quantity", "paper", "computed"], [*map(list, rows)])


def _against_snr() -> Plot:
    snrs_db = np.linspace(0, 30, 61)
    snrs = 10 ** (snrs_db / 10)
    bpsk = bit_error_curve("bpsk")
    series: list[Series] = []
    for label, link in (
        ("Loo", create("loo", k_db=K_DB, sigma_db=SIGMA_DB)),
        ("Rician, no shadowing", create("rician", k_db=K_DB)),
    ):
        exact = link.ber(snrs)
        points = Points(snrs_db[::6], Simulation(link, len(series), 4 * 10**6).average(bpsk, snrs[::6]), exact[::6])
        series.append(Series(label, snrs_db, exact, points.precise()))
    series[0].printed = _matched(K_DB, SIGMA_DB).ber_closed_form(snrs)
    series.append(Series("no fading", snrs_db, bpsk(snrs)))
    panels = [Panel("Mean SNR per bit (dB)", BER, series, least=1e-5)]
    note = f"The parameters of Table 1: K = {K_DB:.2f} dB, σ = {SIGMA_DB:.2f} dB."
    return Plot("aljuneidi-3", "Aljuneidi, Fig. 3: BER against SNR", note, panels, CLOSED_FORM)


def _against_spread() -> Plot:
    sigmas_db, snrs_db = np.linspace(0, 16, 33), np.array([0, 9, 18, 30])
    snrs = 10 ** (snrs_db / 10)
    bpsk = bit_error_curve("bpsk")
    panels = []
    for k_db in (5, 10):
        links = [create("loo", k_db=k_db, sigma_db=sigma) for sigma in sigmas_db]
        exact = np.array([link.ber(snrs) for link in links])
        closed = np.full(exact.shape, np.nan)
        for row, sigma in enumerate(sigmas_db[sigmas_db <= LARGEST_MATCHED_DB]):
            closed[row] = _matched(k_db, sigma).ber_closed_form(snrs)
        simulated = np.array([Simulation(link, seed).average(bpsk, snrs) for seed, link in enumerate(links[::4])])
        series = []
        for k, snr_db in enumerate(snrs_db):
            points = Points(sigmas_db[::4], Estimate(*simulated[:, :, k].T), exact[::4, k]).precise()
            series.append(Series(f"{snr_db} dB per bit", sigmas_db, exact[:, k], points, closed[:, k]))
        panels.append(Panel("Shadowing spread σ (dB)", BER, series, f"K = {k_db} dB"))
    note = "The values of K are ours. The closed form ends where the matched m falls to 0.5."
    return Plot("aljuneidi-4", "Aljuneidi, Fig. 4: BER against shadowing", note, panels, CLOSED_FORM, "Loo, exact")
