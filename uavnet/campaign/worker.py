"""The main loop of a local worker process."""

import contextlib
import gc
import os
import pickle
import queue
import sys
import threading
from pathlib import Path
from typing import Any

from uavnet_channels.toolkit.errors import InputError


def serve() -> None:
    # On Windows, loading SciPy's libraries hangs while any thread waits on standard input. So that is the null device.
    pipe, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull) as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)  # what a plugin prints must not get into the answers
    orders: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def answer(reply: Any) -> None:
        sys.stdout.flush()
        try:
            pickle.dump(reply, answers)
            answers.flush()
        except OSError:
            os._exit(0)

    def listen() -> None:
        try:
            while True:
                orders.put(pickle.load(pipe))
        finally:
            os._exit(0)

    from uavnet.campaign.work import CampaignStopped, work

    threading.Thread(target=listen, daemon=True).start()
    answer(True)
    kit, compile_lock = orders.get()
    _compile_in_turn(compile_lock)
    answer(True)
    while True:
        gc.freeze()
        order = orders.get()
        try:
            answer(work(kit, *order))
        except InputError as error:
            answer(error)
        except Exception as error:
            answer(CampaignStopped(f"a worker could not load the campaign: {type(error).__name__}: {error}"))
        gc.collect()


def _compile_in_turn(lock: Path) -> None:
    """Extend Numba's compiler lock over all workers, so that one compiles a function and the rest find it cached."""
    if sys.platform == "win32":
        return
    import fcntl

    from numba.core import event
    from numba.core.registry import cpu_target

    cpu_target.target_context.refresh()  # slow the first time, and so better done before taking turns
    descriptor = os.open(lock, os.O_RDONLY)

    class Turns(event.Listener):
        depth = 0

        def on_start(self, _: Any) -> None:
            self.depth += 1
            if self.depth == 1:
                with contextlib.suppress(OSError):  # a file system without locks only costs time
                    fcntl.flock(descriptor, fcntl.LOCK_EX)

        def on_end(self, _: Any) -> None:
            self.depth -= 1
            if self.depth == 0:
                with contextlib.suppress(OSError):
                    fcntl.flock(descriptor, fcntl.LOCK_UN)

    event.register("numba:compiler_lock", Turns())
