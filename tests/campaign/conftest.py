import pytest
from campaign_tools import STUDY

from uavnet_channels.toolkit.registry import REGISTERED


@pytest.fixture
def study(tmp_path, monkeypatch):
    """The small study's file, in a folder that is also the working directory."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


@pytest.fixture(autouse=True)
def _forget_plugins():
    yield
    for known in REGISTERED.values():
        for name in [name for name, model in known.items() if model.__module__.startswith("_uavnet_plugin_")]:
            del known[name]
