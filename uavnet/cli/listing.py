"""`uavnet list`."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from uavnet.cli.options import Plugins, print_table
from uavnet_channels.toolkit.errors import unknown

if TYPE_CHECKING:
    from uavnet_channels.toolkit.registry import Model, Params


def listing(
    name: Annotated[
        str | None, typer.Argument(help="A scenario, a model (loo, or channel.loo), a kind or a table (radio).")
    ] = None,
    plugins: Plugins = None,
) -> None:
    """List the scenarios and models, or show a scenario's file or a model's parameters."""
    from uavnet.campaign.plugins import load_plugins
    from uavnet.scenario_files.source import read_text, shipped

    load_plugins(plugins)
    if name is None:
        _show_everything()
    elif path := shipped().get(name.lower().removesuffix(".toml")):
        sys.stdout.write(read_text(path))
    else:
        _show_named(name)


def _show_everything() -> None:
    from uavnet.campaign.catalogue import slots, tables
    from uavnet.scenario_files.source import read_source, shipped

    titles = {name: read_source(path).table.get("title", "") for name, path in shipped().items()}
    print_table("scenarios", ["", ""], titles.items())
    for slot in slots().values():
        _show_kind(slot)
    print("`uavnet list NAME` shows a scenario's file, or a model's parameters.")
    print(f"`uavnet list table.NAME` shows the keys of a table: top, {', '.join(tables())}.")


def _show_kind(slot: "type[Model]") -> None:
    from uavnet.campaign.catalogue import explanation

    firsts = {name: explanation(model).partition("\n\n")[0] for name, model in slot.available().items()}
    print_table(f"{slot.kind} models", ["", ""], [(name, " ".join(text.split())) for name, text in firsts.items()])


def _show_named(name: str) -> None:
    from uavnet.campaign.catalogue import explanation, parameters, slots, tables
    from uavnet.campaign.plan import Header
    from uavnet.scenario_files.source import shipped
    from uavnet.simulation.scenario import Scenario

    def normal(text: str) -> str:
        return text.strip().lower().replace("_", "-").replace(" ", "-")

    kinds = slots()
    entries: list[tuple[str, str, list[type[Params]]]] = [("table", "top", [Header, Scenario])]
    entries += [("table", key, [params]) for key, params in tables().items()]
    entries += [(kind, key, [model]) for kind, slot in kinds.items() for key, model in slot.available().items()]
    matches = [entry for entry in entries if normal(name) in (entry[1], normal(f"{entry[0]}.{entry[1]}"))]
    named_kinds = [slot for kind, slot in kinds.items() if normal(name) in (normal(kind), f"{normal(kind)}s")]
    if not matches and not named_kinds:
        error = unknown("name", name, {*shipped(), *kinds, *(key for _, key, _ in entries)})
        raise type(error)(f"{str(error).partition(' Allowed:')[0]} `uavnet list` shows them all")
    for slot in named_kinds:
        _show_kind(slot)
    for kind, key, classes in matches:
        print(f"{key} ({kind})\n\n{explanation(classes[0])}\n")
        if rows := [row for params in classes for row in parameters(params)]:
            print_table("parameters", ["key", "default", "allowed", "meaning"], rows)
        else:
            print("It has no parameters.\n")
