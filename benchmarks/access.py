"""The PHY and the MAC beside ns-3 3.37 and theory: python benchmarks/access.py [SECONDS]

It builds and runs ns3/access.cc. For ns-3: apt-get install g++ ns3 libns3-dev libgsl-dev libsqlite3-dev.
"""

import math
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from scipy import optimize

import uavnet
from uavnet.radio.phys.base import Phy

SECONDS = float(sys.argv[1]) if len(sys.argv) > 1 else 20
SEEDS = 1, 2, 3
FRAME_S = 2072e-6


def build_ns3(folder: str) -> str:
    program, source = str(Path(folder, "access")), Path(__file__).parent / "ns3" / "access.cc"
    libraries = [f"-lns3-{module}" for module in ("core", "network", "mobility", "wifi", "propagation")]
    subprocess.run(["g++", "-O1", "-std=c++17", source, "-o", program, *libraries], check=True)
    return program


def ns3(program: str, seeds: tuple[int, ...] = SEEDS, **options: Any) -> float:
    command = [program, f"--seconds={SECONDS}", *(f"--{key}={value}" for key, value in options.items())]
    return statistics.mean(float(subprocess.check_output([*command, f"--seed={seed}"])) for seed in seeds)


def threshold_db(mbps: int, size_bytes: int) -> float:
    """The SNR at 10% frame loss."""
    phy = Phy.parse(f"ofdm-{mbps}")
    return optimize.brentq(lambda db: (1 - phy.ber(10 ** (db / 10))) ** (8 * size_bytes) - 0.9, -5, 30)


def goodput_mbps(nodes: dict[str, Any], flow: dict[str, Any], **tables: Any) -> float:
    scenario = uavnet.Scenario.parse(
        {"duration_s": SECONDS + 1, "warmup_s": 1, "nodes": nodes, "flows": {"f": flow}} | tables
    )
    return statistics.mean(uavnet.Simulation(scenario, seed).run().metrics["goodput_bps"] for seed in SEEDS) / 1e6


def crowd(senders: int) -> dict[str, Any]:
    return {"uav": {"count": senders, "position_m": [0, 0, 30]}, "sink": {"position_m": [0, 0, 0]}}


def on_a_chain(count: int, sources: Any, sink: str, rts_cts: bool = False) -> float:
    """A steep loss keeps all but a node's neighbours out of its hearing, and out of its interference."""
    return goodput_mbps(
        {f"n{k}": {"position_m": [8 * k, 0, 50]} for k in range(count)},
        {"from": sources, "to": sink, "model": "saturated", "size_bytes": 1000},
        link={"path_loss": {"model": "log-distance", "exponent": 6}},
        mac={"header_bytes": 64, "rts_cts": rts_cts},
        routing={"model": "oracle", "knows": "mean"},
    )


def on_a_link(rate_control: str, snr_db: float) -> float:
    """At 1 m in free space, the SNR would be 73.91 dB."""
    return goodput_mbps(
        {"a": {"position_m": [0, 0, 50]}, "b": {"position_m": [10 ** ((73.913 - snr_db) / 20), 0, 50]}},
        {"from": "a", "to": "b", "model": "saturated", "size_bytes": 1500},
        radio={"phy": {"model": "ofdm", "rate_control": rate_control}, "sensitivity_dbm": -90},
    )


def show(case: str, ours: float, reference: float) -> None:
    print(f"| {case} | {ours:.3f} | {reference:.3f} | {ours / reference - 1:+.1%} |", flush=True)


def compare(program: str) -> None:
    for size_bytes in (1458, 32):
        for mbps in (6, 9, 12, 18, 24, 36, 48, 54):
            theirs = ns3(program, (1,), case="threshold", mbps=mbps, bytes=size_bytes)
            print(
                f"| {size_bytes} bytes at {mbps} Mbit/s | {threshold_db(mbps, size_bytes):.2f} dB | {theirs:.2f} dB |"
            )
    to_sink = {"from": "uav", "to": "sink", "size_bytes": 1500}
    for senders in (1, 2, 5, 10, 20, 50):
        ours = goodput_mbps(crowd(senders), to_sink | {"model": "saturated"})
        show(f"{senders} saturated at one spot", ours, ns3(program, case="crowd", nodes=senders))
    for mhz in (10, 5):
        radio = {"phy": {"model": "ofdm-6", "bandwidth_hz": mhz * 1e6}}
        for senders in (1, 5, 20):
            ours = goodput_mbps(crowd(senders), to_sink | {"model": "saturated"}, radio=radio)
            show(f"{senders} saturated in {mhz} MHz", ours, ns3(program, case="crowd", nodes=senders, mhz=mhz))
    for count in (2, 3, 4, 5, 6):
        show(f"Chain of {count}", on_a_chain(count, "n0", f"n{count - 1}"), ns3(program, case="chain", nodes=count))
    for rts_cts in (False, True):
        ours = on_a_chain(3, ["n0", "n2"], "n1", rts_cts)
        show("Hidden pair" + ", RTS/CTS" * rts_cts, ours, ns3(program, case="hidden", rtsCts=int(rts_cts)))
    for control, manager in (("snr", "Ideal"), ("minstrel", "Minstrel")):
        for snr_db in (5, 8, 14, 18, 25):
            theirs = ns3(program, case="link", manager=manager, snrDb=snr_db)
            show(f"{control} at {snr_db} dB", on_a_link(control, snr_db), theirs)
    for load in (0.25, 0.5, 1, 2):
        flow = to_sink | {"model": "poisson", "rate_pps": load / FRAME_S / 200}
        mbps_carried = goodput_mbps(crowd(200), flow, mac="aloha", radio={"phy": {"decoding": "hard"}})
        show(f"ALOHA, G = {load}", mbps_carried * 1e6 / (8 * 1500) * FRAME_S, load * math.exp(-2 * load))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        compare(build_ns3(folder))
