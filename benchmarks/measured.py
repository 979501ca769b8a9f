"""Fit one half of each measured log, simulate the other half, and compare the timing of the fades.

python benchmarks/measured.py FOLDER [--backwards]

The folder holds the AERPAW logs of docs/validation/comparisons.md, which are not in the project. Each is a table of
time_s, east_m, north_m, up_m and level_dbm, called lte_*.csv or sounder_*.csv, with the station at east = north = 0.
"""

import argparse
import tempfile
import tomllib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import uavnet
from uavnet.simulation.world import build_links

SEEDS = 12
LOST_DBM = -200.0


@dataclass(frozen=True)
class Receiver:
    """How one set of logs was taken."""

    frequency_hz: float
    station_m: tuple[float, float, float]
    floor_db: float | None = None


RECEIVERS = {"lte": Receiver(3.5e9, (0, 0, 10)), "sounder": Receiver(3.32e9, (0, 0, 1.5), -77.0)}


def runs_of(below: np.ndarray) -> np.ndarray:
    """The length of each stretch of true values."""
    edges = np.flatnonzero(np.diff(below, prepend=False, append=False))
    return edges[1::2] - edges[::2]


def figures(level_dbm: np.ndarray, time_s: np.ndarray, threshold_dbm: float) -> list[float]:
    """Crossings of the median a second, the mean fade, and the share of the faded time in fades of 1 s or more."""
    crossings_hz = runs_of(level_dbm < np.median(level_dbm)).size / time_s[-1]
    fades_s = runs_of(level_dbm < threshold_dbm) * np.median(np.diff(time_s))
    if not fades_s.size:
        return [crossings_hz, np.nan, np.nan]
    return [crossings_hz, fades_s.mean(), fades_s[fades_s >= 1].sum() / fades_s.sum()]


def round_trip(fitted: pd.DataFrame, flown: pd.DataFrame, receiver: Receiver, folder: Path) -> np.ndarray:
    """The figures of `flown`, as measured and as simulated over the channel of `fitted`."""
    flown = flown.assign(time_s=flown.time_s - flown.time_s.iloc[0])
    fitted.to_csv(folder / "fitted.csv", index=False)
    flown.to_csv(folder / "flown.csv", index=False)
    options = {"station": receiver.station_m, "frequency_hz": receiver.frequency_hz, "floor_db": receiver.floor_db}
    result = uavnet.fit(folder / "fitted.csv", "level_dbm", **options)
    time_s = flown.time_s.to_numpy()
    nodes = {
        "uav": {"mobility": {"model": "file", "path": str(folder / "flown.csv")}},
        "station": {"kind": "ground", "position_m": receiver.station_m},
    }
    table = {"duration_s": time_s[-1] + 1, "radio": {"frequency_hz": receiver.frequency_hz}, "nodes": nodes}
    scenario = uavnet.Scenario.load(table | tomllib.loads(result.block))
    threshold_dbm = fitted.level_dbm.quantile(0.1) if receiver.floor_db is None else receiver.floor_db + 3
    simulated = []
    for seed in range(SEEDS):
        level_dbm = round(result.tx_power_dbm, 1) + 10 * np.log10(build_links(scenario, seed).gain(0, 1, time_s))
        simulated.append(figures(level_dbm.clip(receiver.floor_db or LOST_DBM), time_s, threshold_dbm))
    measured = figures(flown.level_dbm.fillna(LOST_DBM).to_numpy(), time_s, threshold_dbm)
    return np.array([measured, np.nanmean(simulated, axis=0)])


def main() -> None:
    """Print a row for each log, and the typical errors."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--backwards", action="store_true", help="fit the second half, and simulate the first")
    arguments = parser.parse_args()
    print("| Log | Crossings a second | Mean fade, s | Share in long fades |\n|---|---|---|---|")
    errors = []
    for name, receiver in RECEIVERS.items():
        for log in sorted(arguments.folder.glob(f"{name}_*.csv")):
            rows = pd.read_csv(log, usecols=["time_s", "east_m", "north_m", "up_m", "level_dbm"])
            halves = [rows[: len(rows) // 2], rows[len(rows) // 2 :]]
            if arguments.backwards:
                halves.reverse()
            with tempfile.TemporaryDirectory() as folder:
                measured, simulated = round_trip(*halves, receiver, Path(folder))
            errors.append(np.abs([*np.log(simulated / measured)[:2], simulated[2] - measured[2]]))
            cells = (f"{one:.2f} / {other:.2f}" for one, other in zip(measured, simulated, strict=True))
            print(f"| {log.stem} | {' | '.join(cells)} |", flush=True)
    if not errors:
        parser.error(f"{arguments.folder} holds no lte_*.csv or sounder_*.csv")
    crossings, fade, share = np.mean(errors, axis=0)
    print(f"| Typical error | {np.exp(crossings):.2f} times | {np.exp(fade):.2f} times | {100 * share:.0f} points |")


if __name__ == "__main__":
    main()
