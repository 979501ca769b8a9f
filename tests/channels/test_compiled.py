import copy
import gc
import os
import subprocess
import sys
from dataclasses import dataclass, replace

import numba
import numpy as np
import pytest

from uavnet_channels.toolkit.arrays import Arrays


@dataclass(frozen=True, eq=False)
class Pair(Arrays):
    grid: object
    records: object


def pair():
    return Pair(np.arange(6, dtype=np.int32).reshape(2, 3), np.zeros(2, [("flag", "?"), ("total", "f8")]))


@numba.njit
def add_rows(both):
    for k in range(both.records.size):
        both.records[k].total += both.grid[k].sum() + both.grid[k, -1] / 10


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


def test_an_edit_to_a_callee_in_another_file_is_not_hidden_by_the_cache(tmp_path):
    head = "from uavnet_channels.toolkit.compiled import kernel\n"
    outer = "from uavnet_inner import inner\n@kernel\ndef outer(): return 2 * inner()\n"
    (tmp_path / "uavnet_outer.py").write_text(head + outer)
    command = [sys.executable, "-B", "-c", "import uavnet_outer; print(uavnet_outer.outer())"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    for value in (3, 4):
        (tmp_path / "uavnet_inner.py").write_text(f"{head}@kernel\ndef inner(): return {value}\n")
        assert int(subprocess.check_output(command, cwd=tmp_path, env=env)) == 2 * value
    assert list(tmp_path.glob("uavnet/**/*outer*.nbc"))
