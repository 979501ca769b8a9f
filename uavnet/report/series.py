"""How each series of a figure is drawn. A model keeps its colour and marker from one study to the next."""

import zlib
from collections.abc import Sequence
from typing import NamedTuple

PATTERNS = 13
"""As many as there are colours, markers and hatchings."""
_FAMILIES = (
    "hops etx ber-etx oracle predictive ber snr lifetime model-ber aodv gpsr dsdv q-routing",
    "olsr",
    "instantaneous shadowing hysteresis genie adaptive threshold nearest fixed load-aware random",
    "csma tdma aloha",
    "rayleigh rician nakagami none loo ds-ds ds-ss shadowed-rician double-gk gbsm",
    "hold relay spread",
)
"""Models that are often compared, each at the place of its colour. Any other name gets its place from its letters."""
_PLACES = {name: place for family in _FAMILIES for place, name in enumerate(family.split())}


class Series(NamedTuple):
    """Places in the lists of `style`."""

    colour: int
    pattern: int
    """Of its marker, dashes and hatching."""


def series_for(models: Sequence[str]) -> list[Series]:
    """One for each of a figure's models. A model that comes again keeps its colour, and takes a spare pattern."""
    own = [_own(model) for model in models]
    spare = [pattern for pattern in range(PATTERNS) if all(pattern != series.pattern for series in own)]
    found: list[Series] = []
    for series in own:
        found.append(series._replace(pattern=spare.pop(0)) if series in found and spare else series)
    return found


def _own(model: str) -> Series:
    if model in _PLACES:
        return Series(_PLACES[model], _PLACES[model])
    return Series(*divmod(zlib.crc32(model.encode(errors="replace")) % PATTERNS**2, PATTERNS))
