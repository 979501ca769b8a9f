"""Tells how far the reading of a large file has come. The commands show this logger's records."""

import logging
import math

LOGGER = logging.getLogger("uavnet.progress")
LARGE_BYTES = 30_000_000


class Progress:
    """A reader calls `reach` whenever it has passed `due`. A small file is never due."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.due = size / 10 if size >= LARGE_BYTES else math.inf

    def reach(self, position: int) -> None:
        """Report how much is done. Call it once that has passed `due`."""
        tenths = 10 * position // self.size
        LOGGER.info("reading %.0f MB: %d%%", self.size / 1e6, 10 * tenths)
        self.due = (tenths + 1) * self.size / 10
