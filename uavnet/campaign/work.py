"""Carries out one run, in this process or in a worker that has nothing but what it was sent."""

import threading
import traceback
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from uavnet.campaign import fingerprints, plugins
from uavnet.campaign.notices import collected
from uavnet.campaign.records import Failed, Finished, Task, encode
from uavnet.simulation.run import Simulation
from uavnet.simulation.scenario import Scenario
from uavnet_channels.toolkit.errors import InputError, unknown

if TYPE_CHECKING:
    from uavnet.campaign.plan import Plan


class CampaignStopped(OSError):
    """The machinery failed, not the scenario: a full disk, a lost scheduler, a worker that cannot start."""


class Job(NamedTuple):
    """A task with its scenario: as the user wrote it, for a worker to validate, and validated, for this process."""

    task: Task
    table: dict[str, Any]
    scenario: Scenario


def execute(scenario: Scenario, task: Task) -> Finished | Failed:
    """Make one run. Only Ctrl-C raises."""
    try:
        with collected() as warnings:
            result = Simulation(scenario, task.seed, record=task.record).run()
        _check_weights(scenario, result.metrics)
        return Finished(task, encode(result, task, warnings), result.files, warnings)
    except (Exception, SystemExit) as error:
        if isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):  # Numba wraps it in a SystemError
            raise KeyboardInterrupt from None
        text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return Failed(task, text, "".join(traceback.format_exception(error)), isinstance(error, InputError))


def _check_weights(scenario: Scenario, metrics: dict[str, float]) -> None:
    for column in scenario.routing.result_columns:
        if column.weight and column.name in metrics and column.weight not in metrics:
            raise InputError(f"the weight of {column.name}: {unknown('column', column.weight, metrics)}")


@dataclass(frozen=True)
class Kit:
    """What a worker needs besides uavnet itself. It reads no file of the user's."""

    campaign: str
    sources: str
    versions: dict[str, str]
    files: dict[str, bytes]
    plugins: list[plugins.Plugin]
    models: bytes

    @classmethod
    def of(cls, plan: "Plan") -> "Kit":
        """For the runs of this plan."""
        from uavnet.campaign.parcel import pack

        models = pack(plan.models)
        return cls(plan.fingerprint, fingerprints.sources(), fingerprints.versions(), plan.files, plan.plugins, models)


class _Worker:
    """A worker process's state. Runs take turns in it: they share the model registry and the warning filters."""

    turn = threading.Lock()
    kit = ""
    campaign = ""
    scenarios: ClassVar[dict[int, Scenario]] = {}


def work(kit: Kit, table: dict[str, Any], task: Task) -> Finished | Failed:
    """Make one run in a worker."""
    with _Worker.turn:
        if _Worker.kit != kit.campaign:
            _Worker.kit = _Worker.campaign = ""
            _check_same_code(kit)
            plugins.install(kit.plugins, kit.models)
            _Worker.kit = kit.campaign
        if _Worker.campaign != task.campaign:
            _Worker.scenarios.clear()
            _Worker.campaign = task.campaign
        if task.variant not in _Worker.scenarios:
            with collected():  # the parent has already passed these on
                _Worker.scenarios[task.variant] = Scenario.parse(table, context={"files": dict(kit.files)})
        return execute(_Worker.scenarios[task.variant], task)


def _check_same_code(kit: Kit) -> None:
    for package, version in fingerprints.versions().items():
        if version != kit.versions[package]:
            raise InputError(f"a worker has {package} {version}, not {kit.versions[package]}; install the same there")
    if fingerprints.sources() != kit.sources:
        raise InputError("a worker has other uavnet sources than this process; install the same, and restart both")
