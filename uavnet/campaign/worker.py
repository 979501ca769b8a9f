"""The main loop of a local worker process."""

import gc
import os
import pickle
import queue
import sys
import threading
from typing import Any

from uavnet.campaign.compiling import watching
from uavnet.campaign.work import CampaignStopped, work
from uavnet_channels.toolkit.errors import InputError

COMPILING = "compiling"
"""A worker sends this before its answer when it has to compile."""


def serve() -> None:
    """Answer the orders on standard input until it closes."""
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

    threading.Thread(target=listen, daemon=True).start()
    answer(True)
    kit = orders.get()
    answer(True)
    with watching(lambda: answer(COMPILING)):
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
