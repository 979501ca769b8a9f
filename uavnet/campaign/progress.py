"""Tells the user how far a campaign has come, on standard error."""

import sys
import time
from datetime import timedelta
from typing import Any

_LOG_EVERY_S = 30


class Progress:
    """Silent; `Bar` and `Log` show something."""

    def say(self, text: str) -> None:
        """Show one line."""

    def begin(self, done: int, total: int, jobs: int) -> None:
        """Start to count runs, of which `jobs` are made at a time."""
        self._began_s = self._warm_s = time.monotonic()
        self._jobs = max(1, jobs)  # a cluster may have no worker yet
        self._warm_at = done + self._jobs
        self.done = done
        self.total = total

    def advance(self) -> None:
        """One more run has ended."""
        self.done += 1
        if self.done == self._warm_at:
            self._warm_s = time.monotonic()

    def close(self) -> None:
        """Take down whatever is still shown."""

    def time_left(self) -> str:
        """From the runs of this command alone, less each job's first, which may have waited for compilation."""
        if self.done < self._warm_at + self._jobs:
            return ""
        each_s = (time.monotonic() - self._warm_s) / (self.done - self._warm_at)
        return f"about {timedelta(seconds=round(each_s * (self.total - self.done)))} left"


class Log(Progress):
    """A line now and then, for a batch job's log."""

    _logged_s = 0.0

    def say(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    def advance(self) -> None:
        super().advance()
        if time.monotonic() > max(self._began_s, self._logged_s) + _LOG_EVERY_S:
            self._logged_s = time.monotonic()
            self.say(f"{self.done:,} of {self.total:,} runs, {self.time_left()}".removesuffix(", "))


class Bar(Progress):
    """A progress bar, for a terminal."""

    _bar: Any = None

    def say(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    def begin(self, done: int, total: int, jobs: int) -> None:
        from rich import progress
        from rich.console import Console

        super().begin(done, total, jobs)
        if self._bar is None:
            columns = (progress.BarColumn(), progress.MofNCompleteColumn(), "runs", progress.TimeElapsedColumn())
            self._bar = progress.Progress(
                *columns, "{task.description}", console=Console(stderr=True), transient=True, refresh_per_second=2
            )
            self._task = self._bar.add_task("", completed=done, total=total)
            self._bar.start()
        self._bar.update(self._task, completed=done, total=total, description="")

    def advance(self) -> None:
        super().advance()
        self._bar.update(self._task, completed=self.done, description=self.time_left())

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


def shown() -> Progress:
    """The kind that suits standard error."""
    return Bar() if sys.stderr.isatty() else Log()
