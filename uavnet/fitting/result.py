"""What a fit found, as objects, as plain data and as a block for a scenario."""

import math
import os
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from uavnet.fitting import block
from uavnet.fitting.check import Check
from uavnet.fitting.choice import ModelFit, choose
from uavnet.fitting.families import FAMILIES, Array
from uavnet.fitting.losses import Losses
from uavnet.fitting.matching import Shadowing
from uavnet.fitting.preparation import Fading, Separation
from uavnet.fitting.record import ASSUMED_FREQUENCY_HZ, Record
from uavnet.fitting.timing import shadow_stretch
from uavnet.fitting.trend import PathLoss
from uavnet.radio.path_loss.base import friis_at_1_m_db
from uavnet_channels.channel import create

__all__ = ["FitResult", "ModelFit"]

FEW_INDEPENDENT_SAMPLES = 100
_FEWEST_SHADOW_DISTANCES = 20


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
    record: Record = field(repr=False, compare=False)
    pasted: ModelFit
    """The fit in `block`. Where the log shows shadowing, it is fitted to the changes of the level too."""
    shadowing: Shadowing | None = None
    check: Check | None = field(default=None, repr=False, compare=False)
    """The fades of `block` along the log's path, beside the log's. It needs times."""
    losses: Losses | None = None
    """What became of the packets that have no row, if the sending rate is known and any are missing."""

    @classmethod
    def of(cls, fading: Fading, fits: list[ModelFit]) -> "FitResult":
        """From the ranked `fits`: choose the block, and check it."""
        samples = len(fading.level_db) - (fading.losses.in_fades if fading.losses else 0)
        worth = max(1, round(samples / fading.dependence.inflation))
        limit = min(1.0, 1.358 / math.sqrt(worth))
        record = Record(fading)
        pasted, shadowing = choose(record, fits, limit)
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
            shadow_time_s=shadowing.overall_distance / (fading.flown_mps or 1.0) if shadowing else None,
            notes=(*fading.data.notes, *fading.notes),
            fading=fading,
            record=record,
            pasted=pasted,
            shadowing=shadowing,
            losses=fading.losses,
        )
        if fading.grid and not fading.options.multipath_only:
            check = Check.of(record, pasted.model, block.channel_params(result), pasted.offset_db)
            result = replace(result, check=check)
        return replace(result, notes=(*result.notes, *_cautions(result)))

    @property
    def best(self) -> ModelFit:
        """By the distribution alone."""
        return self.fits[0]

    def shadow_doppler_hz(self, fit: ModelFit) -> float | None:
        """The value that gives this model's shadowing the measured time, with a Gaussian correlation."""
        stretch = shadow_stretch(fit.channel)
        return 1 / (math.pi * self.shadow_time_s * stretch) if stretch and self.shadow_time_s else None

    def crossing_rates(self, fit: ModelFit, at_db: Array) -> Array:
        """The model's, at the measured Doppler. Shadowing that could not be timed is taken to be very slow."""
        doppler_hz = self.doppler_hz or 0.0
        slow_hz = self.shadow_doppler_hz(fit) or doppler_hz / 1000
        channel = create(fit.model, **fit.params, doppler_hz=doppler_hz, shadow_doppler_hz=slow_hz)
        return channel.lcr(10 ** ((at_db - fit.offset_db) / 10))

    @property
    def shadow_distance_m(self) -> float | None:
        """As in `block`, if the log shows it. Of two scales, the longer."""
        return block.channel_params(self).get("shadow_distance_m") if self.shadowing else None

    @property
    def frequency_hz(self) -> float:
        """The carrier as given, or else the default radio's."""
        return self.fading.options.frequency_hz or ASSUMED_FREQUENCY_HZ

    @property
    def tx_power_dbm(self) -> float | None:
        """The transmit power with which `block` gives the log's levels. None for the law of a ratio."""
        if FAMILIES[self.pasted.model].ratio:
            return None
        record = self.record
        loss_db = friis_at_1_m_db(self.frequency_hz) + 10 * record.exponent * math.log10(record.distance_m)
        return self.pasted.offset_db + float(record.trend_db.mean()) + loss_db

    @property
    def block(self) -> str:
        """TOML to paste into a scenario."""
        return self.link_table(with_budget=True)

    def link_table(self, with_budget: bool) -> str:
        """`block`, with or without its comment on the transmit power."""
        return block.link_table(self, with_budget)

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
            "shadow_correlation": self.shadowing and self.shadowing.correlation,
            "tx_power_dbm": self.tx_power_dbm,
            "check": self.check and self.check.to_dict(),
            "block": self.block,
            "notes": list(self.notes),
        }

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the fitted laws, crossing rate and fade lengths against the data, to a .png, .pdf or .svg file."""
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
    return cautions + _on_timing(result)


def _on_timing(result: FitResult) -> list[str]:
    check, shadowing, fading = result.check, result.shadowing, result.fading
    if check is None:
        return []
    cautions = [doubt] if (doubt := check.doubt()) else []
    if not result.doppler_hz:
        cautions.append(
            f"the log has a reading every {check.interval_s:.2g} s, so shorter fades are neither fitted nor checked. "
            "What changes from one reading to the next counts as multipath, whose pace follows from speed and carrier"
        )
    if shadowing is None:
        why = "the log is too short" if result.record.has_slow_part else "the samples show no slower part to time"
        return [*cautions, f"the shadowing distance cannot be estimated: {why}"]
    if (count := result.record.clock()[-1] / shadowing.distance) < _FEWEST_SHADOW_DISTANCES:
        cautions.append(f"the log is only {count:.0f} shadowing distances long, so that distance is a rough figure")
    if fading.flown_mps is None:
        cautions.append("the shadowing distance needs the speed: give --speed-mps, or --frequency-hz with a Doppler")
    return cautions
