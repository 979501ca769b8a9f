"""The `[radio]` table."""

from typing import Annotated, Any, Self, cast

from pydantic import Field, model_validator

from uavnet.radio.phys.base import Phy
from uavnet.units import from_db, from_dbm, to_dbm
from uavnet_channels.toolkit.errors import InputError
from uavnet_channels.toolkit.registry import Params

THERMAL_NOISE_DBM_PER_HZ = -173.975
MAX_CHANNELS = 128

Frequency = Annotated[float, Field(ge=1e6, le=1e12)]


class RadioSettings(Params):
    """The radio `main`, which every node carries unless it lists its `radios`."""

    phy: Phy = Field(default=cast(Any, "ofdm-6"), description="Modulation and code")
    frequency_hz: float = Field(default=2.4e9, ge=1e6, le=1e12, description="Carrier frequency")
    tx_power_dbm: float = Field(default=20, ge=-100, le=100, description="Transmit power into the antenna")
    max_tx_power_dbm: float | None = Field(
        default=None, ge=-100, le=100, description="The most that a node or its power control may ask for"
    )
    channels_hz: tuple[Frequency, ...] | None = Field(
        default=None,
        max_length=MAX_CHANNELS,
        description="Channels to hop through, in place of `frequency_hz`; all radios of one name hop together",
    )
    hop_interval_s: float | None = Field(default=None, ge=1e-5, le=1e6, description="The time on each channel")
    duty_cycle: float = Field(
        default=1, ge=1e-6, le=1, description="The largest share of time spent sending; a pause follows each frame"
    )
    noise_figure_db: float = Field(default=7, ge=0, le=100, description="Receiver noise figure")
    sensitivity_dbm: float | None = Field(
        default=None,
        ge=-250,
        le=50,
        description="Weakest frame received; `data-sheet` and `lora` lose a tenth there. By default the PHY's",
    )
    carrier_sense_dbm: float | None = Field(
        default=None,
        ge=-250,
        le=50,
        description="Weakest frame that marks the medium busy; by default the sensitivity, but at most −82 for OFDM",
    )

    @model_validator(mode="after")
    def _fit_transmitter(self) -> Self:
        self.check_power(self.tx_power_dbm)
        if self.channels_hz:
            if self.hop_interval_s is None:
                raise InputError("channels_hz needs hop_interval_s, the time on each channel")
            if len(set(self.channels_hz)) < len(self.channels_hz):
                raise InputError("channels_hz lists a channel twice")
            if self.frequency_hz not in self.channels_hz:  # it stands for them all in link budgets
                vars(self)["frequency_hz"] = self.channels_hz[0]
        return self

    def check_power(self, tx_power_dbm: float) -> None:
        """Refuse a power that the radio cannot send with."""
        if self.max_tx_power_dbm is not None and tx_power_dbm > self.max_tx_power_dbm:
            raise InputError(f"{tx_power_dbm:g} dBm is above the radio's max_tx_power_dbm of {self.max_tx_power_dbm:g}")

    @model_validator(mode="after")
    def _fit_receiver(self) -> Self:
        sensitivity_w = _first_level_w(self.sensitivity_dbm, self.phy.sensitivity_dbm)
        vars(self)["phy"] = self.phy.with_sensitivity(sensitivity_w and sensitivity_w / self.noise_w)
        if self.carrier_sense_w > self.weakest_w:
            raise InputError(
                "carrier_sense_dbm is above the sensitivity, less any grey zone. Frames are received from "
                f"{to_dbm(self.weakest_w):.4g} dBm, and a frame that is received is also sensed"
            )
        return self

    @property
    def noise_w(self) -> float:
        """The thermal noise in the PHY's band, with the noise figure."""
        return from_dbm(THERMAL_NOISE_DBM_PER_HZ) * self.phy.bandwidth_hz * from_db(self.noise_figure_db)

    @property
    def sensitivity_w(self) -> float:
        """The sensitivity that the scenario gives, or else the PHY's."""
        return _first_level_w(self.sensitivity_dbm, self.phy.sensitivity_dbm) or self.noise_w * self.phy.sensitivity_snr

    @property
    def weakest_w(self) -> float:
        """The weakest frame that the receiver locks onto: the sensitivity, less the PHY's grey zone."""
        return self.sensitivity_w / from_db(self.phy.grey_zone_db)

    @property
    def carrier_sense_w(self) -> float:
        """The weakest frame that marks the medium busy."""
        usual_w = min(self.weakest_w, _first_level_w(self.phy.carrier_sense_dbm) or self.weakest_w)
        return _first_level_w(self.carrier_sense_dbm) or usual_w


def _first_level_w(*levels_dbm: float | None) -> float | None:
    return next((from_dbm(level) for level in levels_dbm if level is not None), None)
