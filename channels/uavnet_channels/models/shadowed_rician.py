import math
from typing import Any

from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from uavnet_channels._gamma import Shape, UnitMean
from uavnet_channels._line_of_sight import RiceFactorDb, loo_parameters, one_form
from uavnet_channels.channel import Channel
from uavnet_channels.process.recipe import Constant, LineOfSight, NakagamiAmplitude
from uavnet_channels.toolkit.registry import register


@register("shadowed-rician")
class ShadowedRician(Channel):
    """A Nakagami-shadowed direct ray and scatter: g = |A + w|², A² = Ω·G(m), w of power 2·b0.

    Give `b0`, `m` and `omega`, or the `k_db` and `sigma_db` of the Loo channel to match by ψ′(m) = 4·d0 and
    Ω = m·exp(2μ − ψ(m)). The match does not keep the mean; `unit_mean` restores it.
    """

    k_db: RiceFactorDb | None = Field(
        default=None, description="Rice factor of the Loo channel to match; 10 unless b0, m, omega are given"
    )
    sigma_db: float | None = Field(
        default=None,
        ge=0,
        le=9.647,
        description="Its spread, where 9.647 gives m = 0.5; 4 unless b0, m, omega are given",
    )
    b0: float | None = Field(default=None, ge=1e-12, le=1e12, description="Half the scattered power")
    m: Shape | None = Field(default=None, description="Nakagami shape of the direct ray; lower is heavier shadowing")
    omega: float | None = Field(default=None, ge=1e-12, le=1e12, description="Mean power Ω of the direct ray")
    unit_mean: UnitMean = True

    @model_validator(mode="before")
    @classmethod
    def _one_form(cls, data: Any) -> Any:
        return one_form(data, ("b0", "m", "omega"))

    def parameters(self) -> tuple[float, float, float]:
        """(b0, m, Ω) as used: after the match to Loo and the scaling to unit mean. With no shadowing m is infinite."""
        if self.b0 is None or self.m is None or self.omega is None:
            mu, d0, b0 = loo_parameters(self.k_db or 0.0, self.sigma_db or 0.0)
            m, omega = _match(mu, d0)
        else:
            b0, m, omega = self.b0, self.m, self.omega
        mean = omega + 2 * b0 if self.unit_mean else 1.0
        return b0 / mean, m, omega / mean

    def recipe(self) -> LineOfSight:
        b0, m, omega = self.parameters()
        return LineOfSight(2 * b0, NakagamiAmplitude(m, omega) if m < math.inf else Constant(math.sqrt(omega)))

    def ber_closed_form(self, snr: ArrayLike) -> Any:
        """The mean BPSK error rate by the Appell function: Aljuneidi's (53). It equals `ber(snr)`."""
        from uavnet_channels.laws.appell import bpsk_ber
        from uavnet_channels.modulation import bit_error_curve

        return self._average(snr, bit_error_curve("bpsk"), lambda ratios: bpsk_ber(*self.parameters(), ratios))


def _match(mu: float, d0: float) -> tuple[float, float]:
    """The Nakagami (m, Ω) whose ln A has mean `mu` and variance `d0`."""
    if d0 <= 1e-12:
        return math.inf, math.exp(2 * mu)
    m = 0.5 + 1 / (4 * d0)
    for _ in range(30):  # ψ′(m) is close to 1/(m − ½), so this is nearly Newton's method on its reciprocal
        m += 1 / (4 * d0) - 1 / _psi(m)[1]
    return m, m * math.exp(2 * mu - _psi(m)[0])


def _psi(x: float) -> tuple[float, float]:
    """ψ(x) and ψ′(x), by recurrence and the asymptotic series, so that a simulation need not load SciPy."""
    near = [x + k for k in range(20)]
    z = x + 20
    w = 1 / z**2
    psi = math.log(z) - 0.5 / z - w * (1 / 12 - w * (1 / 120 - w * (1 / 252 - w / 240)))
    slope = (1 + 0.5 / z + w * (1 / 6 - w * (1 / 30 - w * (1 / 42 - w / 30)))) / z
    return psi - sum(1 / v for v in near), slope + sum(1 / v**2 for v in near)
