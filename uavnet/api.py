"""`uavnet.run` and `uavnet.load`."""

from os import PathLike

from uavnet.campaign.results import Results


def load(folder: str | PathLike[str]) -> Results:
    """Read back a result folder."""
    return Results(folder)
