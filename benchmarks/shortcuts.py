"""What the medium's two shortcuts change: python benchmarks/shortcuts.py"""

import dataclasses
import statistics
import tomllib
from pathlib import Path
from typing import Any

from scipy import stats

import uavnet
from uavnet.mac.base import AccessRules
from uavnet.mac.models.csma import Csma
from uavnet.radio import medium


@uavnet.register("csma-judging-all")
class JudgingAll(Csma):
    def rules(self, *arguments: Any) -> AccessRules:
        return dataclasses.replace(super().rules(*arguments), judges_idle=True)


def deliveries(table: dict[str, Any], seeds: int) -> list[float]:
    scenario = uavnet.Scenario.parse(table)
    return [100 * uavnet.Simulation(scenario, seed).run().metrics["delivery_ratio"] for seed in range(1, seeds + 1)]


def show(label: str, short: list[float], exact: list[float]) -> None:
    gaps = [a - b for a, b in zip(short, exact, strict=True)]
    half = stats.t.ppf(0.975, len(gaps) - 1) * stats.sem(gaps)
    print(
        f"{label}: delivery {statistics.mean(exact):.1f}%, changed by {statistics.mean(gaps):+.2f} ± {half:.2f} points"
    )


def idle_listeners() -> None:
    table = tomllib.loads((Path(__file__).parents[1] / "scenarios/swarm.toml").read_text(encoding="utf-8"))
    table = {key: value for key, value in table.items() if key not in ("title", "description", "seeds")}
    table["duration_s"] = 30
    exact = table | {"mac": table["mac"] | {"model": "csma-judging-all"}}
    show("idle listeners, swarm for 30 s, 40 seeds", deliveries(table, 40), deliveries(exact, 40))


def faint_frames() -> None:
    """ALOHA without ACKs sends the same frames whatever becomes of them, so runs differ by the shortcut alone."""
    pairs = [(x, y) for x in range(16) for y in range(31)]
    nodes = {
        f"{end}{x}-{y}": {"position_m": [400 * x + 200 * k, 200 * y, 100]}
        for x, y in pairs
        for k, end in enumerate("ab")
    }
    flows = {
        f"f{x}-{y}": {"from": f"a{x}-{y}", "to": f"b{x}-{y}", "model": "poisson", "rate_pps": 60} for x, y in pairs
    }
    for channel in ({"model": "nakagami", "m": 3}, {"model": "rayleigh"}, {"model": "loo", "sigma_db": 4}):
        link = {"path_loss": {"model": "log-distance", "exponent": 2.5}, "channel": channel | {"doppler_hz": 170}}
        table = {"duration_s": 0.5, "mac": "aloha", "link": link, "nodes": nodes, "flows": flows}
        short = deliveries(table, 6)
        usual, medium.FAINT_OVER_NOISE = medium.FAINT_OVER_NOISE, 0.0
        exact = deliveries(table, 6)
        medium.FAINT_OVER_NOISE = usual
        show(f"faint frames, 992 nodes, {channel['model']}, 6 seeds", short, exact)


if __name__ == "__main__":
    idle_listeners()
    faint_frames()
