"""Every slot, model and table that a scenario can use, found by following its schema."""

import inspect
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from uavnet.campaign.labels import as_text
from uavnet.campaign.tuning.problem import Goal
from uavnet.geography.settings import MapFile
from uavnet.scenario_files.source import plain
from uavnet.simulation.scenario import Scenario
from uavnet_channels.toolkit.registry import Model, Params

_BOUNDS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def slots() -> dict[str, type[Model]]:
    """Each slot's base class, by its kind."""
    seen: dict[type[Params], None] = {}

    def visit(params: type[Params]) -> None:
        if params not in seen:
            seen[params] = None
            for field in params.model_fields.values():
                for inner in _classes(field.annotation):
                    visit(inner)
            for model in params.available().values() if _is_slot(params) else ():  # type: ignore[attr-defined]
                visit(model)

    visit(Scenario)
    return {params.kind: params for params in seen if issubclass(params, Model) and _is_slot(params)}


def tables() -> dict[str, type[Params]]:
    """The scenario's tables that are not slots, by key."""
    fields = Scenario.model_fields.items()
    found = {name: inner for name, field in fields for inner in _classes(field.annotation) if not _is_slot(inner)}
    return found | {"area.terrain": MapFile, "tune": Goal}


def explanation(params: type[Params]) -> str:
    """Its own docstring, without the examples."""
    return inspect.cleandoc(vars(params).get("__doc__") or "").partition(">>>")[0].strip()


def parameters(params: type[Params]) -> Iterator[tuple[str, str, str, str]]:
    """Each key with its default, its bounds or choices, and its meaning."""
    for name, field in params.model_fields.items():
        bounds = [
            f"{sign} {as_text(getattr(rule, bound))}"
            for bound, sign in _BOUNDS.items()
            for rule in _rules(field)
            if getattr(rule, bound, None) is not None
        ]
        kinds = [f"any {inner.kind}" for inner in _classes(field.annotation) if issubclass(inner, Model)]
        allowed = ", ".join([*bounds, *_choices(field.annotation), *kinds])
        yield field.alias or name, _default(field), allowed, field.description or ""


def _choices(annotation: Any) -> Iterator[str]:
    for argument in get_args(annotation):
        if get_origin(annotation) is Literal:
            yield f'"{argument}"' if isinstance(argument, str) else as_text(argument)
        else:
            yield from _choices(argument)


def _rules(field: FieldInfo) -> Iterator[Any]:
    """Its constraints, also where they sit inside an optional type."""
    yield from field.metadata
    for member in get_args(field.annotation) if type(None) in get_args(field.annotation) else ():
        for note in getattr(member, "__metadata__", ()):
            yield from getattr(note, "metadata", ())


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = plain(field.get_default(call_default_factory=True))
    if isinstance(value, list):
        return f"[{', '.join(map(as_text, value))}]"
    return "" if value is None or value == {} else as_text(value)


def _is_slot(params: type[Params]) -> bool:
    return issubclass(params, Model) and "kind" in vars(params)


def _classes(annotation: Any) -> Iterator[type[Params]]:
    for argument in get_args(annotation):
        yield from _classes(argument)
    if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, Params):
        yield annotation
