"""Pickles the models that a script, notebook or loose module defines, so that a worker needs none of their files."""

import functools
import io
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import cloudpickle  # type: ignore[import-untyped]

from uavnet.campaign.fingerprints import own_modules
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.registry import Model

_INSTALLED = {"site-packages", "dist-packages"}


def pack(models: list[type[Model]]) -> bytes:
    """Models travel whole, unless they are installed or their module holds something that cannot be pickled."""
    names = set().union(*map(own_modules, models))
    loose = {name for name in names if not _INSTALLED & set(Path(_file_of(name)).parts)}
    try:
        return _dumps(models, loose)
    except Exception:
        try:
            return _dumps(models, {name for name in loose if name == "__main__" or not _file_of(name)})
        except Exception as error:
            raise InputError(
                f"the models {', '.join(model.name for model in models)} cannot be sent to other processes ({error}). "
                "Put them in a plugin file, or use one job"
            ) from error


def _dumps(models: list[type[Model]], whole: set[str]) -> bytes:
    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, functools.cached_property):  # it holds a lock before Python 3.12
                return _cached_property, (value.func, value.attrname)
            if isinstance(value, type(functools.cache(len))) and value.__module__ in whole:  # else pickled by name
                return _cached, (value.__wrapped__, value.cache_parameters())
            return super().reducer_override(value)

    modules = [sys.modules[name] for name in whole if name in sys.modules]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        Pickler(parcel := io.BytesIO()).dump(models)
        return parcel.getvalue()
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _file_of(module: str) -> str:
    return getattr(sys.modules.get(module), "__file__", None) or ""


def _cached_property(function: Callable[[Any], Any], name: str | None) -> Any:
    made = functools.cached_property(function)
    made.attrname = name
    return made


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
