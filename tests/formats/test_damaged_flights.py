"""A damaged trajectory file is read into a sound path or refused, and nothing else happens."""

import random
import re

import numpy as np
import pytest
from flight_samples import gpx, item, plan, read, wpl

from uavnet_channels.toolkit.errors import InputError

ITEMS = [
    item(22, up=20),
    item(178, 1, 7),
    item(16, 2, at=(100, 0), up=20),
    item(18, 1, 0, 30, at=(0, 50), up=340, frame=0),
    item(31, 0, 40, up=60),
    item(177, 3, 2),
    item(21, at=(5, 5)),
]
SAMPLES = {
    "wpl": wpl(*ITEMS),
    "plan": plan(*ITEMS, vehicleType=1),
    "gpx": gpx([(t, 3 * t, t, t) for t in range(4)], [(9, 0, 0, 0)]),
    "ns2": '$node_(0) set X_ 1\n$node_(0) set Y_ 2\n$ns_ at 1 "$node_(0) setdest 5 6 2"\n$ns at 2 $node_(0) set Z_ 4',
    "degrees": "t,node,lat,lon,alt,height\n" + "".join(f"{t},a,50.000{t},10.0,30{t},{t}\n" for t in range(4)),
    "metres": "timestamp,ref_lat,ref_lon,ref_alt,x,y,z\n" + "".join(f"{t}0000,5,1,3,{t},2,-{t}\n" for t in range(4)),
}
WORDS = ["", "0", "-1", "1e308", "-1e308", "1e-320", "nan", "inf", "null", "[]", "{}", '"', "x", "\n", "99999999999"]


@pytest.mark.parametrize("name", SAMPLES)
def test_damage_never_ends_in_another_error(name):
    rng, refused, trials = random.Random(name), 0, 300
    for _ in range(trials):
        parts = re.split(r"([\w.-]+)", SAMPLES[name])
        for _ in range(rng.randint(1, 3)):
            parts[rng.randrange(1, len(parts), 2)] = rng.choice(WORDS)
        text = "".join(parts)
        try:
            flight = read(text[: rng.randrange(len(text))] if rng.random() < 0.1 else text)
        except InputError:
            refused += 1
            continue
        for track in flight.tracks:
            assert np.isfinite(track.positions_m).all() and (np.diff(track.times_s) > 0).all(), text
    assert 0 < refused < trials
