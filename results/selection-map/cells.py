"""The cells of the map, and the searches that tune the policies for them."""

import itertools
import tomllib
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

Table = dict[str, Any]

HERE = Path(__file__).resolve().parent
CAPACITY = "net_capacity_bps_hz"
FADINGS: Table = {
    "measured": {
        "model": "loo",
        "k_db": 18,
        "sigma_db": 6.6,
        "shadow_correlation": "exponential",
        "shadow_distance_m": 68,
        "shadow_short_distance_m": 1.5,
        "shadow_short_share": 0.24,
    },
    "DS-DS": {"model": "ds-ds", "m1": 1.5, "m2": 1.8, "alpha1": 2, "alpha2": 2.5},
}
TUNING_FIT = {"k_db": 17, "shadow_distance_m": 80, "shadow_short_distance_m": 1.9}
"""The searches on measured fading use this slightly different fit of the same log."""
SPEEDS_MPS = (0.5, 5)
HANDOVERS = ("break-before-make", "make-before-break")
BACKGROUND_PPS = {"idle": 1, "busy": 200, "own": 200}
"""By the channel that the terminals use. With one of their own, the background stays on the backhaul."""
TERMINALS = (1, 10, 30)
TUNING_CROWD = 20
DURATIONS_S = {1: 14, 10: 6, TUNING_CROWD: 6, 30: 4.5}
SEEDS = {1: 8, 10: 5, 30: 4}
VARIATIONS: dict[str, Table] = {
    "none": {},
    "standard scan": {"scan": "standard"},
    "20 ms beacons": {"beacon_interval_s": 0.02},
    "longer search": {},
}
"""What each changes in `[selection]`."""
FIRST_TRIALS: Table = {
    "instantaneous": {"interval_s": 0.1, "passive": True},
    "shadowing": {"interval_s": 0.1, "window_s": 0.5, "probe_interval_s": 0.05},
    "hysteresis": {"interval_s": 0.025, "margin_db": 1, "filter_s": 0.3, "time_to_trigger_s": 0},
}


@dataclass(frozen=True)
class Cell:
    """The conditions under which the policies are compared."""

    fading: str
    speed_mps: float
    handover: str
    channel: str
    terminals: int
    variation: str = "none"

    def __str__(self) -> str:
        return ", ".join(map(str, vars(self).values())).removesuffix(", none")

    @property
    def tuned_in(self) -> "Cell":
        """The cell whose search gives this one its settings. Only a lone terminal on a quiet channel can probe fast."""
        if self.variation == "standard scan":  # it only makes probes dearer, and those cells' searches chose to listen
            return replace(self, variation="none").tuned_in
        if self.variation != "none":
            return replace(self, channel="idle", terminals=10)
        if self.channel == "busy":
            return replace(self, terminals=TUNING_CROWD)
        return replace(self, channel="idle", terminals=1 if self.terminals == 1 else TUNING_CROWD)

    def scenario(self, policies: Table) -> Table:
        """With a case for each of these policies, by name."""
        table = tomllib.loads((HERE / "base.toml").read_text(encoding="utf-8"))
        table["duration_s"] = DURATIONS_S[self.terminals]
        table["link"]["air_ground"] = {"channel": FADINGS[self.fading]}
        table["flows"]["background"]["rate_pps"] = BACKGROUND_PPS[self.channel]
        table["selection"] |= {"handover": self.handover} | VARIATIONS[self.variation]
        user = table["nodes"]["user"]
        user["count"] = self.terminals
        user["mobility"]["speed_mps"] = self.speed_mps
        if self.channel == "own":
            table["radios"] = {"access": {"frequency_hz": 2.462e9}}
            table["selection"]["radio"] = "access"
            user["radios"] = ["access"]
            for name in table["selection"]["candidates"]:
                table["nodes"][name]["radios"] = ["main", "access"]
        table["cases"] = {name: {"selection.policy": policy} for name, policy in policies.items()}
        return table

    def search(self) -> Table:
        """The scenario for `uavnet.tune`."""
        is_alone = self.terminals == 1
        table = self.scenario({name: {"model": name} | keys for name, keys in FIRST_TRIALS.items()})
        if self.fading == "measured":
            table["link"]["air_ground"]["channel"] = FADINGS["measured"] | TUNING_FIT
        effort = {"trials": 16, "seeds": 5} if is_alone else {"trials": 12, "seeds": 1}
        searched = _ranges(is_alone)
        if self.variation == "longer search":
            effort = {"trials": 30, "seeds": 2}
            searched["instantaneous"] = {"interval_s": _seconds(0.005, 1)}
            searched["hysteresis"] |= {"interval_s": _seconds(0.01, 0.1), "filter_s": _seconds(0.02, 2)}
        table["tune"] = {"maximize": CAPACITY} | effort
        for name, ranges in searched.items():
            table["cases"][name]["tune"] = {f"selection.policy.{key}": each for key, each in ranges.items()}
        return table


def _seconds(low: float, high: float) -> Table:
    return {"low": low, "high": high, "log": True}


def _ranges(is_alone: bool) -> Table:
    ranges: Table = {
        "instantaneous": {"interval_s": _seconds(0.01 if is_alone else 0.05, 1), "passive": [True, False]},
        "shadowing": {"interval_s": _seconds(0.05, 1), "window_s": _seconds(0.1, 2)},
        "hysteresis": {"margin_db": {"low": 0, "high": 4}, "filter_s": {"low": 0, "high": 1.2}},
    }
    if is_alone:
        ranges["hysteresis"] |= {"interval_s": _seconds(0.015, 0.1), "passive": [True, False]}
    return ranges


MAP = [Cell(*values) for values in itertools.product(FADINGS, SPEEDS_MPS, HANDOVERS, BACKGROUND_PPS, TERMINALS)]
_BEST_FOR_PROBES = Cell("DS-DS", 0.5, "make-before-break", "idle", 1)
CHECKS = [
    *(Cell(fading, 0.5, handover, "idle", 10) for fading in FADINGS for handover in HANDOVERS),
    _BEST_FOR_PROBES,
    replace(_BEST_FOR_PROBES, variation="standard scan"),
    replace(_BEST_FOR_PROBES, variation="standard scan", terminals=10),
    replace(_BEST_FOR_PROBES, variation="20 ms beacons", terminals=10),
]
"""These also run the policies of `UNTUNED`."""
RETUNED = [
    Cell("DS-DS", 0.5, *values, "longer search") for values in itertools.product(HANDOVERS, ("idle", "own"), (10, 30))
]
"""The crowded cells in which `adaptive` leads most, against rivals that may decide more often."""
UNTUNED: Table = {
    "fast probing": {"model": "instantaneous", "interval_s": 0.02},
    "slow shadowing": {"model": "shadowing", "interval_s": 0.3, "window_s": 1.5},
}
