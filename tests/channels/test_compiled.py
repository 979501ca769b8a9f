import copy
import gc
import os
import subprocess
import sys
from dataclasses import dataclass, replace

import numpy as np
import pytest

from uavnet_channels.toolkit import compiled as compiled_module
from uavnet_channels.toolkit.arrays import Arrays
from uavnet_channels.toolkit.compiled import Kernel, address_of, bind, can_accelerate, compiled, kernel
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.intrinsics import call_at, prefetch

SAVED = "*.code" if can_accelerate() else "*/*/*.nbc"
accelerated = pytest.mark.skipif(not can_accelerate(), reason="plain Numba is in use")


@dataclass(frozen=True, eq=False)
class Pair(Arrays):
    grid: object
    records: object


def pair():
    return Pair(np.arange(6, dtype=np.int32).reshape(2, 3), np.zeros(2, [("flag", "?"), ("total", "f8")]))


@kernel
def add_rows(both):
    for k in range(both.records.size):
        both.records[k].total += both.grid[k].sum() + both.grid[k][-1] / 10


def test_compiled_code_reads_and_writes_grouped_arrays():
    both = pair()
    add_rows(both)
    assert both.records["total"].tolist() == [3.2, 12.5]
    add_rows(replace(both, grid=np.ones((2, 4), np.int32)))
    assert both.records["total"] == pytest.approx([7.3, 16.6])


def test_a_copy_of_grouped_arrays_points_at_its_own():
    first = pair()
    records, second = first.records, copy.deepcopy(first)
    del first
    gc.collect()
    add_rows(second)
    assert (records["total"].tolist(), second.records["total"].tolist()) == ([0, 0], [3.2, 12.5])


@pytest.mark.parametrize("grid", [np.zeros((3, 2)).T, np.zeros(8)[::2], np.zeros((2, 2, 2))])
def test_arrays_that_the_table_cannot_describe_are_refused(grid):
    with pytest.raises(ValueError, match="grid must be a C-ordered array"):
        replace(pair(), grid=grid)


@kernel
def halve(x):
    if x < 0:
        raise ValueError("negative")
    return x / 2


def test_a_kernel_called_by_its_address_returns_and_raises():
    @kernel
    def twice(address, values):
        prefetch(values, 0)
        return call_at(address, (call_at(address, (values[0],)),))

    assert twice(address_of(halve, 0.0), np.array([3.0])) == bind(halve, 0.0)(1.5) == 0.75
    with pytest.raises(ValueError, match="negative"):
        twice(address_of(halve, 0.0), np.array([-1.0]))


def test_an_edit_to_any_source_is_not_hidden_by_the_cache(tmp_path):
    head = "from uavnet_channels.toolkit.compiled import kernel\n"
    (tmp_path / "parts" / "deep").mkdir(parents=True)
    files = {
        "parts/__init__.py": head + "from .inner import inner\n@kernel\ndef outer(): return 2 * inner()\n",
        "parts/inner.py": head + "from .deep import steps\n@kernel\ndef inner(): return steps.STEP\n",
        "parts/deep/steps.py": "STEP = 3",
    }
    edits = [(files, 6, 1), ({"parts/deep/steps.py": "STEP = 4"}, 8, 2), ({"parts/notes.txt": ""}, 8, 2)]
    command = [sys.executable, "-B", "-c", "import parts; print(parts.outer())"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for changed, answer, compilations in edits:
        for name, text in changed.items():
            (tmp_path / name).write_text(text)
        assert int(subprocess.check_output(command, cwd=tmp_path, env=env)) == answer
        assert len(list(tmp_path.glob(f"uavnet/*/{SAVED}"))) == compilations


SCALED = """
import sys
import numpy as np
from uavnet_channels.toolkit.compiled import compiled, kernel

@kernel
def checked(x):
    if x < 0:
        raise ValueError("negative")
    return x

@compiled
def scaled(values, factor):
    return np.exp(values) * checked(factor)

@compiled
def total(values):
    return scaled(values, 3).sum()

print(total(np.zeros(2)), "numba" in sys.modules)
try:
    checked(-1)
except ValueError as error:
    print(error)
import numba
print(numba.njit(lambda count: np.arange(count).sum())(4), scaled(np.zeros(1), 2).tolist())
"""


@accelerated
def test_saved_code_runs_without_numba_and_beside_it_and_is_made_again_if_damaged(tmp_path):
    (tmp_path / "scaled").mkdir()
    (tmp_path / "scaled" / "__init__.py").write_text(SCALED)

    def printed():
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.check_output(
            [sys.executable, "-c", "import scaled"], cwd=tmp_path, env=env, text=True
        ).splitlines()

    assert printed() == ["6.0 True", "negative", "6 [2.0]"]
    assert printed() == ["6.0 False", "negative", "6 [2.0]"]
    (saved,) = tmp_path.glob("uavnet/*/total-*.code")
    saved.write_bytes(saved.read_bytes()[:-100])
    assert printed() == ["6.0 True", "negative", "6 [2.0]"]


@compiled
def corner(grid, scale):
    return grid[0, -1] * scale[0]


def test_each_layout_and_type_of_argument_gets_code_of_its_own():
    grid = np.arange(12.0).reshape(3, 4)
    for each in (grid, grid.T, grid[:, ::2], grid.astype(np.int32), np.broadcast_to(grid, (3, 4))):
        for scale in ((2,), (0.5,), np.array([3], np.float32)):
            assert corner(each, scale) == each[0, -1] * scale[0]


LARGE = np.arange(1e6)


@kernel
def look_up(k):
    return LARGE[k]


@accelerated
@pytest.mark.filterwarnings("ignore:.*Cannot cache")
def test_plain_numba_takes_over_where_the_accelerator_fails(monkeypatch):
    monkeypatch.setattr(Kernel, "is_accelerated", True)
    address = address_of(halve, 0.0)
    with pytest.warns(RuntimeWarning, match="look_up reads a large global array.*plain Numba"):
        assert look_up(7) == 7
    assert not Kernel.is_accelerated
    assert kernel(lambda address, x: call_at(address, (halve(x),)))(address, 6.0) == 1.5


def test_a_fault_in_the_function_is_not_blamed_on_the_accelerator():
    with pytest.raises(Exception, match="no_such_field"):
        kernel(lambda x: x.no_such_field)(1.0)
    assert Kernel.is_accelerated == can_accelerate()


@pytest.mark.parametrize(
    ("version", "platform", "switch", "expected"),
    [
        ("0.68.1", "linux", "0", True),
        ("0.68.1", "linux", "1", False),
        ("0.68.1", "darwin", "0", False),
        ("0.69.0", "linux", "0", False),
        ("0.68.0rc1", "win32", "0", False),
    ],
)
def test_the_accelerator_runs_only_where_it_was_tested(monkeypatch, version, platform, switch, expected):
    monkeypatch.setattr(compiled_module, "numba_version", lambda: version)
    monkeypatch.setattr(sys, "platform", platform)
    monkeypatch.setenv("UAVNET_PLAIN_NUMBA", switch)
    assert can_accelerate() == expected


def test_disabling_the_jit_says_why_it_cannot_work(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    with pytest.raises(InputError, match="NUMBA_DISABLE_JIT is set, but"):
        kernel(lambda x: x)(1.0)


READ_ONLY = """
import pathlib, sys
from uavnet_channels.toolkit.compiled import compile_watchers
from parts import double

def refuse(function):
    def guarded(*arguments, **named):
        place = str(arguments[0])
        if "shared" in place and "rb" not in {*arguments, *named.values()}:
            raise PermissionError(place)
        return function(*arguments, **named)
    return guarded

if sys.argv[1] == "read-only":  # permissions would not bind the root user
    pathlib.Path.open = refuse(pathlib.Path.open)
    pathlib.Path.mkdir = refuse(pathlib.Path.mkdir)
compile_watchers.append(lambda: print("compiling"))
print(double(21))
"""


def test_a_read_only_cache_is_read(tmp_path):
    (tmp_path / "main.py").write_text(READ_ONLY)
    (tmp_path / "parts").mkdir()
    source = "from uavnet_channels.toolkit.compiled import kernel\n@kernel\ndef double(x): return 2 * x\n"
    (tmp_path / "parts" / "__init__.py").write_text(source)
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "shared"), "XDG_CACHE_HOME": str(tmp_path / "own")}
    for mode, printed in ("writable", ["compiling", "42"]), ("read-only", ["42"]):
        command = [sys.executable, "main.py", mode]
        assert subprocess.check_output(command, cwd=tmp_path, env=env, text=True).split() == printed
    assert not list(tmp_path.glob(f"own/uavnet/*/{SAVED}"))


@kernel
def extremes(a, b, c):
    return min(a, b, c), max(a, b, c)


@pytest.mark.parametrize("values", [(1, 2.5, -3), (1.5, np.nan, 2.5), (np.nan, 1.0, 2.0), (3, 1, 2)])
def test_min_and_max_are_those_of_python(values):
    np.testing.assert_equal(extremes(*values), (min(values), max(values)))
