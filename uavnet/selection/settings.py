"""The `[selection]` table."""

from typing import Annotated, Any, cast

from pydantic import Field

from uavnet.network.roster import Roster
from uavnet.selection.policies.base import Policy
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.registry import Params

MAX_LINKS = 100_000

Names = Annotated[str | list[str], Field(min_length=1)]


class Costs(Params):
    """What measuring and switching cost, and how the result is judged. A simulation and a replay share these."""

    outage_snr_db: float | None = Field(
        default=None, ge=-100, le=200, description="Below this SNR a link is out; by default the radio's sensitivity"
    )
    feedback_delay_s: float = Field(default=0, ge=0, le=3600, description="From a measurement to acting on it")
    measurement_error_db: float = Field(default=0, ge=0, le=50, description="Standard deviation of a probe's error")
    probe_time_s: float = Field(default=0, ge=0, le=3600, description="Air time to measure one candidate")
    feedback_bits: int = Field(default=0, ge=0, le=10**9, description="Sent to report each decision")
    feedback_rate_bps: float | None = Field(
        default=None, ge=1, le=1e12, description="The rate at which those bits go; by default the radio's"
    )
    switch_time_s: float = Field(default=0, ge=0, le=3600, description="The gap in service at a switch")
    ping_pong_s: float = Field(default=1, ge=0, description="Going back to the last UAV sooner is a ping-pong")

    @property
    def feedback_time_s(self) -> float:
        """The air time of one report."""
        return self.feedback_bits / self.feedback_rate_bps if self.feedback_rate_bps else 0.0


class SelectionSettings(Costs):
    """Terminals, each of which chooses the UAV that serves it."""

    terminals: Names = Field(description="A node, a group, or a list of them")
    candidates: Names | None = Field(default=None, description="Who may serve; by default every UAV but the terminals")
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

    def members(self, roster: Roster) -> tuple[list[int], list[int]]:
        """The terminals and the candidates, as node numbers."""
        terminals = roster.find(self.terminals, "selection.terminals")
        if self.candidates is None:
            taken = set(terminals)
            return terminals, [node for node, ground in enumerate(roster.is_ground) if not ground and node not in taken]
        return terminals, roster.find(self.candidates, "selection.candidates")

    def check(self, roster: Roster) -> None:
        terminals, candidates = self.members(roster)
        if not candidates:
            raise InputError("selection.candidates: there is no UAV, other than the terminals, to choose")
        if both := set(terminals) & set(candidates):
            raise InputError(f"selection.candidates: '{roster.names[min(both)]}' is also a terminal")
        if (links := len(terminals) * len(candidates)) > MAX_LINKS:
            raise InputError(f"selection: terminals × candidates is {links:,}; the limit is {MAX_LINKS:,}")
        try:
            self.policy.check([roster.names[node] for node in candidates])
        except InputError as error:
            raise InputError(f"selection.policy: {error}") from None
