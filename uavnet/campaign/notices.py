"""Collects warnings about the input, so that each reaches the user once however many runs raise it."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from uavnet_channels.toolkit.errors import InputWarning

MOST = 50


@contextmanager
def collected() -> Iterator[list[str]]:
    """Gathers the distinct `InputWarning`s raised inside. Other warnings are shown as usual."""
    messages: list[str] = []
    with warnings.catch_warnings():
        show = warnings.showwarning

        def gather(message: Warning | str, category: type[Warning], *where: object) -> None:
            if not issubclass(category, InputWarning):
                show(message, category, *where)  # type: ignore[arg-type]
            elif len(messages) < MOST and str(message) not in messages:
                messages.append(str(message))

        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = gather  # type: ignore[assignment]
        yield messages


class Notices:
    """Passes on the messages that it has not yet seen."""

    def __init__(self) -> None:
        self.messages: list[str] = []

    def add(self, messages: Iterable[str]) -> None:
        """Warn with each new message, up to `MOST` in all."""
        for message in messages:
            if message not in self.messages and len(self.messages) <= MOST:
                is_last = len(self.messages) == MOST
                self.messages.append(f"further warnings are not shown after {MOST}" if is_last else message)
                warnings.warn(self.messages[-1], InputWarning, stacklevel=2)
