"""What decides a run's numbers besides its scenario, as hashes. A version number alone can stand still."""

import hashlib
import json
import os
import sys
import types
from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from typing import Any

import uavnet
import uavnet_channels
from uavnet_channels.toolkit.registry import Model

_PACKAGES = ("uavnet", "numpy", "scipy", "numba", "simpy")
_CHANGE_NO_NUMBER = {"cli", "report", "reproduce", "fitting", "scenarios", "__pycache__"}


def digest(data: Any) -> str:
    """A short hash of plain data, in which order counts."""
    return hashlib.sha256(json.dumps(data, default=str).encode()).hexdigest()[:16]


@cache
def versions() -> dict[str, str]:
    """Of Python, and of the packages that decide the numbers."""
    from importlib.metadata import PackageNotFoundError, version

    found = {"python": "{}.{}".format(*sys.version_info)}
    for package in _PACKAGES:
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = "unknown"
    return found


@cache
def sources() -> str:
    """Of the simulator and the channel library, wherever they are installed."""
    total = hashlib.sha256()
    for package in (uavnet, uavnet_channels):
        root = package.__path__[0]
        for folder, children, names in os.walk(root):
            children[:] = sorted(set(children) - _CHANGE_NO_NUMBER)
            inside = folder[len(root) :].replace(os.sep, "/")
            for name in sorted(name for name in names if name.endswith(".py") and name[0] != "."):
                with open(os.path.join(folder, name), "rb", buffering=0) as file:
                    total.update(f"{inside}/{name}".encode() + file.read().replace(b"\r\n", b"\n"))
    return total.hexdigest()[:16]


def model_digest(model: type[Model]) -> str:
    """Of the code that a user's model runs, and the values of its own module that this code reads.

    The file would not do: a notebook has none, and a script changes whenever it asks for more seeds.
    """
    return digest(list(_behaviour(model, own_modules(model), {})))


def own_modules(model: type[Model]) -> set[str]:
    """The modules of the model and its bases that are the user's. A built-in model has none."""
    theirs = {"uavnet", "uavnet_channels", "pydantic", "builtins", "abc", "typing"}
    return {base.__module__ for base in model.__mro__ if base.__module__.partition(".")[0] not in theirs}


def _behaviour(value: Any, modules: set[str], seen: dict[int, Any]) -> Iterator[str]:
    if isinstance(value, str | bytes | int | float | complex | None):
        yield repr(value)
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value)))
    elif hasattr(value, "tobytes") and not isinstance(value, type):
        yield hashlib.sha256(value.tobytes()).hexdigest()
    elif id(value) not in seen:
        seen[id(value)] = value
        for part in _parts(value, modules):
            yield from _behaviour(part, modules, seen)


def _parts(value: Any, modules: set[str]) -> list[Any]:
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, property | cached_property):
        return [value.fget if isinstance(value, property) else value.func]
    if isinstance(value, types.FunctionType) and value.__globals__.get("__name__") in modules:
        read = [value.__globals__[name] for name in _names(value.__code__) if name in value.__globals__]
        closed = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, closed, read]
    if isinstance(value, type) and value.__module__ in modules:
        members = [(name, item) for name, item in vars(value).items() if callable(item) or not name.startswith("__")]
        return [value.__bases__, members]
    if isinstance(value, type | types.ModuleType):
        return [value.__name__]
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    return [type(value), getattr(value, "__dict__", None)] if type(value).__module__ in modules else []


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)
