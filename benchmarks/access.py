"""The MAC against figures from ns-3 3.37 and theory: python benchmarks/access.py"""

import math
import statistics
from typing import Any

import uavnet

NS3_SATURATION_MBPS = {1: 5.373, 2: 5.139, 5: 4.712, 10: 4.352, 20: 3.950, 50: 3.345}
NS3_CHAIN_MBPS = {2: 4.981, 3: 2.535, 4: 1.654, 6: 1.521}
NS3_HIDDEN_MBPS = {False: 1.92, True: 4.60}
FRAME_S = 2072e-6


def goodput_mbps(nodes: dict[str, Any], flow: dict[str, Any], **tables: Any) -> float:
    scenario = uavnet.Scenario.parse({"duration_s": 21, "warmup_s": 1, "nodes": nodes, "flows": {"f": flow}} | tables)
    return statistics.mean(uavnet.Simulation(scenario, seed).run().metrics["goodput_bps"] for seed in (1, 2, 3)) / 1e6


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


def show(case: str, ours: float, reference: float) -> None:
    print(f"| {case} | {ours:.3f} | {reference:.3f} | {ours / reference - 1:+.1%} |", flush=True)


if __name__ == "__main__":
    to_sink = {"from": "uav", "to": "sink", "size_bytes": 1500}
    for senders, ns3 in NS3_SATURATION_MBPS.items():
        show(f"{senders} saturated at one spot", goodput_mbps(crowd(senders), to_sink | {"model": "saturated"}), ns3)
    for count, ns3 in NS3_CHAIN_MBPS.items():
        show(f"Chain of {count}", on_a_chain(count, "n0", f"n{count - 1}"), ns3)
    for rts_cts, ns3 in NS3_HIDDEN_MBPS.items():
        show("Hidden pair" + ", RTS/CTS" * rts_cts, on_a_chain(3, ["n0", "n2"], "n1", rts_cts), ns3)
    for load in (0.25, 0.5, 1, 2):
        flow = to_sink | {"model": "poisson", "rate_pps": load / FRAME_S / 200}
        carried = goodput_mbps(crowd(200), flow, mac="aloha") * 1e6 / (8 * 1500) * FRAME_S
        show(f"ALOHA, G = {load}", carried, load * math.exp(-2 * load))
