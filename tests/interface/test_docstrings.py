import ast
from pathlib import Path

import uavnet
import uavnet_channels


def public(body):
    return [x for x in body if isinstance(x, ast.ClassDef | ast.FunctionDef) and not x.name.startswith("_")]


def undocumented(sources):
    """Read from the text, so that no optional package is needed. A base class is found by its name."""
    modules = {name: ast.parse(source).body for name, source in sources.items()}
    classes = [x for body in modules.values() for x in body if isinstance(x, ast.ClassDef)]

    def documents(owner, method):
        if any(isinstance(x, ast.FunctionDef) and x.name == method and ast.get_docstring(x) for x in ast.walk(owner)):
            return True
        bases = {ast.unparse(base).split("[")[0] for base in owner.bases}
        return any(documents(base, method) for base in classes if base.name in bases and base is not owner)

    found = []
    for module, body in modules.items():
        described = {x.name for x in public(body) if ast.get_docstring(x)}  # one of several overloads is enough
        for x in public(body):
            if x.name not in described:
                found.append(f"{module}: {x.name}")
            if isinstance(x, ast.ClassDef):
                bare = [member.name for member in public(x.body) if not ast.get_docstring(member)]
                found += [f"{module}: {x.name}.{name}" for name in bare if not documents(x, name)]
    return found


def test_a_docstring_may_be_inherited_but_not_missing():
    source = (
        "class A:\n 'a'\n def f(): 'f'\nclass B(A):\n def f(): pass\n def g(): pass\n def _h(): pass\ndef k(): pass"
    )
    assert undocumented({"m": source}) == ["m: B", "m: B.g", "m: k"]


def test_every_public_name_has_a_docstring():
    files = [file for package in (uavnet, uavnet_channels) for file in Path(package.__file__).parent.rglob("*.py")]
    assert undocumented({file: file.read_text(encoding="utf-8") for file in files}) == []
