"""Every flag that a message suggests exists on each command that can print that message."""

import ast
import re
from pathlib import Path

import pytest
import typer

import uavnet
from uavnet.cli.app import app
from uavnet.formats.flights.options import FlightOptions
from uavnet.mobility.base import Mobility
from uavnet_channels import InputError

SOURCE = Path(uavnet.__file__).parent
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*")
FLAGS = {
    name: {"--help", *(flag for parameter in command.params for flag in parameter.opts)}
    for name, command in typer.main.get_command(app).commands.items()
}
PRINTED_BY = {  # the first prefix that matches a module, or a function in it, counts
    "formats/table/levels": "fit replay",
    "formats/flights/log:nodes": "flight",
    "formats/flights/log": "flight fit",
    "formats/flights/fix_quality": "flight fit",
    "formats/flights/fixes:fill_heights": "flight fit",
    "formats/flights/fixes:check_depth": "flight fit",
    "formats/flights/": "flight",
    "formats/maps/": "run check",
    "formats/": "flight fit replay",
    "fitting/": "fit",
    "selection/": "replay",
    "reproduce/query": "channel",
    "campaign/plugins": "run check replay",
    "campaign/coverage": "check",
    "campaign/": "run",
    "report/style": "report",
    "report/": "run",  # they tell how to get a better report, which takes another run
    "scenario_files/": "run check",
    "api": "run",
    "cli/check_tables": "check",
    **{f"cli/{name}:": name for name in FLAGS},
}


def messages(node, place):
    """Each string with its module and function, but no docstrings."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Constant) and isinstance(child.value, str) and not isinstance(node, ast.Expr):
            yield place, child.value
        yield from messages(child, place + child.name if isinstance(child, ast.FunctionDef) else place)


def suggestions():
    for path in sorted(SOURCE.rglob("*.py")):
        module = path.relative_to(SOURCE).with_suffix("").as_posix()
        for place, text in messages(ast.parse(path.read_text(encoding="utf-8")), f"{module}:"):
            if "var(--" not in text:  # style sheets
                yield from ((place, flag, text) for flag in FLAG.findall(text))


def test_every_suggested_flag_exists():
    wrong, anywhere, found = [], {"--version"}.union(*FLAGS.values()), list(suggestions())
    for place, flag, text in found:
        commands = next((names.split() for prefix, names in PRINTED_BY.items() if place.startswith(prefix)), [])
        commands = [name for name in FLAGS if f"uavnet {name} " in text] or commands
        wrong += [(place, flag, name) for name in commands if flag not in FLAGS[name]]
        wrong += [(place, flag, "any")] * (flag not in anywhere)
    assert len(found) > 100
    assert not wrong


def test_the_flag_of_each_column_exists():
    """A message puts these together from the column's role."""
    columns = {f"--{name.replace('_', '-')}" for name in FlightOptions.model_fields if name.endswith("_column")}
    assert columns <= FLAGS["flight"]
    assert columns - FLAGS["fit"] == {"--node-column"}  # which a fit never guesses


def test_a_scenario_is_told_keys_in_place_of_flags():
    model = Mobility.parse({"model": "file", "path": "f"}, {"files": {"f": b"t,x,y\n0,0,0\n1000,1,1\n2000,2,2\n"}})
    with pytest.raises(InputError, match=r"Give time_unit$"):
        model.anchor()
