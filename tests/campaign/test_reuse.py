"""Runs that are put together from others, where selection and routing cannot act on each other."""

import pytest
from campaign_tools import contents

from uavnet.campaign import runner
from uavnet.campaign.plan import make_plan
from uavnet.campaign.records import Task
from uavnet.campaign.reuse import spare

SHORT = {"duration_s": 4, "warmup_s": 2, "nodes.uav.count": 6, "flows.telemetry.count": 2}


def spared(overrides):
    plan = make_plan("demo", overrides=overrides)
    return list(spare(plan, [Task(variant.index, 2, False) for variant in plan.variants]))


def test_the_folder_is_the_same_as_with_every_run_simulated(tmp_path, monkeypatch):
    assert len(spared(SHORT)) == 3
    plan = make_plan("demo", 2, SHORT)
    for name in ("spared", "simulated"):
        with runner.run_campaign(plan, tmp_path / name, runner.Options(jobs=1)) as results:
            assert "replay" in results.details(0, 1)
        monkeypatch.setattr(runner, "spare", lambda *_: [])
    assert contents(tmp_path / "spared") == contents(tmp_path / "simulated")


@pytest.mark.filterwarnings("ignore::uavnet.InputWarning")
@pytest.mark.parametrize(
    "link",
    [
        {"flows.telemetry.to": "vehicle"},
        {"nodes.uav.battery_wh": 50},
        {"selection.signalling": "frames"},
        {"nodes.scout": {"position_m": [0, 0, 50], "mobility": "steered"}},
    ],
)
def test_no_run_is_spared_where_one_half_could_act_on_the_other(link):
    assert not spared(SHORT | link | {"flows.telemetry.count": 1})
