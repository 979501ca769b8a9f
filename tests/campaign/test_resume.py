"""Nothing finished is lost, redone or mixed with something else."""

import errno
import os
import shutil
import signal
from pathlib import Path

import psutil
import pytest
from campaign_tools import contents, probe_options, spawn, started, uavnet, wait_until

from uavnet import load
from uavnet.campaign import fingerprints, layout


def run(*options, out="out"):
    return uavnet("run", "study.toml", "--jobs", 1, "--no-report", "--out", out, *options)


def seeds_started(folder):
    """The seeds run since the last call."""
    seeds = sorted(seed for seed, _ in started(folder))
    (folder / "log").unlink(missing_ok=True)
    return seeds


def test_the_same_command_does_nothing_again_and_more_seeds_extend(study, tmp_path):
    probe = probe_options(tmp_path)
    first = run(*probe)
    assert seeds_started(tmp_path) == [1, 1, 2, 2]
    again = run(*probe, "--set", "title=Renamed")
    assert seeds_started(tmp_path) == []
    assert first.stderr.count("only a probe") == again.stderr.count("only a probe") == 1
    run(*probe, "--seeds", 3)
    assert seeds_started(tmp_path) == [3, 3]
    run(*probe, "--seeds", 3, out="fresh")
    assert contents(tmp_path / "out") == contents(tmp_path / "fresh")
    assert "keeps 4 runs at other seeds" in run(*probe, "--seeds", 1).stderr
    assert len(load("out").runs) == 2 and len(list(Path("out/runs").iterdir())) == 6


def test_a_record_cut_short_is_run_again_and_a_foreign_one_refused(study, tmp_path):
    run()
    before, record = contents(tmp_path / "out"), Path("out/runs/variant-1-seed-2.jsonl")
    record.write_bytes(record.read_bytes()[:-9])
    assert "3 of 4 runs already done" in run().stderr
    assert contents(tmp_path / "out") == before
    run("--set", "duration_s=1", out="other")
    shutil.copy(Path("other/runs", record.name), record)
    assert "is from another campaign" in run().stderr


def refusal(tmp_path, *options):
    before = contents(tmp_path / "out")
    result = run(*options)
    assert result.exit_code == 2 and contents(tmp_path / "out") == before
    return result.stderr


def test_a_different_scenario_or_version_is_refused(study, tmp_path, monkeypatch):
    run()
    assert "mac.attempts was 1, and is now 2" in refusal(tmp_path, "--set", "mac.attempts=2")
    assert "it compares radio.tx_power_dbm = [10, 20]" in refusal(tmp_path, "--set", "radio.tx_power_dbm=10")
    monkeypatch.setattr(fingerprints, "sources", lambda: "edited")
    assert "another version of the code" in refusal(tmp_path)
    later = fingerprints.versions() | {"uavnet": "99"}
    monkeypatch.setattr(fingerprints, "versions", lambda: later)
    assert "is now 99" in refusal(tmp_path)


def test_a_changed_input_file_or_plugin_is_refused(study, tmp_path):
    trace = '$node_(0) set X_ {}\n$node_(0) set Y_ 0\n$node_(0) set Z_ 50\n$ns_ at 0 "$node_(0) setdest 9 9 1"\n'
    options = [*probe_options(tmp_path), "--set", 'nodes.a={mobility={model="file", path="a.tcl"}}']
    Path("a.tcl").write_text(trace.format(0))
    assert run(*options).exit_code == 0
    Path("a.tcl").write_text(trace.format(5))
    assert "other input files: a.tcl changed" in refusal(tmp_path, *options)
    Path("a.tcl").write_text(trace.format(0))
    Path("probe.py").write_text(Path("probe.py").read_text() + "WEIGHT = 2\n")
    assert "other plugins: probe.py changed" in refusal(tmp_path, *options)


@pytest.mark.parametrize("name", ["runs.csv", "manifest.json"])
def test_a_folder_of_other_files_is_left_alone(study, tmp_path, name):
    Path("out").mkdir()
    Path("out", name).write_text("{}")
    assert "not a result folder" in refusal(tmp_path)


def test_the_default_folder_is_chosen_by_content_and_hidden_from_git(study):
    for attempts in (1, 2, 1):
        assert uavnet("run", study, "--jobs", 1, "--no-report", "--set", f"mac.attempts={attempts}").exit_code == 0
    assert len(list(Path("uavnet-runs").glob("study-*"))) == 2
    assert Path("uavnet-runs/.gitignore").read_text() == "*\n"


def test_a_run_that_raises_is_named_while_the_others_finish_and_is_tried_again(study, tmp_path):
    probe = [*probe_options(tmp_path), "--seeds", 3]
    Path("raise-2").touch()
    result = run(*probe)
    assert result.exit_code == 1 and "Traceback" not in result.stderr
    assert "radio.tx_power_dbm = 20, seed 2: ZeroDivisionError: no luck" in result.stderr
    results = load("out")
    assert results.runs["seed"].tolist() == [1, 3, 1, 3] and not results.manifest["complete"]
    assert "probe.py" in results.manifest["failures"][0]["traceback"]
    Path("raise-2").unlink()
    seeds_started(tmp_path)
    assert run(*probe).exit_code == 0 and seeds_started(tmp_path) == [2, 2]


def test_a_mended_plugin_may_use_a_folder_in_which_every_run_failed(study, tmp_path):
    probe = [*probe_options(tmp_path), "--seeds", 1]
    Path("raise-1").touch()
    assert run(*probe).exit_code == 1
    Path("probe.py").write_text(Path("probe.py").read_text().replace("raise-", "mended-"))
    assert run(*probe).exit_code == 0


def test_ctrl_c_inside_a_run_leaves_tables_of_what_has_finished(study, tmp_path):
    Path("interrupt-2").touch()
    result = run(*probe_options(tmp_path))
    assert result.exit_code == 130 and "2 runs saved" in result.stderr
    assert load("out").runs["seed"].tolist() == [1, 1]


@pytest.mark.parametrize(("writes", "saved"), [(0, 0), (3, 2), (6, 4)])
def test_a_full_disk_ends_with_a_message_and_loses_no_finished_run(study, tmp_path, monkeypatch, writes, saved):
    room = iter(range(writes))

    def fsync(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fsync)
        result = run()
    assert result.exit_code == 1 and "No space left on device" in result.stderr
    assert len(list(Path("out").glob("runs/*"))) == saved and not list(Path("out").glob(".*.partial"))
    assert run().exit_code == run(out="fresh").exit_code == 0
    assert contents(tmp_path / "out") == contents(tmp_path / "fresh")


@pytest.mark.parametrize(("refusals", "status"), [(2, 0), (100, 1)])
def test_a_table_that_is_open_elsewhere_is_waited_for_or_named_and_no_other_changes(
    study, tmp_path, monkeypatch, refusals, status
):
    """Windows renames no file that another program holds open."""
    run()
    before = (tmp_path / "out/runs.csv").read_bytes()
    left = iter(range(refusals))
    replace = os.replace

    def replace_unless_open(source, target):
        if Path(target).name == "summary.csv" and next(left, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", replace_unless_open)
    monkeypatch.setattr(layout, "_PAUSES_S", (0, 0))
    result = run("--seeds", 3)
    assert result.exit_code == status
    assert ("summary.csv is protected, or open in another program" in result.stderr) == bool(status)
    assert ((tmp_path / "out/runs.csv").read_bytes() == before) == bool(status)


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize(("stop", "jobs", "status"), [("SIGKILL", 2, -9), ("SIGINT", 1, 130)])
def test_a_stopped_campaign_resumes_to_the_same_runs(study, tmp_path, stop, jobs, status):
    probe = [*probe_options(tmp_path), "--seeds", 4]
    holds = [Path("hold-3"), Path("hold-4")]
    for hold in holds:
        hold.touch()
    process = spawn("run", study, "--no-report", "--out", "out", "--jobs", jobs, *probe)
    try:
        wait_until(lambda: process.poll() is not None or sum(seed >= 3 for seed, _ in started(tmp_path)) == jobs)
        wait_until(lambda: process.poll() is not None or len(list(Path("out").glob("runs/variant*"))) == 4)
        assert "another command is writing" in refusal(tmp_path, *probe)
        workers = psutil.Process(process.pid).children()
        process.send_signal(getattr(signal, stop))
        _, errors = process.communicate(timeout=60)  # the workers hold standard error open until they too have gone
    finally:
        process.kill()
        for hold in holds:
            hold.unlink()
    assert (process.returncode, len(workers)) == (status, 0 if jobs == 1 else jobs) and "Traceback" not in errors
    assert ("4 runs saved" in errors) == (stop == "SIGINT")
    seeds_started(tmp_path)
    assert run(*probe).exit_code == 0 and seeds_started(tmp_path) == [3, 3, 4, 4]
    run(*probe, out="fresh")
    assert contents(tmp_path / "out") == contents(tmp_path / "fresh")
