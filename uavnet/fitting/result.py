"""What a fit found, as objects, as plain data and as a block for a scenario."""

import math
import os
import textwrap
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from uavnet.fitting.families import FAMILIES, Array
from uavnet.fitting.losses import Losses
from uavnet.fitting.preparation import Fading, Separation
from uavnet.fitting.timing import shadow_stretch
from uavnet.fitting.trend import PathLoss
from uavnet.units import SPEED_OF_LIGHT_MPS
from uavnet_channels.channel import Channel, create

FEW_INDEPENDENT_SAMPLES = 100


@dataclass(frozen=True)
class ModelFit:
    """One model's fit: level − trend = `offset_db` + 10·log10(g), where g is the gain of `channel`."""

    model: str
    params: dict[str, Any]
    ks: float
    aic: float
    kl: float
    offset_db: float
    tied: bool
    """Whether the data cannot tell it from the best model."""
    standard_errors: dict[str, float]
    """Of the parameters that are identified."""
    unidentified: tuple[str, ...]
    """Parameters that could be 15% higher or lower. The law as a whole is sound all the same."""
    ci95: dict[str, float] = field(default_factory=dict)
    """The half-widths of the identified parameters' 95% intervals."""

    @property
    def channel(self) -> Channel:
        return create(self.model, **self.params)


@dataclass(frozen=True)
class FitResult:
    """The fits, best first, and what else the log shows. Whatever it does not show is None, and `notes` says why."""

    samples: int
    fits: tuple[ModelFit, ...]
    independent_samples: int
    ks_limit: float
    """A K-S distance above this rejects a model at the 5% level. One below it is no proof."""
    unit: str
    sample_rate_hz: float | None
    path_loss: PathLoss | None
    separation: Separation | None
    doppler_hz: float | None
    shadow_time_s: float | None
    notes: tuple[str, ...]
    fading: Fading = field(repr=False, compare=False)
    losses: Losses | None = None
    """What became of the packets that have no row, if the sending rate is known and any are missing."""

    @classmethod
    def of(cls, fading: Fading, fits: list[ModelFit]) -> "FitResult":
        samples = len(fading.level_db) - (fading.losses.in_fades if fading.losses else 0)
        worth = max(1, round(samples / fading.dependence.inflation))
        limit = min(1.0, 1.358 / math.sqrt(worth))
        result = cls(
            samples=samples,
            fits=tuple(fits),
            independent_samples=worth,
            ks_limit=limit,
            unit="dB" if fading.options.multipath_only else fading.data.unit,
            sample_rate_hz=1 / fading.grid.interval_s if fading.grid else None,
            path_loss=fading.path_loss,
            separation=fading.separation,
            doppler_hz=fading.scales.doppler_hz,
            shadow_time_s=fading.scales.shadow_time_s,
            notes=(*fading.data.notes, *fading.notes),
            fading=fading,
            losses=fading.losses,
        )
        return replace(result, notes=(*result.notes, *_cautions(result)))

    @property
    def best(self) -> ModelFit:
        return self.fits[0]

    @property
    def pasted(self) -> ModelFit:
        """The fit in `block`: the best, unless that describes a ratio and the log a received power."""
        powers = (one for one in self.fits if not FAMILIES[one.model].ratio)
        return next(powers, self.best) if self.unit == "dBm" else self.best

    def shadow_doppler_hz(self, fit: ModelFit) -> float | None:
        """The value that gives this model's shadowing the measured time."""
        stretch = shadow_stretch(fit.channel) if self.shadow_time_s and not self.fading.options.multipath_only else None
        return 1 / (math.pi * self.shadow_time_s * stretch) if stretch and self.shadow_time_s else None

    def crossing_rates(self, fit: ModelFit, at_db: Array) -> Array:
        """The model's, at the measured Doppler. Shadowing that could not be timed is taken to be very slow."""
        doppler_hz = self.doppler_hz or 0.0
        slow_hz = self.shadow_doppler_hz(fit) or doppler_hz / 1000
        channel = create(fit.model, **fit.params, doppler_hz=doppler_hz, shadow_doppler_hz=slow_hz)
        return channel.lcr(10 ** ((at_db - fit.offset_db) / 10))

    @property
    def shadow_distance_m(self) -> float | None:
        """For the model in `block`."""
        doppler_hz, speed_mps = self.shadow_doppler_hz(self.pasted), self.fading.flown_mps
        return speed_mps / (math.pi * doppler_hz) if doppler_hz and speed_mps else None

    @property
    def frequency_hz(self) -> float:
        """The carrier as given, or else the default radio's."""
        return self.fading.options.frequency_hz or 2.4e9

    @property
    def tx_power_dbm(self) -> float | None:
        """The transmit power with which `block` gives the log's levels, if those are in dBm and it has a path loss."""
        law, fit = self.path_loss, self.pasted
        if not (law and law.is_plausible) or self.unit != "dBm" or FAMILIES[fit.model].ratio:
            return None
        loss_db = 20 * math.log10(4 * math.pi * self.frequency_hz / SPEED_OF_LIGHT_MPS)
        return fit.offset_db + loss_db + 10 * round(law.exponent, 2) * math.log10(law.distance_m)

    @property
    def block(self) -> str:
        """TOML to paste into a scenario."""
        return self.link_table(with_budget=True)

    def link_table(self, with_budget: bool) -> str:
        """`block`, with or without its comment on the transmit power."""
        fit, law = self.pasted, self.path_loss
        params = dict(fit.params)
        if distance_m := self.shadow_distance_m:
            params["shadow_distance_m"] = float(f"{min(max(distance_m, 0.01), 1e6):.3g}")
        elif doppler_hz := self.shadow_doppler_hz(fit):
            params["shadow_doppler_hz"] = float(f"{min(doppler_hz, 1e6):.3g}")
        lines = ["[link]", f"channel = {_inline(fit.model, params)}"]
        if law and law.is_plausible:
            lines.append(f"path_loss = {_inline('log-distance', {'exponent': round(law.exponent, 2)})}")
        for remark in self._remarks(fit, with_budget):
            lines += textwrap.wrap(remark, 100, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False)
        return "\n".join(lines) + "\n"

    def _remarks(self, fit: ModelFit, with_budget: bool) -> list[str]:
        remarks, law = [], self.path_loss
        if self.fading.cut_off:
            remarks.append("Weak packets seem to be missing from the log, so this channel may be too mild.")
        if fit is not self.best:
            remarks.append(f"{self.best.model} ranks first, but it describes a ratio, and the log a received power.")
        if FAMILIES[fit.model].ratio:
            remarks.append(
                "The link's SINR follows this law while interference_dbm is some 40 dB above the noise. "
                f"For the log's level, set it to the link's mean received power "
                f"{'less' if fit.offset_db > 0 else 'plus'} {abs(fit.offset_db):.1f} dB."
                if self.unit == "dB"
                else "The link's SINR follows this law, around its mean received power less interference_dbm."
            )
        elif abs(fit.offset_db - self.fading.mean_power_db) > 1.5 or "unit_mean" in fit.params:
            why = "is infinite" if "unit_mean" in fit.params else "differs from the log's"
            remarks.append(
                f"This law's mean {why}. The log's mean power is {self.fading.mean_power_db:.1f} {self.unit}, "
                f"but the link budget must give {fit.offset_db:.1f} {self.unit}."
            )
        if law and law.identified and not law.is_plausible:
            remarks.append(f"A path-loss exponent of {law.exponent:.2f} is not plausible, and is left out.")
        if law and with_budget and self.tx_power_dbm is not None:
            remarks.append(
                f"For the log's {fit.offset_db:.1f} dBm at {law.distance_m:.0f} m, give [radio] "
                f"frequency_hz = {self.frequency_hz:.4g} and tx_power_dbm = {self.tx_power_dbm:.1f}."
            )
        return remarks

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `uavnet fit --json` prints it."""
        return {
            "samples": self.samples,
            "fits": [asdict(one) | {"unidentified": list(one.unidentified)} for one in self.fits],
            "independent_samples": self.independent_samples,
            "ks_limit": self.ks_limit,
            "unit": self.unit,
            "sample_rate_hz": self.sample_rate_hz,
            "path_loss": self.path_loss and asdict(self.path_loss) | {"identified": self.path_loss.identified},
            "losses": self.losses and asdict(self.losses),
            "separation": self.separation and asdict(self.separation),
            "doppler_hz": self.doppler_hz,
            "shadow_time_s": self.shadow_time_s,
            "shadow_distance_m": self.shadow_distance_m,
            "block": self.block,
            "notes": list(self.notes),
        }

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the best models' PDF, CDF and crossing rate against the data, to a .png, .pdf or .svg file."""
        from uavnet.fitting.figure import save_figure

        save_figure(self, path)


def _cautions(result: FitResult) -> list[str]:
    best, worth, ks_limit, fading = result.best, result.independent_samples, result.ks_limit, result.fading
    cautions = []
    if doubt := result.path_loss and result.path_loss.doubt():
        cautions.append(doubt)
    centred_db = fading.level_db - fading.level_db.mean()
    if fading.level_db.mean() > 30 and (centred_db**3).mean() > 0.5 * centred_db.std() ** 3:
        cautions.append(
            "the levels have peaks where fading has dips. If they are losses, or dBm without the minus sign, "
            "give --scale -1"
        )
    if worth < FEW_INDEPENDENT_SAMPLES:
        cautions.append(f"the log is worth only about {worth} independent samples, too few to trust the ranking")
    if best.ks > ks_limit:
        cautions.append(
            f"even the best model is rejected (K-S {best.ks:.3g} > {ks_limit:.3g}): it only approximates the data"
        )
    if best.unidentified:
        cautions.append(f"{best.model}: {', '.join(best.unidentified)} cannot be identified to 15% from these data")
    if result.doppler_hz and fading.grid:
        edges, shares = fading.histogram.edges_db, fading.histogram.shares
        middle_db = edges[[abs(shares.cumsum()[:-1] - 0.5).argmin()]]
        measured = fading.crossing_rates(middle_db)[0]
        modelled = result.crossing_rates(result.pasted, middle_db)[0]
        if not measured / 1.5 <= modelled <= measured * 1.5:
            cautions.append(
                f"{result.pasted.model} crosses the median level {modelled:.3g} times a second, and the log "
                f"{measured:.3g} times: it has the log's law but not its pace. Compare the next models with --plot"
            )
    return cautions


def _inline(model: str, params: dict[str, Any]) -> str:
    values = (f"{name} = {str(value).lower()}" for name, value in params.items())
    return "{ " + ", ".join([f'model = "{model}"', *values]) + " }"
