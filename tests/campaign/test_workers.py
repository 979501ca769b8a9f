"""Local worker processes, and a real Dask cluster on loopback."""

import subprocess
import sys
import threading
from collections import deque
from pathlib import Path

import psutil
import pytest
from campaign_tools import contents, probe_options, started, uavnet, wait_until

from uavnet import load, tune
from uavnet.campaign.fingerprints import model_digest
from uavnet.campaign.pool import take_job
from uavnet.campaign.records import Task
from uavnet.campaign.work import Job

TRACE = '$node_(0) set X_ 0\n$node_(0) set Y_ 0\n$node_(0) set Z_ 50\n$ns_ at 0 "$node_(0) setdest 90 9 20"\n'

SCRIPT = """\
import functools

import uavnet

SHARE = {share}

@functools.cache
def scaled(value):
    return SHARE * value

class Counting:
    def start(self, network):
        router = super().start(network)
        router.metrics = lambda: {{"share": scaled(network.seed) * self.factor}}
        return router

@uavnet.register("homemade")
class Homemade(Counting, uavnet.Protocol.lookup("direct")):
    weight: float = {weight}

    @functools.cached_property
    def factor(self):
        return self.weight
"""
READER = """\
import os

import uavnet

@uavnet.register("reader")
class Reader(uavnet.Protocol.lookup("direct")):
    def start(self, network):
        assert os.path.samestat(os.fstat(0), os.stat(os.devnull))
        return super().start(network)
"""


def run(out, *options):
    return uavnet("run", "study.toml", "--no-report", "--out", out, *options)


def test_a_script_without_a_main_guard_can_use_its_own_models_in_workers(study):
    call = "print(uavnet.run('study.toml', jobs=2, overrides={'routing': 'homemade'}).runs['share'].tolist())"
    Path("script.py").write_text(SCRIPT.format(share=0.25, weight=2) + call)
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("[0.5, 1.0, 0.5, 1.0]\n", "")


def test_a_notebook_model_is_fingerprinted_by_what_it_does():
    def fingerprint(source):
        cell = {"__name__": "notebook"}
        exec(source.replace('@uavnet.register("homemade")', ""), cell)
        return model_digest(cell["Homemade"])

    source = SCRIPT.format(share=0.25, weight=2)
    assert fingerprint(source) == fingerprint("SEEDS = 20  # and other lines\n" + source)
    edits = [("0.25", "0.5"), ("SHARE * value", "SHARE + value"), ("return self.weight", "return -self.weight")]
    assert len({fingerprint(source.replace(*edit)) for edit in edits} | {fingerprint(source)}) == 4


def test_nothing_waits_on_a_worker_s_standard_input(study):
    """A thread that does so hangs the loading of SciPy on Windows."""
    Path("reader.py").write_text(READER)
    assert run("out", "--plugin", "reader.py", "--set", "routing=reader", "--jobs", 2).exit_code == 0


def test_a_run_that_kills_its_process_fails_alone(study, tmp_path):
    Path("crash-2").touch()
    result = run("out", *probe_options(tmp_path), "--jobs", 2, "--set", "radio.tx_power_dbm=10")
    assert result.exit_code == 1 and "seed 2: its process died twice (exit status 7)" in result.stderr
    assert load("out").runs["seed"].tolist() == [1]


@pytest.fixture
def cluster(tmp_path):
    """The address of a scheduler with two worker processes, which start in a folder of their own."""
    distributed = pytest.importorskip("distributed")
    (elsewhere := tmp_path / "elsewhere").mkdir()
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0, "silence_logs": 50}
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, scheduler_kwargs=quiet, **local) as scheduler:
        address = scheduler.scheduler_address
        command = [sys.executable, "-m", "distributed.cli.dask_worker", address, "--host", "127.0.0.1"]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command += ["--local-directory", str(elsewhere)]
        workers = [subprocess.Popen(command, cwd=elsewhere, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            wait_until(lambda: len(scheduler.scheduler.workers) == 2)
            yield address, [worker.pid for worker in workers]
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_one_job_two_jobs_and_a_cluster_that_loses_a_worker_give_the_same_folder(study, tmp_path, cluster):
    address, workers = cluster
    options = [*probe_options(tmp_path), "--seeds", 8, "--set", 'nodes.a={mobility={model="file", path="a.tcl"}}']
    Path("a.tcl").write_text(TRACE)
    for jobs in (1, 2):
        assert run(f"jobs-{jobs}", *options, "--jobs", jobs).exit_code == 0
    assert len({process for _, process in started(tmp_path)}) == 3
    Path("log").unlink()

    def kill_a_busy_worker():
        try:
            wait_until(lambda: any(seed == 5 for seed, _ in started(tmp_path)))
            Path("a.tcl").unlink()  # neither file may be needed from the disk
            Path("probe.py").unlink()
            (victim,) = {next(process for seed, process in started(tmp_path) if seed == 5)} & set(workers)
            psutil.Process(victim).kill()
        finally:
            Path("hold-5").unlink()

    Path("hold-5").touch()
    killer = threading.Thread(target=kill_a_busy_worker, daemon=True)
    killer.start()
    result = run("cluster", *options, "--scheduler", address)
    assert result.exit_code == 0 and result.stderr.count("only a probe") == 1
    killer.join()
    assert {process for _, process in started(tmp_path)} == set(workers)
    assert [seed for seed, _ in started(tmp_path)].count(5) == 3
    assert contents(tmp_path / "jobs-1") == contents(tmp_path / "jobs-2") == contents(tmp_path / "cluster")

    search = {"cases.one": {"tune": {"nodes.b.position_m.0": {"low": 50, "high": 150}}}, "compare": {}}
    search["tune"] = {"maximize": "delivered", "trials": 8, "seeds": 1}
    for name, where in ("tuned-here", {"jobs": 1}), ("tuned-there", {"scheduler": address}):
        tune(study, out=name, overrides=search, report=False, **where)
    assert Path("tuned-here/trials.csv").read_bytes() == Path("tuned-there/trials.csv").read_bytes()

    Path("raise-1").touch()
    result = run("failing", *probe_options(tmp_path), "--scheduler", address)
    assert result.exit_code == 1 and "seed 1: ZeroDivisionError" in result.stderr
    assert load("failing").runs["seed"].tolist() == [2, 2]


def test_a_worker_stays_with_its_seed_and_helps_with_the_others_last():
    waiting = deque(Job(Task("", variant, seed, False), {}, None) for seed in (1, 2, 3) for variant in (0, 1))
    seeds, taken = {"slow": None, "quick": None}, []
    for worker in ["slow", *["quick"] * 5]:
        seeds[worker] = take_job(waiting, seeds[worker], set(seeds.values())).task.seed
        taken.append(seeds[worker])
    assert taken == [1, 2, 2, 3, 3, 1] and not waiting
