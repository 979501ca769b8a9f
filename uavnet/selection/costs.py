"""What measuring and switching cost."""

from pydantic import Field

from uavnet_channels.toolkit.registry import Params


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
    switch_time_s: float = Field(
        default=0, ge=0, le=3600, description="The gap in service at a switch; with frames, processing time on top"
    )
    ping_pong_s: float = Field(default=1, ge=0, description="Going back to the last UAV sooner is a ping-pong")

    @property
    def feedback_time_s(self) -> float:
        """The air time of one report."""
        return self.feedback_bits / self.feedback_rate_bps if self.feedback_rate_bps else 0.0
