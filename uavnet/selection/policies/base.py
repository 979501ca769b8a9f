"""What a selection policy is, and the pace that most of them keep."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, model_validator

from uavnet.selection.terminal import Process as Process
from uavnet.selection.terminal import Terminal
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.registry import Model

Seconds = Annotated[float, Field(ge=1e-5, le=1e9)]
Wavelengths = Annotated[float, Field(ge=1e-3, le=1e9)]

COHERENCE_WAVELENGTHS = 0.7
STATIONARY_WAVELENGTHS = 40.0


class Policy(Model):
    """How a terminal chooses the UAV that serves it. A policy declares its parameters and writes `run`."""

    kind: ClassVar[str] = "policy"
    home: ClassVar[str] = "uavnet.selection.policies"
    is_bound: ClassVar[bool] = False
    """A bound pays no cost, makes no comparisons, and starts afresh whenever a candidate fails or returns."""
    roams: ClassVar[bool] = True
    """With frames, a terminal that has lost service joins the strongest UAV that answers; if False, only its own."""

    @property
    def uses_true_values(self) -> bool:
        """Whether it is told what no real terminal could measure. Reports mark such a policy, and do not rank it."""
        return self.is_bound or self.needs() == "shadowing"

    @abstractmethod
    def run(self, terminal: Terminal) -> Process:
        """One terminal's SimPy process: `terminal.probe()`, `terminal.select(...)`, `yield terminal.wait(...)`.

        The policy object is shared, so keep state in local variables. The process starts afresh when a failed
        terminal returns.
        """

    def check(self, candidates: Sequence[str]) -> None:
        """Raise `InputError` if the parameters do not suit these candidates."""

    def needs(self) -> Literal["positions", "shadowing"] | None:
        """What the policy reads that a log of received power does not hold."""
        return None

    def ideal_form(self, terminal: Terminal) -> Literal["snr", "shadowing", "chance"] | int | None:
        """The rule whose theory holds for this policy on steady links, if there is one.

        That is the best link by SNR or by shadowing at every instant, any link by chance, or one candidate's number.
        """
        return None


class Paced(Policy):
    """A policy that decides at an interval. Each length of time is NAME_s or NAME_wavelengths, never both."""

    spans: ClassVar[dict[str, tuple[str, float]]] = {"interval": ("wavelengths", COHERENCE_WAVELENGTHS)}
    """The unit and value of each length that is not given."""

    interval_s: Seconds | None = Field(default=None, description="Time between decisions")
    interval_wavelengths: Wavelengths | None = Field(
        default=None, description="The same in wavelengths flown, which follows the serving link's Doppler"
    )

    @model_validator(mode="before")
    @classmethod
    def _one_unit_each(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        data = dict(data)
        for name, (unit, value) in cls.spans.items():
            given = [key for key in (f"{name}_s", f"{name}_wavelengths") if data.get(key) is not None]
            if len(given) == 2:
                raise InputError(f"give {name}_s or {name}_wavelengths, not both")
            if not given:
                data[f"{name}_{unit}"] = value
        return data

    def tune_ranges(self) -> dict[str, Any]:
        """Each length of time, in the unit in which it is given."""
        by_unit = {"s": {"low": 0.005, "high": 20, "log": True}, "wavelengths": {"low": 0.1, "high": 1e3, "log": True}}
        keys = {f"{name}_{unit}": bounds for name in self.spans for unit, bounds in by_unit.items()}
        return {key: bounds for key, bounds in keys.items() if getattr(self, key) is not None}

    def pause(self, terminal: Terminal) -> Any:
        """The wait until the next decision."""
        return terminal.wait(self.interval_s, self.interval_wavelengths)


class Listening(Paced):
    """A policy that needs only slow averages, and so can do without probes where there are beacons."""

    passive: bool = Field(default=True, description="With frames, live on beacons and traffic, and send no probes")

    def measure(self, terminal: Terminal) -> list[float]:
        """Each candidate's SNR in this round."""
        return terminal.listen() if self.passive else terminal.probe()
