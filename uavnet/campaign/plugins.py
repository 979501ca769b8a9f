"""Users' models: loading them from files, and carrying them to other processes."""

import hashlib
import linecache
import os
import pickle
import sys
import traceback
import types
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from uavnet.formats.text import decode, read_bytes
from uavnet.scenario_files.source import MAX_BYTES
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.registry import REGISTERED, Model, register

_PREFIX = "_uavnet_plugin_"
_brought: list[type[Model]] = []


@dataclass(frozen=True)
class Plugin:
    """A `--plugin` file and its text."""

    path: str
    source: str

    @property
    def sha256(self) -> str:
        """Of its text."""
        return hashlib.sha256(self.source.encode()).hexdigest()

    @property
    def module(self) -> str:
        """The name under which it is imported."""
        stem = "".join(c if c.isalnum() else "_" for c in Path(self.path).stem)
        return f"{_PREFIX}{stem}"

    def load(self) -> None:
        """Run the source, which registers its models. The file itself need not be there."""
        module = sys.modules[self.module] = types.ModuleType(self.module)
        if os.path.isfile(self.path):
            module.__file__ = self.path
        linecache.cache[self.path] = (len(self.source), None, self.source.splitlines(keepends=True), self.path)
        try:
            exec(compile(self.source, self.path, "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == self.path]
            where = f", line {lines[-1]}" if lines else ""
            raise InputError(f"plugin {self.path}{where}: {type(error).__name__}: {error}") from error


def load_plugins(paths: Iterable[str | os.PathLike[str]] | None) -> list[Plugin]:
    """Load `--plugin` files, in order. One path may stand for a list of it."""
    paths = [paths] if isinstance(paths, str | os.PathLike) else paths
    files = dict.fromkeys(os.path.abspath(os.path.expanduser(path)) for path in paths or ())
    plugins = [Plugin(path, decode(read_bytes(path, MAX_BYTES), path).text) for path in files]
    modules = [plugin.module for plugin in plugins]
    for plugin in plugins:
        if modules.count(plugin.module) > 1:
            raise InputError(f"two plugins are named like {Path(plugin.path).name}; rename one")
    _forget(lambda model: model.__module__ in modules)
    for plugin in plugins:
        plugin.load()
    return plugins


def models_in(value: Any, *key: str) -> Iterator[tuple[str, Model]]:
    """Every model in a validated scenario, with its dotted key."""
    if isinstance(value, Model):
        yield ".".join(key), value
    if isinstance(value, BaseModel):
        value = {name: getattr(value, name) for name in type(value).model_fields}
    if isinstance(value, Mapping | list | tuple):
        for name, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from models_in(item, *key, str(name))


def install(plugins: Iterable[Plugin], models: bytes) -> None:
    """In a worker: replace the models that an earlier campaign brought with these."""
    _forget(lambda model: model.__module__.startswith(_PREFIX) or model in _brought)
    _brought.clear()
    for plugin in plugins:
        plugin.load()
    for model in pickle.loads(models):
        _brought.append(register(model.name)(model))


def _forget(is_stale: Callable[[type[Model]], bool]) -> None:
    for known in REGISTERED.values():
        for name in [name for name, model in known.items() if is_stale(model)]:
            del known[name]
