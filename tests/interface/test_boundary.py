import ast
from pathlib import Path

import uavnet


def private_imports(source):
    found = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            paths = [f"{getattr(node, 'module', None) or ''}.{alias.name}".lstrip(".") for alias in node.names]
            found += [path for path in paths if path.startswith("uavnet_channels") and "._" in path]
    return found


def test_the_simulator_imports_nothing_private_of_the_channel_library():
    assert len(private_imports("from uavnet_channels._a import b, c\ndef f(): import uavnet_channels.d._e")) == 3
    files = Path(uavnet.__file__).parent.rglob("*.py")
    assert {file.name: found for file in files if (found := private_imports(file.read_text(encoding="utf-8")))} == {}


def test_every_public_name_can_be_imported():
    assert all(getattr(uavnet, name).__name__ == name for name in uavnet.__all__)
