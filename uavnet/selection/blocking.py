"""Lets a plain call such as `terminal.probe()` take simulated time, though the policy does not yield to make it.

The policy runs in a greenlet, which hands each event that it must wait for to an ordinary SimPy process.
"""

from collections.abc import Generator
from typing import Any, TypeVar

from greenlet import getcurrent, greenlet

T = TypeVar("T")


def complete(steps: Generator[Any, Any, T]) -> T:
    """Wait for each event that `steps` yields, and return its result. Call it only below `in_greenlet`."""
    parent, value = getcurrent().parent, None
    assert parent is not None
    try:
        while True:
            value = parent.switch(steps.send(value))
    except StopIteration as stop:
        result: T = stop.value
        return result
    finally:
        steps.close()


def in_greenlet(process: Generator[Any, Any, None]) -> Generator[Any, Any, None]:
    """The same process, which may call `complete`. Close it: a waiting greenlet is never garbage-collected."""
    worker = greenlet(complete)
    try:
        event = worker.switch(process)
        while not worker.dead:
            event = worker.switch((yield event))
    finally:
        if not worker.dead:
            worker.throw()
