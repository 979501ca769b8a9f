"""Writes flight.tlog, a synthetic telemetry log of a UAV that flies 4 km out and back at 15 m/s, twice.

The SiK radio's levels are drawn from a Loo channel at 915 MHz. It needs the extra `logs`.
"""

import struct
from pathlib import Path

import numpy as np
from pymap3d import enu2geodetic
from pymavlink.dialects.v10 import common

from uavnet_channels import create

HOME = (47.0, 8.0, 400.0)
SPEED_MPS, WAVELENGTH_M, SHADOW_DISTANCE_M, EXPONENT, TX_POWER_DBM = 15, 0.328, 40, 2.6, 12

time_s = np.arange(1080)
out_m = np.interp(time_s, [0, 10, 276, 542, 808, 1074], [0, 0, 3990, 0, 3990, 0])
up_m = np.interp(time_s, [0, 20, 1060, 1079], [0, 80, 80, 0])
latitude, longitude, _ = enu2geodetic(0.8 * out_m, 0.6 * out_m, 0, *HOME)
channel = create(
    "loo",
    k_db=10,
    sigma_db=4,
    doppler_hz=SPEED_MPS / WAVELENGTH_M,
    shadow_doppler_hz=SPEED_MPS / (np.pi * SHADOW_DISTANCE_M),
)
loss_db = 20 * np.log10(4 * np.pi / WAVELENGTH_M) + 10 * EXPONENT * np.log10(np.hypot(out_m, up_m - 1.5))
level_dbm = TX_POWER_DBM - loss_db + 10 * np.log10(channel.series(time_s.astype(float), seed=1))
counts = np.clip(np.round(1.9 * (level_dbm + 127)), 1, 254).astype(int)

vehicle, radio = common.MAVLink(None, 1, 1), common.MAVLink(None, 51, 68)
with Path(__file__).with_name("flight.tlog").open("wb") as file:
    for t in map(int, time_s):
        place = (round(x) for x in (latitude[t] * 1e7, longitude[t] * 1e7, (HOME[2] + up_m[t]) * 1e3, up_m[t] * 1e3))
        position = vehicle.global_position_int_encode(60_000 + 1000 * t, *place, 0, 0, 0, 0)
        report = radio.radio_status_encode(counts[t], counts[t], 100, 20, 20, 0, 0)
        stamp = struct.pack(">Q", (1_750_000_000 + t) * 1_000_000)
        file.write(stamp + position.pack(vehicle) + stamp + report.pack(radio))
