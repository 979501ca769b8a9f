"""Writes radio-log.csv, a synthetic log: 20 minutes at 5 Hz, flown at 8 m/s to and fro between 60 and 780 m."""

from pathlib import Path

import numpy as np

from uavnet_channels import create

SPEED_MPS, WAVELENGTH_M, SHADOW_DISTANCE_M, EXPONENT = 8, 0.125, 25, 2.3

channel = create(
    "loo",
    k_db=10,
    sigma_db=4,
    doppler_hz=SPEED_MPS / WAVELENGTH_M,
    shadow_doppler_hz=SPEED_MPS / (np.pi * SHADOW_DISTANCE_M),
)
time_s = np.arange(6000) / 5
distance_m = 780 - np.abs(SPEED_MPS * time_s % 1440 - 720)
mean_dbm = 20 - 20 * np.log10(4 * np.pi / WAVELENGTH_M) - 10 * EXPONENT * np.log10(distance_m)
rssi_dbm = mean_dbm + 10 * np.log10(channel.series(time_s, seed=1))
rows = (f"{t:g},{d:.0f},{level:.0f}\n" for t, d, level in zip(time_s, distance_m, rssi_dbm, strict=True))
header = "# Synthetic: written by make_log.py\ntime_s,distance_m,rssi_dbm\n"
Path(__file__).with_name("radio-log.csv").write_text(header + "".join(rows))
