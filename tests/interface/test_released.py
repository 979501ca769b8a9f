"""Fails when a released name, argument, flag, scenario key or column goes."""

import importlib
import tomllib
from itertools import takewhile
from pathlib import Path

import interface_tools as current
import pytest


@pytest.fixture(params=sorted(Path(__file__).parent.glob("released*.toml")), ids=lambda path: path.stem)
def released(request):
    """The words of one release, by part and by owner."""
    parts = tomllib.loads(request.param.read_text(encoding="utf-8"))
    return {part: {owner: words.split() for owner, words in table.items()} for part, table in parts.items()}


def missing(released, listed):
    gone = [owner for owner in released if owner not in listed]
    lost = [
        f"{owner}: {word}" for owner, words in released.items() for word in words if word not in listed.get(owner, ())
    ]
    return gone + lost


def breaks(old, new):
    """Whether some call that fitted the old arguments does not fit the new."""
    ordered_old, ordered_new = ([w.rstrip("=") for w in takewhile(lambda w: w[0] != "*", ws)] for ws in (old, new))
    lost = [word for word in old if word != "*" and word not in new and f"{word}=" not in new]
    required = [word for word in new if word[0] != "*" and word[-1] != "=" and word not in old]
    return bool(lost or required) or ordered_new[: len(ordered_old)] != ordered_old


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        ("a b= * c=", False),
        ("a= b= d= * c= e=", False),
        ("a * b= c=", True),
        ("a b * c=", True),
        ("a d= b= * c=", True),
        ("a b= * c= d", True),
        ("a b=", True),
    ],
)
def test_what_counts_as_a_break(new, broken):
    assert breaks(["a", "b=", "*", "c="], new.split()) == broken


def test_names(released):
    for module, names in released["names"].items():
        assert all(getattr(current.find(f"{module}:{name}"), "__name__", name) == name for name in names)
        assert set(names) <= set(getattr(importlib.import_module(module), "__all__", names))


def test_members(released):
    members = released["members"]
    assert missing(members, {path: current.members(current.find(path)) for path in members}) == []


def test_arguments(released):
    arguments = released["arguments"]
    assert [path for path, old in arguments.items() if breaks(old, current.arguments(current.find(path)))] == []


@pytest.mark.parametrize("part", ["flags", "keys", "columns"])
def test_listed(released, part):
    assert missing(released[part], getattr(current, part)()) == []
