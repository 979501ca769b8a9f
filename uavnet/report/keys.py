"""A scenario's keys: their values in a variant, and the words for them in figures and tables."""

import re
from typing import Any

from uavnet.campaign.results import Variant
from uavnet.report.quantities import name_and_unit, printable, with_unit

_WORDS = {
    "sigma": "shadowing spread",
    "k": "Rician K",
    "tx power": "transmit power",
    "rate": "offered rate",
    "doppler": "Doppler frequency",
    "tc interval": "TC interval",
    "outage snr": "outage threshold",
    "shared": "shared part of the shadowing",
    "exponent": "path-loss exponent",
    "follow after": "lag",
    "mac": "MAC",
    "phy": "PHY",
}
_NEEDS_ITS_TABLE = ("interval", "window", "size", "threshold", "margin", "m", "m1", "m2", "alpha1", "alpha2")
"""Words that say too little alone, and so follow the name of their table: `policy interval`."""
_LINKS = {"air_air": "air to air", "air_ground": "air to ground", "ground_ground": "ground to ground"}
_ASSIGNMENT = re.compile(r" ([\w.]+)=(\[[^\]]*\]|\S+)")


def setting(variant: Variant, key: str) -> Any:
    """The value of a dotted key in the variant's resolved scenario, or None."""
    value: Any = variant.scenario
    for part in key.split("."):
        value = value.get(part) if isinstance(value, dict) else None
    return value


def key_words(key: str) -> tuple[str, str]:
    """What a key sets and whose it is, and its unit.

    >>> key_words("interferers.jammer.tx_power_dbm"), key_words("nodes.relay.count")
    (('transmit power of the jammer', 'dBm'), ('number of relay nodes', ''))
    """
    *tables, last = printable(key).removesuffix(".model").split(".")
    name, unit = name_and_unit(last)
    if name in _NEEDS_ITS_TABLE and tables and not _owner(tables):
        name = f"{tables[-1].replace('_', ' ')} {name}"
    if last == "count" and len(tables) == 2:
        return "number of UAVs" if tables == ["nodes", "uav"] else f"number of {tables[1]} {tables[0]}", ""
    return _WORDS.get(name, name) + _owner(tables), unit


def _owner(tables: list[str]) -> str:
    if len(tables) < 2:
        return ""
    section, name = tables[:2]
    if section == "link" and name in _LINKS:
        return f", {_LINKS[name]}"
    if (section, name) == ("nodes", "uav"):
        return " of the UAVs"
    if section in ("nodes", "interferers"):
        return f" of the {name}" if name.isalpha() and len(name) > 2 else f" of {name}"
    if section in ("flows", "radios"):
        return f" of the {name} {section.removesuffix('s')}"
    return ""


def label_words(label: str) -> str:
    """The label of a model and its parameters, in words.

    >>> label_words("olsr metric=etx hello_interval_s=0.5 salvage=true")
    'olsr, metric etx, hello interval 0.5 s, salvage'
    """

    def worded(match: re.Match[str]) -> str:
        name, unit = name_and_unit(match[1].rpartition(".")[2])
        name = _WORDS.get(name, name)
        flags = {"true": name, "false": f"no {name}"}
        return ", " + flags.get(match[2], f"{name} {with_unit(match[2], unit)}")

    return _ASSIGNMENT.sub(worded, f" {label}").removeprefix(",").strip()
