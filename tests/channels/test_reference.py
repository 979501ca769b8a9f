"""Every row of a table of values that was computed independently of this library."""

import csv
import json
from collections import defaultdict
from pathlib import Path

import numpy as np
import pytest

from uavnet_channels import best_of, create

CURVES = defaultdict(list)
for row in csv.DictReader(Path(__file__).with_name("reference.csv").read_text().splitlines()):
    CURVES[row["model"], row["params"], row["stat"], int(row["links"])].append(row)


@pytest.mark.parametrize("key", CURVES, ids=lambda key: f"{key[0]}-{key[2]}")
def test_reference_values(key):
    model, params, stat, links = key
    source = create(model, **json.loads(params))
    tolerance = 1e-6 if stat in ("pdf", "cdf", "ber", "capacity") else 1e-4
    if stat.startswith("shadowing-"):
        source, stat = best_of(source, links, by="shadowing"), stat.removeprefix("shadowing-")
    levels = [10 ** (float(row["at_db"] or 0) / 10) for row in CURVES[key]]
    got = [source.mean()] if stat == "mean" else getattr(source, stat)(levels)
    np.testing.assert_allclose(got, [float(row["value"]) for row in CURVES[key]], rtol=tolerance)
