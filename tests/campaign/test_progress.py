from types import SimpleNamespace

import numba

import uavnet
from uavnet.campaign import progress
from uavnet.campaign.compiling import Compilation, compile_mac
from uavnet.mac.exchange import advance
from uavnet_channels.toolkit.compiled import kernel


def finish_at(monkeypatch, shown, times_s, *, done, total, jobs):
    """What is shown as the time left after each run."""
    clock = SimpleNamespace(now_s=0.0)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: clock.now_s))
    shown.begin(done, total, jobs)
    texts = []
    for clock.now_s in times_s:
        shown.advance()
        texts.append(shown.time_left())
    return texts


def test_the_time_left_leaves_out_compilation_and_earlier_commands(monkeypatch):
    # Two jobs compile for 40 s, and then each takes 2 s a run: a run a second.
    texts = finish_at(monkeypatch, progress.Progress(), [42, 42, 44, 44, 46, 46], done=50, total=100, jobs=2)
    assert texts[:3] == ["", "", ""]
    assert (texts[3], texts[5]) == ("about 0:00:46 left", "about 0:00:44 left")


def test_a_log_counts_runs_before_it_can_tell_the_time(monkeypatch, capsys):
    finish_at(monkeypatch, progress.Log(), [100, 160, 161], done=0, total=10, jobs=1)
    assert capsys.readouterr().err.splitlines() == ["1 of 10 runs", "2 of 10 runs, about 0:08:00 left"]


def test_compiling_the_simulator_is_said_once_and_a_user_s_function_is_not(capsys):
    ours, theirs = kernel(lambda x: x + 1), numba.njit(lambda x: x + 1)
    with Compilation(progress.Log().say, has_spare_core=False).watched():
        theirs(1)
        assert capsys.readouterr().err == ""
        ours(1), ours(1.0)
    assert capsys.readouterr().err.count("Compiling the simulator") == 1


def test_the_mac_that_is_compiled_ahead_is_the_one_that_a_run_uses(study):
    compile_mac()
    uavnet.run(study, seeds=1, jobs=1)
    assert len(advance.versions) == 1
