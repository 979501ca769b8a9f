"""Lists parts of the public interface, in the form of tests/interface/released.toml."""

import importlib
import inspect
from functools import cache, reduce

import typer

import uavnet
from uavnet.campaign.catalogue import parameters, slots, tables
from uavnet.campaign.plan import Header
from uavnet.cli.app import app

EVERY_TABLE = {
    "duration_s": 4,
    "warmup_s": 3,
    "seeds": 2,
    "link": {"channel": {"model": "loo", "k_db": 10, "sigma_db": 2}},
    "routing": {"model": "olsr", "metric": "ber", "hello_interval_s": 0.1},
    "nodes": {"uav": {"count": 3}, "user": {"kind": "ground"}},
    "area": {"size_m": 200},
    "flows": {"data": {"from": "uav0", "to": "uav1", "rate_pps": 10}},
    "selection": {"terminals": "user"},
    "trace": {"packets": True},
    "compare": {"radio.tx_power_dbm": [20, 21]},
}


def find(path):
    """The object at `module:attribute.attribute`."""
    module, _, inside = path.partition(":")
    return reduce(getattr, inside.split("."), importlib.import_module(module))


def members(cls):
    """Its attributes, with those that only its instances have."""
    declared = [name for base in cls.__mro__ for name in vars(base).get("__annotations__", ())]
    setters = [vars(base).get("__init__") for base in cls.__mro__]
    assigned = [name for setter in setters if inspect.isfunction(setter) for name in setter.__code__.co_names]
    return {*dir(cls), *declared, *assigned}


def arguments(function):
    """Its arguments in order. `=` marks one with a default, and those after `*` are given by name."""
    words = []
    for name, one in inspect.signature(function).parameters.items():
        if one.kind == one.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {one.VAR_POSITIONAL: "*", one.VAR_KEYWORD: "**"}.get(one.kind, "")
        words.append(stars + name + "=" * (one.default is not one.empty))
    return words


def flags():
    commands = typer.main.get_command(app)
    return {
        name: [flag for option in command.params for flag in option.opts + option.secondary_opts if flag[0] == "-"]
        for name, command in {"uavnet": commands, **commands.commands}.items()
    }


def keys():
    owners = {"header": Header, "scenario": uavnet.Scenario, **tables()}
    owners |= {f"{kind}.{name}": model for kind, slot in slots().items() for name, model in slot.available().items()}
    listed = {}
    for name, owner in owners.items():
        listed[name] = [row[0] for row in parameters(owner)]
        for key, field in owner.model_fields.items():
            if name != "scenario" and not hasattr(field.annotation, "kind"):
                listed[name] += [f"{key}.{inner}" for inner in getattr(field.annotation, "model_fields", ())]
    return listed


@cache
def columns():
    results = uavnet.run(EVERY_TABLE, jobs=1)
    return {name: list(results.table(name).columns) for name in results.tables} | {"manifest": list(results.manifest)}
