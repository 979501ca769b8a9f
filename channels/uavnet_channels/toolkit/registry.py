"""Validated parameters, and the registry of named models that every pluggable slot draws on."""

import importlib
import importlib.util
import pkgutil
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, ClassVar, Self, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, ValidationInfo, model_validator

from uavnet_channels.toolkit.errors import InputError, explain, unknown

ENTRY_POINT_GROUP = "uavnet.plugins"

ANY_CASE = BeforeValidator(lambda word: word.strip().lower() if isinstance(word, str) else word)
"""Lets one of a set of words be given in any letter case."""
REGISTERED: dict[str, dict[str, type["Model"]]] = {}
"""The models imported so far, by kind and name."""


class Params(BaseModel):
    """Immutable, validated parameters. Unknown keys, NaN, infinities and `true` for a number are refused.

    `Field(description=...)` is what `uavnet list` shows.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, validate_default=True, defer_build=True)

    @model_validator(mode="wrap")
    @classmethod
    def _build(cls, data: Any, handler: Callable[[Any], Self], info: ValidationInfo) -> Self:
        if not isinstance(data, cls) and (chosen := cls._choose(data, info.context)) is not None:
            return chosen
        if isinstance(data, Mapping):
            kinds = {field.alias or name: field.annotation for name, field in cls.model_fields.items()}
            for key, value in data.items():
                if key not in kinds:
                    raise unknown("key", key, kinds)
                if isinstance(value, bool):
                    _refuse_bool_for_number(key, value, kinds[key])
        return handler(data)

    @classmethod
    def _choose(cls, data: Any, context: Any) -> Self | None:
        """The instance of a subclass that `data` names, where this class stands for a slot."""
        return None

    @classmethod
    def parse(cls, data: Any, context: Any = None) -> Self:
        """Validate plain data, raising `InputError` with one line per fault."""
        try:
            return cls.model_validate(data, context=context)
        except ValidationError as error:
            raise InputError(explain(error)) from None

    def describe(self) -> dict[str, Any]:
        """Every parameter that has a value, defaults included, as plain data that `parse` accepts."""
        values = ((field.alias or name, getattr(self, name)) for name, field in type(self).model_fields.items())
        return {key: _plain(value) for key, value in values if value is not None}


def _refuse_bool_for_number(key: str, value: bool, kind: Any) -> None:
    """A validator on every field would do the same, but building those slows the start."""
    if kind not in (bool, Any) and bool not in get_args(kind):
        fault: Any = {"type": "value_error", "loc": (key,), "input": value}
        fault["ctx"] = {"error": f"cannot be {str(value).lower()}"}
        raise ValidationError.from_exception_data("parameters", [fault])


def _plain(value: Any) -> Any:
    if hasattr(value, "describe"):
        return value.describe()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value


class Model(Params):
    """A pluggable model. A slot's base class sets `kind`, and `home`, the package of its built-in models.

    A field typed as that base class accepts a name, or a table with `model` and the parameters.
    """

    kind: ClassVar[str]
    home: ClassVar[str]
    default_model: ClassVar[str | None] = None
    """The model meant by a table that has no `model` key."""
    name: ClassVar[str] = ""

    @classmethod
    def _choose(cls, data: Any, context: Any) -> Self | None:
        if "kind" not in vars(cls):
            return None
        params = dict(data) if isinstance(data, Mapping) else {"model": data}
        name = params.pop("model", cls.default_model)
        if not isinstance(name, str):
            raise InputError(f"give a name, or a table with a `model` key. Allowed: {', '.join(cls.available())}")
        return cls.lookup(name).model_validate(params, context=context)

    @classmethod
    def lookup(cls, name: str) -> type[Self]:
        """The model of this kind called `name`, in any letter case."""
        key = _normal(name)
        known: dict[str, Any] = REGISTERED.setdefault(cls.kind, {})
        if key not in known:
            cls._import_builtin(key)
        if key not in known and key not in cls.available():
            raise unknown(cls.kind, name, known)
        return known[key]

    @classmethod
    def available(cls) -> dict[str, type[Self]]:
        """Every model of this kind, built in or from a plugin, by name."""
        cls._import_builtins()
        _load_entry_points()
        known: dict[str, Any] = REGISTERED.setdefault(cls.kind, {})
        return dict(sorted(known.items()))

    @classmethod
    def _import_builtin(cls, key: str) -> None:
        """Import the one module named after the model or its first word, so that a run loads only what it uses."""
        for module in key.replace("-", "_"), key.partition("-")[0]:
            if module.isidentifier() and importlib.util.find_spec(f"{cls.home}.{module}"):
                importlib.import_module(f"{cls.home}.{module}")
                return
        cls._import_builtins()

    @classmethod
    def _import_builtins(cls) -> None:
        for module in pkgutil.iter_modules(importlib.import_module(cls.home).__path__):
            importlib.import_module(f"{cls.home}.{module.name}")

    def tune_ranges(self) -> dict[str, Any]:
        """What `uavnet tune` searches in a case with no ranges of its own, by this model's keys.

        A range is a list of choices, or a dict of `low`, `high` and perhaps `log`, as in a scenario file.
        """
        return {}

    def describe(self) -> dict[str, Any]:
        """Its name as `model`, and its parameters."""
        return {"model": self.name, **super().describe()}


M = TypeVar("M", bound=type[Model])


def register(name: str) -> Callable[[M], M]:
    """Class decorator: offer a channel, metric, protocol, policy or other model to scenarios under `name`."""

    def add(model: M) -> M:
        if not (isinstance(model, type) and issubclass(model, Model) and hasattr(model, "kind")):
            raise InputError(f"'{name}' must subclass the base class of a slot, such as Channel or Metric")
        key = _normal(name)
        if not model.__module__.startswith(model.home):
            model._import_builtins()  # so that a plugin cannot silently stand in for a built-in model
        known = REGISTERED.setdefault(model.kind, {})
        taken = known.get(key, model)
        if (taken.__module__, taken.__qualname__) != (model.__module__, model.__qualname__):
            raise InputError(f"the {model.kind} name '{key}' is taken by {taken.__module__}.{taken.__qualname__}")
        model.name = key
        known[key] = model
        return model

    return add


def _normal(name: str) -> str:
    return name.strip().lower().replace("_", "-")


@cache
def _load_entry_points() -> None:
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            entry.load()
        except Exception as error:
            raise InputError(f"the installed plugin '{entry.name}' ({entry.value}) failed to load: {error}") from error
