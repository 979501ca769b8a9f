"""Whole campaigns against theory."""

import numpy as np
import pytest

import uavnet


def test_the_mean_snr_and_fade_length_of_hovering_uavs_are_pooled():
    places = {"a": [300, 0, 200], "b": [-300, 0, 200], "c": [0, 300, 200]}
    scenario = {
        "duration_s": 2,
        "radio": {"frequency_hz": 1.9986e9, "tx_power_dbm": 17},
        "link": {
            "path_loss": "free-space",
            "channel": {"model": "ds-ds", "m1": 1.5, "m2": 1.8, "alpha1": 2, "alpha2": 2.5},
        },
        "nodes": {uav: {"position_m": place} for uav, place in places.items()}
        | {"user": {"kind": "ground", "position_m": [0, 0, 1.7]}},
        "selection": {"terminals": "user", "outage_snr_db": 18, "policy": "genie"},
    }
    results = uavnet.run(scenario, seeds=25, jobs=1)
    snr, terminals = results.estimate("mean_snr_db"), results.table("terminals")
    assert snr.mean == pytest.approx(10 * np.log10(np.mean(10 ** (results.runs["mean_snr_db"] / 10))))
    assert snr.low < results.estimate("theory_mean_snr_db").mean < snr.high
    assert results.estimate("fade_duration_s").mean == pytest.approx(
        terminals["faded_s"].sum() / terminals["fades"].sum()
    )
