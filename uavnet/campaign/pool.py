"""Runs on this machine: in this process, or in worker processes.

The workers are fresh interpreters that never import the caller's `__main__`, so a script needs no guard, and a
notebook's threads are not forked. Each ends as soon as its pipe closes, even if the parent was killed.
"""

import contextlib
import gc
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Set
from functools import cached_property
from itertools import islice
from typing import IO, Any, cast

from uavnet.campaign.plan import Plan
from uavnet.campaign.records import Failed, Finished, Task
from uavnet.campaign.work import CampaignStopped, Job, Kit, execute
from uavnet.campaign.worker import COMPILING

MAX_JOBS = 1024
_LOOK_AHEAD = 8
"""Jobs for each seed in hand. With more, a campaign that is stopped early would have many unfinished seeds."""
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_START = (
    "import gc, pickle, sys; gc.set_threshold(50_000); "  # imports make many objects and little garbage
    "sys.path[:] = pickle.load(sys.stdin.buffer); from uavnet.campaign.worker import serve; serve()"
)


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def take_job(waiting: deque[Job], own_seed: int | None, seeds_in_hand: Set[int | None]) -> Job:
    """The first job under a worker's own seed, or under one that no worker has; failing that, the first of all.

    A worker keeps its latest seed's fading tables, which can take longer to make than a short run.
    """
    for place, job in enumerate(islice(waiting, _LOOK_AHEAD * len(seeds_in_hand))):
        if job.task.seed == own_seed or job.task.seed not in seeds_in_hand:
            del waiting[place]
            return job
    return waiting.popleft()


class Pool:
    """Makes up to `jobs` runs at a time, with the files and models of this plan."""

    def __init__(self, plan: Plan, jobs: int, on_compiling: Callable[[], None]) -> None:
        self._plan, self._jobs, self._on_compiling = plan, jobs, on_compiling
        self._workers: list[_Process] = []
        self._replies: queue.SimpleQueue[tuple[_Process, Any]] = queue.SimpleQueue()

    def run(self, waiting: deque[Job]) -> Iterator[Finished | Failed]:
        """Take jobs until none is left, and yield each outcome. The caller may add jobs between outcomes."""
        if not self._workers and min(self._jobs, len(waiting)) <= 1:
            yield from self._run_here(waiting)
        retried: set[Task] = set()
        while waiting or any(worker.job for worker in self._workers):
            self._hand_out(waiting)
            worker, outcome = self._next_reply()
            job = worker.job
            worker.job = None
            if isinstance(outcome, BaseException):
                raise outcome
            if outcome is None:
                self._workers.remove(worker)
                ending = worker.stop()
                if not worker.started:
                    raise CampaignStopped(f"a worker process could not start ({ending}). Try --jobs 1")
                if job and job.task in retried:
                    outcome = Failed(job.task, f"its process died twice ({ending}): out of memory, or a crash")
                elif job:
                    retried.add(job.task)
                    waiting.appendleft(job)
            if outcome is not None:
                self._hand_out(waiting)
                yield outcome

    def jobs(self) -> int:
        """How many runs are made at a time."""
        return self._jobs

    def close(self) -> None:
        """End the workers."""
        for worker in self._workers:
            worker.stop()
        self._workers.clear()

    @cached_property
    def _kit(self) -> Kit:
        return Kit.of(self._plan)

    def _run_here(self, waiting: deque[Job]) -> Iterator[Finished | Failed]:
        """A finished run is a few large objects in a cycle, which Python's own schedule lets pile up.

        So each is collected before the next, with all older objects frozen to keep that quick. Workers do the same.
        """
        try:
            while waiting and min(self._jobs, len(waiting)) <= 1:
                job = waiting.popleft()
                gc.freeze()
                yield execute(job.scenario, job.task)
                if waiting:
                    gc.collect()
        finally:
            gc.unfreeze()

    def _hand_out(self, waiting: deque[Job]) -> None:
        idle = [worker for worker in self._workers if worker.job is None]
        while len(idle) < len(waiting) and len(self._workers) < self._jobs:
            self._workers.append(_Process(self._replies, self._kit))
            idle.append(self._workers[-1])
        for worker in idle[: len(waiting)]:
            worker.job = take_job(waiting, worker.seed, {other.seed for other in self._workers})
            worker.seed = worker.job.task.seed
            worker.orders.put((worker.job.table, worker.job.task))

    def _next_reply(self) -> "tuple[_Process, Any]":
        while True:
            with contextlib.suppress(queue.Empty):  # on Windows, Ctrl-C cannot end a wait that has no time limit
                worker, reply = self._replies.get(timeout=1)
                if reply != COMPILING:
                    return worker, reply
                self._on_compiling()


class _Process:
    """A worker, and the thread that talks to it. Its last reply is None."""

    def __init__(self, replies: "queue.SimpleQueue[tuple[_Process, Any]]", kit: Kit) -> None:
        self.job: Job | None = None
        self.seed: int | None = None
        """Of its latest job."""
        self.started = False
        self.orders: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_ONE_THREAD | dict(os.environ),
            start_new_session=True,  # Ctrl-C is for the parent, which then ends its workers
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # the same, on Windows
        )
        self._thread = threading.Thread(target=self._talk, args=(replies, kit), daemon=True)
        self._thread.start()

    def stop(self) -> str:
        """End the process, and say how it ended."""
        self._process.kill()
        self.orders.put(None)
        status = self._process.wait()
        self._thread.join(5)
        return f"signal {-status}" if status < 0 else f"exit status {status}"

    def _talk(self, replies: "queue.SimpleQueue[tuple[_Process, Any]]", kit: Kit) -> None:
        orders, answers = cast(IO[bytes], self._process.stdin), cast(IO[bytes], self._process.stdout)

        def ask(order: Any) -> Any:
            pickle.dump(order, orders)
            orders.flush()
            while (reply := pickle.load(answers)) == COMPILING:
                replies.put((self, reply))
            return reply

        try:
            with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError), orders, answers:
                self.started = ask(sys.path) and ask(kit)
                while (order := self.orders.get()) is not None:
                    replies.put((self, ask(order)))
        finally:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(2)  # so that its own exit status is the one reported
            replies.put((self, None))
