"""How well `uavnet fit` recovers known channels from synthetic samples, and what a long log costs.

python benchmarks/fit.py [recovery] [timing] [kinds] [lost] [size] [--seeds N]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

import uavnet
from uavnet_channels import create

LEVEL_DB, EXPONENT = -70.0, 2.7
LAWS = {
    "rayleigh": {},
    "rician": {"k_db": 8},
    "nakagami": {"m": 2.3},
    "loo": {"k_db": 10, "sigma_db": 4},
    "shadowed-rician": {"k_db": 10, "sigma_db": 4},
    "ds-ss": {"m1": 1.2, "m2": 4, "alpha": 3},
    "ds-ds": {"m1": 1.5, "m2": 1.8, "alpha1": 2, "alpha2": 2.5},
    "ds-ds-envelope": {"m1": 1.5, "m2": 4, "m3": 3, "m4": 8},
    "double-gk": {"m1": 1, "m2": 2.5, "k1": 4, "k2": 8},
    "sir-alpha-mu": {"alpha": 2.5, "mu1": 1.5, "mu2": 2, "mu3": 4, "mu4": 1, "mu5": 1.2, "mu6": 3},
}


def recovery(seeds: int) -> None:
    """The worst of all seeds, from 50,000 independent samples as they are and rounded to whole dB."""
    print("| Model | Largest CDF error | In whole dB | Identified (in how many fits) | Their largest error |")
    print("|---|---|---|---|---|")
    at_db = np.linspace(-130, -20, 441)
    for model, truth in LAWS.items():
        channel = create(model, **truth)
        gaps, errors = {False: [], True: []}, {}
        for seed, rounded in np.ndindex(seeds, 2):
            level_db = LEVEL_DB + 10 * np.log10(channel.rvs(50_000, seed=seed))
            best = uavnet.fit(level_db.round() if rounded else level_db, models=[model]).best
            fitted = best.channel.cdf(10 ** ((at_db - best.offset_db) / 10))
            gaps[rounded].append(np.abs(fitted - channel.cdf(10 ** ((at_db - LEVEL_DB) / 10))).max())
            for name in best.standard_errors:
                errors.setdefault(name, []).append(abs(best.params[name] / truth[name] - 1))
        names = ", ".join(f"{name} ({len(values)})" for name, values in errors.items()) or "none"
        worst = f"{max(map(max, errors.values())):.1%}" if errors else ""
        print(f"| `{model}` | {max(gaps[False]):.4f} | {max(gaps[True]):.4f} | {names} | {worst} |", flush=True)


def timing(seeds: int) -> None:
    """Estimate over truth, lowest to highest, from 400 s at 400 Hz in whole dB: Doppler 40 Hz, D = 10 m at 5 m/s."""
    print("| Model | Doppler | Shadowing distance |\n|---|---|---|")
    time_s = np.arange(160_000) / 400
    for model in ("rayleigh", "rician", "loo", "shadowed-rician", "ds-ss", "ds-ds", "double-gk"):
        channel = create(model, **LAWS[model], doppler_hz=40, shadow_doppler_hz=5 / (np.pi * 10))
        ratios = []
        for seed in range(seeds):
            level_db = np.round(LEVEL_DB + 10 * np.log10(channel.series(time_s, seed=seed)))
            result = uavnet.fit(level_db, time_s=time_s, speed_mps=5, models=[model])
            ratios.append([(result.doppler_hz or np.nan) / 40, (result.shadow_distance_m or np.nan) / 10])
        spans = [f"{r.min():.2f} to {r.max():.2f}" if np.isfinite(r).any() else "none" for r in np.transpose(ratios)]
        print(f"| `{model}` | {' | '.join(spans)} |", flush=True)


def flown_log(seed: int, kind: str) -> tuple[dict[str, Any], float]:
    """Half an hour at 10 Hz and 5 m/s, in whole dB, and its shadowing distance. The channel library has no part in it.

    K is 5 to 20 dB, σ is 3 to 7 dB and the distance is 5 to 30 m. In every other log the shadow is on the direct ray
    alone. A third of the logs lose their weakest fifth to a floor, and a fifth write each reading three times.
    """
    rng = np.random.default_rng(seed)
    rows = 18_000
    k_db, sigma_db, shadow_m = rng.uniform([5, 3, 5], [20, 7, 30])
    steps = shadow_m / 0.5
    shadow = np.zeros(rows)
    if kind == "exponential":
        kept = np.exp(-1 / steps)
        shadow = lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=rows + 1000))[1000:]
    elif kind == "gaussian":
        shadow = gaussian_filter1d(rng.normal(size=rows), steps / 2, mode="wrap") * np.sqrt(steps * np.sqrt(np.pi))
    ray = 10 ** (sigma_db * shadow / 20)
    scatter = rng.normal(size=(rows, 2)) @ [1, 1j] / np.sqrt(2 * 10 ** (k_db / 10))
    amplitude = ray + scatter * np.sqrt(np.mean(ray**2)) if seed % 2 else ray * (1 + scatter)
    time_s = np.arange(rows) / 10
    distance_m = 600 - np.abs((5 * time_s + rng.uniform(0, 1100)) % 1100 - 550)
    level_db = np.round(-20 - 10 * EXPONENT * np.log10(distance_m) + 20 * np.log10(np.abs(amplitude)))
    if seed % 5 == 0:
        level_db = np.repeat(level_db[::3], 3)
    floor_db = np.quantile(level_db, 0.2) if seed % 3 == 0 else None
    return {"log": level_db, "time_s": time_s, "distance_m": distance_m, "floor_db": floor_db}, shadow_m


def kinds(seeds: int) -> None:
    """Logs of each kind of shadowing, six times as many as `--seeds`."""
    print("| Shadowing | Named rightly | Distance within 25% | Distance over the true one |\n|---|---|---|---|")
    for kind in ("exponential", "gaussian", "none"):
        named, ratios = [], []
        for seed in range(1000, 1000 + 6 * seeds):
            log, shadow_m = flown_log(seed, kind)
            result = uavnet.fit(**log, speed_mps=5, models="rayleigh,rician,nakagami,loo,double-gk")
            found = result.shadowing
            named.append(found.correlation == kind if found else kind == "none" and "shadow_" not in result.block)
            ratios.append(found.distance / shadow_m if found else np.nan)
        near = f"{np.sum(np.abs(np.array(ratios) - 1) <= 0.25)} | {np.min(ratios):.2f} to {np.max(ratios):.2f}"
        print(f"| {kind} | {sum(named)} of {len(named)} | {' | ' if kind == 'none' else near} |", flush=True)


def packet_log(seed: int, case: str) -> dict[str, np.ndarray]:
    """Ten minutes of packets at 10 Hz, flown at 8 m/s between 50 and 600 m. The weakest 5 to 25% do not arrive."""
    rng = np.random.default_rng(seed)
    time_s = np.cumsum(rng.exponential(0.1, 6000)) if "random times" in case else np.arange(6000) / 10
    distance_m = 600 - np.abs((8 * time_s + rng.uniform(0, 1100)) % 1100 - 550)
    model = "rayleigh" if "Rayleigh" in case else "loo"
    channel = create(model, **LAWS[model], doppler_hz=64, shadow_doppler_hz=8 / (np.pi * 20))
    level_db = -20 - 10 * EXPONENT * np.log10(distance_m) + 10 * np.log10(channel.series(time_s, seed=seed))
    floor_db = -np.inf if "no floor" in case else np.quantile(level_db, rng.uniform(0.05, 0.25))
    kept = level_db > floor_db + (rng.logistic(0, 0.7, 6000) if "gradual" in case else 0)
    kept &= rng.random(6000) > (0.1 if "collisions" in case else 0)
    for start in rng.integers(0, 6000, 3 if "pauses" in case else 0):
        kept[start : start + rng.integers(50, 600)] = False
    stamps_s = np.floor(time_s) if "whole seconds" in case else time_s + rng.uniform(0, 0.02, 6000)
    return {"log": level_db[kept].round(), "time_s": stamps_s[kept], "distance_m": distance_m[kept]}


def lost(seeds: int) -> None:
    """Logs of received packets, eight times as many as `--seeds`. The exponent is 2.7; K is 10 dB and σ 4 dB."""
    print("| Log | Mean exponent | Its interval covers | Median K, dB | Mean σ, dB |\n|---|---|---|---|---|")
    cases = ["sharp floor", "sharp floor, gaps ignored", "gradual floor", "three pauses", "10% collisions"]
    cases += ["stamps in whole seconds", "random times, rate given", "Rayleigh", "no floor, 10% collisions"]
    for case in cases:
        options = {"ignore_gaps": "ignored" in case, "rate_hz": 10 if "given" in case else None}
        model = "rayleigh" if "Rayleigh" in case else "loo"
        results = [uavnet.fit(**packet_log(seed, case), models=model, **options) for seed in range(8 * seeds)]
        exponents, widths = np.transpose([(one.path_loss.exponent, one.path_loss.ci95) for one in results])
        k_db, sigma_db = ([one.best.params.get(name, np.nan) for one in results] for name in LAWS["loo"])
        figures = f"{exponents.mean():.2f} | {(abs(exponents - EXPONENT) <= widths).mean():.0%}"
        law = f"{np.median(k_db):.1f} | {np.mean(sigma_db):.1f}" if model == "loo" else " | "
        print(f"| {case} | {figures} | {law} |", flush=True)


def size(_seeds: int) -> None:
    """The whole command, on a log with dates, distances and levels in whole dBm."""
    print("| Rows | File, MB | CPU s | Peak memory, MB |\n|---|---|---|---|")
    channel = create("loo", doppler_hz=40, shadow_doppler_hz=0.1)
    for rows in (250_000, 500_000, 1_000_000):
        time_s = np.arange(rows) / 500
        distance_m = 300 + 250 * np.sin(time_s / 50)
        level_db = -20 - 24 * np.log10(distance_m) + 10 * np.log10(channel.series(time_s, seed=1))
        stamps = np.datetime64("2025-06-01T10:00:00") + np.arange(rows) * np.timedelta64(2, "ms")
        with tempfile.TemporaryDirectory() as folder:
            log = Path(folder, "synthetic.csv")
            with log.open("w") as file:
                file.write("time,distance_m,rssi_dbm\n")
                file.writelines(f"{t},{d:.2f},{x:.0f}\n" for t, d, x in zip(stamps, distance_m, level_db, strict=True))
            command = [sys.executable, "-c", "from uavnet.cli.app import main; main()", "fit", log]
            child = subprocess.Popen([*command, "--column", "rssi_dbm"], stdout=subprocess.DEVNULL)
            _, status, used = os.wait4(child.pid, 0)
            child.returncode = status
            if status:
                sys.exit("uavnet fit failed")
            figures = (
                f"{log.stat().st_size / 1e6:.0f} | {used.ru_utime + used.ru_stime:.1f} | {used.ru_maxrss / 1024:.0f}"
            )
            print(f"| {rows:,} | {figures} |", flush=True)


if __name__ == "__main__":
    parts = {"size": size, "recovery": recovery, "timing": timing, "kinds": kinds, "lost": lost}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    for part in arguments.parts or parts:
        print(f"\n{parts[part].__doc__}\n")
        parts[part](arguments.seeds)
