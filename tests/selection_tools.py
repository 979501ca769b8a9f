"""A terminal under equal UAVs, and hand-made logs, for the selection tests."""

import math

import numpy as np
from scenario_tools import simulate

from uavnet import Policy
from uavnet.formats.table import Levels
from uavnet.selection.costs import Costs
from uavnet.selection.replay import Replay, ReplayOptions

BUILT_IN = "adaptive fixed genie hysteresis instantaneous load-aware nearest random shadowing threshold".split()  # noqa: SIM905
DOPPLER_HZ = 40
RAYLEIGH = {"model": "rayleigh", "doppler_hz": DOPPLER_HZ}
# 20 dBm at 2 GHz over 500 m of free space, against 20 MHz of noise with a 7 dB noise figure.
MEAN_SNR_DB = 20 - 20 * math.log10(4 * math.pi * 500 * 2e9 / 299_792_458) + 173.975 - 10 * math.log10(20e6) - 7


def ring(policy, duration_s=20, uavs=3, channel=RAYLEIGH, margin_db=10, **selection):
    """UAVs u0, u1 ... 500 m from `user`, whose outage threshold is `margin_db` under the mean SNR."""
    angles = [math.tau * n / uavs for n in range(uavs)]
    nodes = {f"u{n}": {"position_m": [300 * math.cos(a), 300 * math.sin(a), 400]} for n, a in enumerate(angles)}
    return {
        "duration_s": duration_s,
        "radio": {"frequency_hz": 2e9},
        "link": {"path_loss": "free-space", "air_ground": {"channel": channel}, "air_air": {"channel": "none"}},
        "nodes": nodes | {"user": {"kind": "ground", "position_m": [0, 0, 0]}},
        "selection": {"terminals": "user", "policy": policy, "outage_snr_db": MEAN_SNR_DB - margin_db, **selection},
    }


def over_seeds(table, seeds):
    """Each metric's mean over the seeds, and its standard error."""
    runs = [simulate(table, seed).metrics for seed in range(1, seeds + 1)]
    columns = {key: np.array([run[key] for run in runs], float) for key in runs[0]}
    return {key: (values.mean(), values.std(ddof=1) / math.sqrt(seeds)) for key, values in columns.items()}


def play(policy, *columns_db, rate_hz=1.0, **costs):
    """The results, and who served each sample, on columns of SNR. Outage is below 10 dB."""
    levels_db = np.array(columns_db, float).T
    names = tuple("abcdefgh"[: len(columns_db)])
    levels = Levels(names, levels_db, None, "dB", np.arange(len(levels_db)), np.zeros(levels_db.shape, bool))
    replay = Replay(levels, ReplayOptions(outage_db=10, noise_db=0, rate_hz=rate_hz), Costs(**costs))
    results, details = replay.run(Policy.parse(policy))
    return results, "".join(names[n] for n in details["traces"][0]["serving"])


class InTurn(Policy):
    """A switch every half second, unless told otherwise."""

    interval_s: float = 0.5

    def run(self, terminal):
        while True:
            yield terminal.wait(self.interval_s)
            terminal.select((terminal.serving + 1) % terminal.count)


def backhauled(policy, traffic, duration_s=20, channel="none", **selection):
    table = ring(policy, duration_s, channel=channel, candidates=["u0", "u1", "u2"], **selection)
    table["radio"]["tx_power_dbm"] = 30
    table["nodes"]["base"] = {"position_m": [0, 0, 600]}
    return table | {"flows": {"data": traffic}}
