"""Runs on a Dask cluster."""

import contextlib
import gc
import logging
import pickle
import queue
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from uavnet.campaign.plan import Plan
from uavnet.campaign.records import Failed, Finished, Task
from uavnet.campaign.work import CampaignStopped, Job, Kit, work
from uavnet_channels.toolkit.errors import InputError

_CONNECT_S = 10
_LOOK_EVERY_S = 2
_LOG = logging.getLogger("distributed.client")


class Cluster:
    """Keeps a few runs per worker on the scheduler, which gives those of a lost worker to the others."""

    def __init__(self, plan: Plan, address: str, say: Callable[[str], None]) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("--scheduler needs Dask: pip install 'uavnet[cluster]'") from None
        self._address = address
        self._say = say
        kit = pickle.dumps(Kit.of(plan))
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"--scheduler {address}: no Dask scheduler answers there ({error})") from None
        _LOG.addFilter(_not_a_lost_connection)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # A task and not scattered data: the scheduler can then make it again when its worker is lost.
            self._kit = self._client.submit(pickle.loads, kit, key=f"uavnet-kit-{uuid.uuid4().hex}")

    def run(self, waiting: deque[Job]) -> Iterator[Finished | Failed]:
        """Take jobs until none is left, and yield each outcome. The caller may add jobs between outcomes."""
        done = queue.SimpleQueue[Any]()
        pending: dict[Any, Job] = {}
        threads, looked_s = -1, -float("inf")
        while waiting or pending:
            if time.monotonic() > looked_s + _LOOK_EVERY_S:
                before, threads, looked_s = threads, self.jobs(), time.monotonic()
                if before and not threads:
                    self._say(f"Waiting for a worker to join {self._address}")
            while waiting and len(pending) < 3 * threads:
                job = waiting.popleft()
                future = self._submit(job)
                pending[future] = job
                future.add_done_callback(done.put)
            try:
                future = done.get(timeout=_LOOK_EVERY_S)
            except queue.Empty:
                continue
            if (outcome := self._outcome(future, pending[future].task)) is None:
                waiting.appendleft(pending[future])
            del pending[future]
            future.release()
            if outcome is not None:
                yield outcome

    def jobs(self) -> int:
        """How many runs the workers can make at a time."""
        try:
            return sum(self._client.nthreads().values())
        except Exception as error:
            raise self._lost(error) from error

    def close(self) -> None:
        """Leave the scheduler, whose workers go on."""
        with contextlib.suppress(OSError):
            self._client.close(timeout=_CONNECT_S)
        _LOG.removeFilter(_not_a_lost_connection)

    def _lost(self, error: BaseException) -> CampaignStopped:
        return CampaignStopped(f"lost the Dask scheduler at {self._address} ({type(error).__name__})")

    def _submit(self, job: Job) -> Any:
        # As bytes, since Dask would search a dict or list for its own keys and tasks.
        order = pickle.dumps((job.table, job.task))
        try:
            return self._client.submit(_work, self._kit, order, key=f"uavnet-run-{uuid.uuid4().hex}")
        except Exception as error:
            raise self._lost(error) from error

    def _outcome(self, future: Any, task: Task) -> Finished | Failed | None:
        """None where the result went down with its worker before it was fetched."""
        from distributed import KilledWorker

        try:
            return future.result(timeout=6 * _CONNECT_S)
        except TimeoutError:
            return None
        except KilledWorker:
            return Failed(task, "every Dask worker that took it died: out of memory, or a crash")
        except InputError:
            raise
        except Exception as error:
            if future.status == "error":
                raise CampaignStopped(f"a worker could not load the campaign: {error!r}") from error
            raise self._lost(error) from error


def _work(kit: Kit, order: bytes) -> Finished | Failed:
    gc.collect()  # the run before
    return work(kit, *pickle.loads(order))


def _not_a_lost_connection(record: logging.LogRecord) -> bool:
    """The client logs a traceback when its scheduler has gone, which we say in one line."""
    import asyncio  # slow to import, and Dask has done so

    return not (record.exc_info and isinstance(record.exc_info[1], OSError | asyncio.CancelledError))
