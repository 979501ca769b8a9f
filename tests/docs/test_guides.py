"""Runs every command and snippet of the tutorial and the guides, in the order of each page.

A block with a file name as its title is added to that file. Commands run in this process, with one job.
"""

import re
import shlex
import shutil
import sys
import types
from pathlib import Path

import pytest
from typer.testing import CliRunner

from uavnet.cli.app import app
from uavnet_channels.toolkit.registry import REGISTERED

ROOT = Path(__file__).parents[2]
GUIDES = [
    "start/tutorial.md",
    "start/scenarios.md",
    "guides/campaigns.md",
    "guides/tuning.md",
    "guides/will-my-link-hold.md",
    "guides/steering.md",
    "guides/learning.md",
    "guides/plugins.md",
    "guides/writing-a-protocol.md",
    "guides/writing-a-channel.md",
]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)


@pytest.fixture
def script(tmp_path, monkeypatch):
    """The module that a page's Python runs in, in an empty folder with the examples."""
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "guide", types.ModuleType("guide"))
    yield vars(sys.modules["guide"])
    for known in REGISTERED.values():
        for name in [name for name, model in known.items() if model.__module__.startswith(("guide", "_uavnet_plugin"))]:
            del known[name]


def run_command(line):
    program, *words = shlex.split(line, comments=True)
    assert program == "uavnet", line
    words, target = (words[:-2], words[-1]) if ">" in words else (words, None)
    done = CliRunner().invoke(app, words + ["--jobs", "1"] * (words[0] in ("run", "tune")), catch_exceptions=False)
    assert done.exit_code == 0, f"{line}\n{done.output}"
    if target:
        Path(target).write_text(done.stdout, encoding="utf-8")


@pytest.mark.parametrize("page", GUIDES)
def test_a_guide_runs_as_written(page, script):
    blocks = BLOCK.findall((ROOT / "docs" / page).read_text(encoding="utf-8"))
    assert blocks
    for language, title, code in blocks:
        if title.startswith("needs "):
            compile(code, page, "exec")
        elif title:
            with open(title, "a", encoding="utf-8") as file:
                file.write(code + "\n")
        elif language == "python":
            exec(compile(code, page, "exec"), script)
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                run_command(line)
        else:
            assert language == "text", f"a {language} block needs a file name as its title"
