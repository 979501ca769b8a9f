"""The `[selection]` table."""

import warnings
from typing import Annotated, Any, Literal, cast

from pydantic import Field

from uavnet.network.roster import Roster
from uavnet.radio.links.ends import MAIN
from uavnet.selection.costs import Costs
from uavnet.selection.policies.base import Policy
from uavnet_channels.toolkit.errors import InputError, InputWarning, blaming
from uavnet_channels.toolkit.registry import ANY_CASE

MAX_LINKS = 100_000
_UNUSED = {
    "frames": ("feedback_delay_s", "probe_time_s", "feedback_rate_bps"),
    "timed": ("handover", "scan", "beacon_interval_s", "missed_beacons", "max_channel_time_s", "response_timeout_s"),
}
"""The keys that have no effect under each kind of signalling."""

Names = Annotated[str | list[str], Field(min_length=1)]


class SelectionSettings(Costs):
    """Terminals, each of which chooses the UAV that serves it."""

    terminals: Names = Field(description="A node, a group, or a list of them")
    candidates: Names | None = Field(default=None, description="Who may serve; by default every UAV but the terminals")
    radio: str = Field(default=MAIN, description="The radio that serves them. Any but `main` is kept out of routing")
    policy: Policy = Field(default=cast(Any, "shadowing"), description="How a terminal chooses")
    buffer_packets: int | None = Field(
        default=None,
        ge=0,
        le=100_000,
        description="Packets kept each way during a switch; by default `mac.queue_frames`",
    )
    forwarding: bool = Field(default=True, description="The former UAV passes a terminal's packets on; else drops them")
    samples_per_wavelength: int = Field(
        default=32, ge=4, le=4096, description="How finely the served SNR is sampled, for the results and the genie"
    )
    co_channel_load: float = Field(
        default=0, ge=0, le=1, description="The share of its power with which each other live candidate interferes"
    )
    signalling: Annotated[Literal["timed", "frames"], ANY_CASE] = Field(
        default="timed", description="`timed`: probes and switches take the times given here. `frames`: they are sent"
    )
    handover: Annotated[Literal["break-before-make", "make-before-break"], ANY_CASE] = Field(
        default="break-before-make", description="With frames: `break-before-make` or `make-before-break`"
    )
    scan: Annotated[Literal["early", "standard"], ANY_CASE] = Field(
        default="early",
        description="With frames: `early` ends a scan when all have answered. `standard`, as 802.11 does, "
        "stays until `max_channel_time_s` once the medium was busy",
    )
    beacon_interval_s: float = Field(default=0.1024, ge=1e-3, le=60, description="With frames: time between beacons")
    missed_beacons: int = Field(
        default=7, ge=1, le=1000, description="With frames: a UAV that is silent for so many beacons is out of reach"
    )
    max_channel_time_s: float | None = Field(
        default=None, ge=1e-5, le=60, description="With frames: the longest wait for probe responses; usually 10.24 ms"
    )
    response_timeout_s: float | None = Field(
        default=None, ge=1e-5, le=60, description="With frames: the wait for a handover's response; usually 51.2 ms"
    )
    trace: bool = Field(
        default=False, description="Write `served.csv` and `handovers.csv` for every seed, and not only the first"
    )
    trace_interval_s: float | None = Field(
        default=None, ge=1e-6, description="Time between the rows of `served.csv`; by default 2,000 rows a run"
    )

    def members(self, roster: Roster) -> tuple[list[int], list[int]]:
        """The terminals and the candidates, as node numbers."""
        terminals = roster.find(self.terminals, "selection.terminals")
        if self.candidates is None:
            taken = set(terminals)
            return terminals, [node for node, ground in enumerate(roster.is_ground) if not ground and node not in taken]
        return terminals, roster.find(self.candidates, "selection.candidates")

    def check(self, roster: Roster) -> None:
        """Refuse members that make no sense, and warn of keys that have no effect."""
        terminals, candidates = self.members(roster)
        if not candidates:
            raise InputError("selection.candidates: there is no UAV, other than the terminals, to choose")
        if both := set(terminals) & set(candidates):
            raise InputError(f"selection.candidates: '{roster.names[min(both)]}' is also a terminal")
        if (links := len(terminals) * len(candidates)) > MAX_LINKS:
            raise InputError(f"selection: terminals × candidates is {links:,}; the limit is {MAX_LINKS:,}")
        with blaming("selection.policy"):
            self.policy.check([roster.names[node] for node in candidates])
        for key in _UNUSED[self.signalling]:
            if getattr(self, key) != type(self).model_fields[key].default:
                message = f'selection.{key} has no effect with signalling = "{self.signalling}"'
                warnings.warn(message, InputWarning, stacklevel=1)
