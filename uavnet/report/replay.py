"""The recorded runs, packed for the page's replay."""

import base64
import gzip
import json
import math
from typing import Any

from uavnet.campaign.results import Results
from uavnet.report.quantities import printable

_MOST_RECORDED = 16
_BUDGET_BYTES = 3_000_000
"""Of JSON before compression. The first run is kept whatever its size."""


def packed_replays(results: Results) -> str:
    """Gzipped JSON in base 64, which holds nothing that HTML could read as markup. Empty if no run was recorded.

    Under one seed most variants fly the same paths over the same links, so each such `world` is stored once,
    as is each scenery.
    """
    worlds: dict[str, int] = {}
    sceneries: dict[str, int] = {}
    runs: list[str] = []
    size = 0
    for variant in results.variants[:_MOST_RECORDED]:
        replay = results.details(variant).get("replay")
        if not replay or not replay["frames"]:
            continue
        frames = replay["frames"]
        scenery = _json(replay.get("scenery", {}))
        world = _json(
            {
                "names": [printable(name) for name in replay["names"]],
                "ground": replay["ground"],
                "radios": [printable(name) for name in replay.get("radios", ())],
                "interferers": [each | {"name": printable(each["name"])} for each in replay.get("interferers", ())],
                "times": [frame["t_s"] for frame in frames],
                "positions": [frame["positions_m"] for frame in frames],
                "links": [[x for link in frame["links"] for x in _rounded_link(*link)] for frame in frames],
            }
        )
        run = _json(
            {
                "label": printable(variant.label),
                "world": worlds.get(world, len(worlds)),
                "scenery": sceneries.get(scenery, len(sceneries)),
                "flows": [flow | {"name": printable(flow["name"])} for flow in replay["flows"]],
                **{key: [frame[key] for frame in frames] for key in ("down", "routes", "serving")},
            }
        )
        size += len(run) + sum(len(text) for text in (world, scenery) if text not in worlds and text not in sceneries)
        if runs and size > _BUDGET_BYTES:
            break
        worlds.setdefault(world, len(worlds))
        sceneries.setdefault(scenery, len(sceneries))
        runs.append(run)
    if not runs:
        return ""
    text = f'{{"worlds":[{",".join(worlds)}],"sceneries":[{",".join(sceneries)}],"runs":[{",".join(runs)}]}}'
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=6, mtime=0)).decode()


def _rounded_link(first: int, second: int, snr_db: float, radio: int = 0) -> tuple[int, int, int, int]:
    return first, second, math.floor(min(max(snr_db, -999), 999)), radio


def _json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))
