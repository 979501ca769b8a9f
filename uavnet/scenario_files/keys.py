"""Dotted keys, as `--set` and `[compare]` use them."""

import copy
import re
from collections.abc import Iterable
from typing import Any

from uavnet.scenario_files.source import MAX_DEPTH, parse_toml
from uavnet_channels.toolkit.errors import InputError

Key = tuple[str, ...]
ABSENT: Any = object()

_PART = r"""\s*(?:"([^"]*)"|'([^']*)'|([^."'\s][^."']*))\s*"""
_ASSIGNMENT = re.compile(r"""((?:"[^"]*"|'[^']*'|[^="'])+)=(.*)""", re.DOTALL)


def split(dotted: str) -> Key:
    """
    >>> split('link.pair[0].channel'), split('nodes."a.b".count')
    (('link', 'pair', '0', 'channel'), ('nodes', 'a.b', 'count'))
    """
    if dotted.count(".") > MAX_DEPTH:
        raise InputError(f"the key {dotted[:40]}... has more than {MAX_DEPTH} parts")
    text = re.sub(r"\[(\d+)\](?=\.|\[|$)", r".\1", dotted)
    if not re.fullmatch(rf"{_PART}(?:\.{_PART})*", re.sub(r"\s+", " ", text)):
        raise InputError(f"'{dotted}' is not a key. Write it as in nodes.uav.count")
    return tuple(double or single or bare.strip() for double, single, bare in re.findall(_PART, text))


def join(key: Key) -> str:
    """The key as `split` reads it."""
    return ".".join(f'"{part}"' if "." in part else part for part in key)


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """`KEY=VALUE` as typed after `--set`: the value is TOML, or else a bare word."""
    overrides = {}
    for assignment in assignments:
        found = _ASSIGNMENT.fullmatch(assignment)
        if not found or not (text := found[2].strip()):
            raise InputError(f"--set {assignment}: write KEY=VALUE, as in --set nodes.uav.count=30")
        try:
            (value,) = parse_toml(f"value = {text}").values()
        except ValueError:
            if text[0] in "[{\"'" or "\n" in text:
                raise InputError(
                    f"--set {assignment[:200]}: the value is not valid TOML. Names inside a list or table need quotes "
                    """that the shell leaves alone, as in --set 'link.channel={model="rician", k_db=6}'"""
                ) from None
            value = text
        overrides[found[1].strip()] = value
    return overrides


def inside(inner: Key, outer: Key) -> bool:
    """Whether `inner` names a part of what `outer` names."""
    return len(inner) > len(outer) and inner[: len(outer)] == outer


def given_by(changes: dict[Key, Any], key: Key) -> bool:
    """Whether one of the changes gives `key` a value, by itself or inside a table."""
    outer = (other for other in changes if other == key or inside(key, other))
    return any(lookup(changes[other], key[len(other) :]) is not ABSENT for other in outer)


def lookup(value: Any, key: Key) -> Any:
    """What `value` holds at `key`, or ABSENT."""
    for part in key:
        if isinstance(value, str):
            value = {"model": value}
        if isinstance(value, dict) and part in value:
            value = value[part]
        elif isinstance(value, list) and part.isdecimal() and int(part) < len(value):
            value = value[int(part)]
        else:
            return ABSENT
    return value


def assign(held: Any, key: Key, value: Any, done: int = 0) -> Any:
    """A copy of `held` with `value` at `key`. A bare name on the way becomes a table with that `model`."""
    if done == len(key):
        return value
    part, where = key[done], join(key[:done])
    if isinstance(held, list):
        if not (part.isdecimal() and int(part) < len(held)):
            raise InputError(
                f"{join(key)}: {where} is a list of {len(held)}; count its entries from 0, as in {where}.0"
            )
        held = copy.copy(held)
        held[int(part)] = assign(held[int(part)], key, value, done + 1)
        return held
    if isinstance(held, str):
        held = {"model": held}
    if not isinstance(held, dict | None):
        raise InputError(f"{join(key)}: {where} is {held!r}, and has no keys inside it")
    held = held or {}
    return {**held, part: assign(held.get(part), key, value, done + 1)}
