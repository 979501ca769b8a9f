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
from collections.abc import Callable, Iterator
from typing import IO, Any, cast

from uavnet.campaign.plan import Plan
from uavnet.campaign.records import Failed, Finished, Task
from uavnet.campaign.work import CampaignStopped, Kit, execute
from uavnet.campaign.worker import COMPILING

MAX_JOBS = 1024
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_START = (
    "import gc, pickle, sys; gc.set_threshold(50_000); "  # imports make many objects and little garbage
    "sys.path[:] = pickle.load(sys.stdin.buffer); from uavnet.campaign.worker import serve; serve()"
)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Pool:
    def __init__(self, plan: Plan, jobs: int, on_compiling: Callable[[], None]) -> None:
        self._plan, self._jobs, self._on_compiling = plan, jobs, on_compiling
        self._workers: list[_Process] = []
        self._replies: queue.SimpleQueue[tuple[_Process, Any]] = queue.SimpleQueue()

    def run(self, tasks: list[Task]) -> Iterator[Finished | Failed]:
        plan = self._plan
        if not self._workers and min(self._jobs, len(tasks)) <= 1:
            yield from self._run_here(tasks)
            return
        kit, waiting, retried = Kit.of(plan), tasks[::-1], set()
        for _ in tasks:
            outcome = None
            while outcome is None:
                self._hand_out(waiting, kit)
                worker, reply = self._next_reply()
                task, worker.task = worker.task, None
                if isinstance(reply, BaseException):
                    raise reply
                if reply is not None:
                    outcome = reply
                    continue
                self._workers.remove(worker)
                ending = worker.stop()
                if not worker.started:
                    raise CampaignStopped(f"a worker process could not start ({ending}). Try --jobs 1")
                if task is not None and task in retried:
                    outcome = Failed(task, f"its process died twice ({ending}): out of memory, or a crash")
                elif task is not None:
                    retried.add(task)
                    waiting.append(task)
            self._hand_out(waiting, kit)
            yield outcome

    def jobs(self) -> int:
        return self._jobs

    def close(self) -> None:
        for worker in self._workers:
            worker.stop()
        self._workers.clear()

    def _run_here(self, tasks: list[Task]) -> Iterator[Finished | Failed]:
        """A finished run is a few large objects in a cycle, which Python's own schedule lets pile up.

        So each is collected before the next, with all older objects frozen to keep that quick. Workers do the same.
        """
        try:
            for task in tasks:
                gc.freeze()
                yield execute(self._plan.scenarios[task.variant], task, self._plan.fingerprint)
                if task is not tasks[-1]:
                    gc.collect()
        finally:
            gc.unfreeze()

    def _hand_out(self, waiting: list[Task], kit: Kit) -> None:
        idle = [worker for worker in self._workers if worker.task is None]
        while len(idle) < len(waiting) and len(self._workers) < self._jobs:
            self._workers.append(_Process(self._replies, kit))
            idle.append(self._workers[-1])
        for worker in idle[: len(waiting)]:
            worker.task = task = waiting.pop()
            worker.orders.put((self._plan.tables[task.variant], task))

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
        self.task: Task | None = None
        self.started = False
        self.orders: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=_ONE_THREAD | dict(os.environ),
            start_new_session=True,  # Ctrl-C is for the parent, which then ends its workers
        )
        self._thread = threading.Thread(target=self._talk, args=(replies, kit), daemon=True)
        self._thread.start()

    def stop(self) -> str:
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
