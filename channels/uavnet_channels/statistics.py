"""The statistics that a single link and a selection among links both offer."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from uavnet_channels.toolkit.errors import InputError, unknown
from uavnet_channels.toolkit.records import Floats

if TYPE_CHECKING:
    from uavnet_channels.laws.base import Law


class Statistics:
    """The law of a power gain g, where SNR = `snr` × g.

    Gains and SNRs are linear. A scalar gives a float, an array gives an array of its shape, and NaN gives NaN.
    """

    def _law(self) -> "Law":
        raise NotImplementedError

    def _log_lcr(self, y: Floats, method: str) -> Floats:
        """ln LCR at finite y = ln g."""
        raise NotImplementedError

    def _log_cdf(self, y: Floats, method: str) -> Floats:
        """ln CDF at finite y = ln g. A method that only changes the crossing rate leaves the CDF exact."""
        self._check_method(method)
        return self._law().log_cdf(y)

    @property
    def methods(self) -> tuple[str, ...]:
        """What `cdf`, `lcr` and `afd` accept as `method`."""
        return ("exact",)

    def _check_method(self, method: str) -> None:
        if method not in self.methods:
            raise unknown("method", method, self.methods)

    def pdf(self, g: ArrayLike) -> Any:
        """The probability density of the gain."""
        return _exp(self.logpdf(g))

    def logpdf(self, g: ArrayLike) -> Any:
        """ln PDF, which stays finite where the PDF itself underflows."""
        law = self._law()
        return _at_gains(g, lambda y: law.log_density(y) - y, -np.inf, law.log_pdf_at_zero, -np.inf)

    def cdf(self, g: ArrayLike, method: str = "exact") -> Any:
        """P(gain ≤ g). The outage probability is `cdf(threshold / snr)`."""
        law = self._law()
        return _exp(_at_gains(g, lambda y: self._log_cdf(y, method), -np.inf, law.log_mass_at_zero, 0.0))

    def sf(self, g: ArrayLike) -> Any:
        """P(gain > g), accurate in the upper tail, where 1 − CDF is not."""
        law = self._law()
        return _exp(_at_gains(g, law.log_sf, 0.0, lambda: np.log(-np.expm1(law.log_mass_at_zero())), -np.inf))

    def quantile(self, p: ArrayLike) -> Any:
        """The gain below which the channel stays with probability `p`."""
        chances = _numbers(p, "a probability")
        if np.any((chances < 0) | (chances > 1)):
            raise InputError("a probability must lie between 0 and 1")
        return _exp(_where_known(chances, self._law().log_quantile))

    def mean(self) -> float:
        """E[g], which may be infinite."""
        return float(self._law().mean())

    def rvs(self, size: int | tuple[int, ...] = 1, seed: Any = None) -> Floats:
        """Independent draws of the gain. `seed` is anything that `numpy.random.default_rng` takes."""
        shape = np.atleast_1d(size)
        if shape.size and (shape.dtype.kind not in "iu" or shape.min() < 0):
            raise InputError(f"size must be a whole number of draws, or a tuple of them (got {size})")
        try:
            rng = np.random.default_rng(seed)
        except (TypeError, ValueError):
            raise InputError(f"seed must be a whole number from 0 (got {seed!r})") from None
        return self._law().draw(rng, int(shape.prod()))[0].reshape(size)

    def expect(self, func: Callable[[Floats], ArrayLike]) -> Any:
        """E[func(g)], by adaptive quadrature, so `func` may have kinks and steps.

        `func` gets a 1-D array of gains. It may return leading axes, as in `lambda g: curve(snr[:, None] * g)`,
        and the result then has those axes.
        """
        return _plain(self._law().expect(lambda g: np.asarray(func(g), float)))

    def ber(self, snr: ArrayLike, modulation: str = "bpsk") -> Any:
        """The mean bit error rate of coherent, Gray-coded "bpsk", "qpsk", "16qam", "64qam" ... at SNR per symbol."""
        from uavnet_channels.modulation import bit_error_curve

        return self._average(snr, bit_error_curve(modulation))

    def fer(self, snr: ArrayLike, bits: int, modulation: str = "bpsk") -> Any:
        """The mean of 1 − (1 − BER)^bits: the error rate of uncoded frames that each see one gain."""
        from uavnet_channels.modulation import frame_error_curve

        return self._average(snr, frame_error_curve(modulation, bits))

    def capacity(self, snr: ArrayLike) -> Any:
        """The ergodic capacity E[log2(1 + snr·g)], in bit/s/Hz."""
        return self._average(snr, lambda ratio: np.log1p(ratio) / math.log(2))

    def lcr(self, g: ArrayLike, method: str = "exact") -> Any:
        """The level crossing rate: upward crossings of the gain `g` per second."""
        return _exp(_at_gains(g, lambda y: self._log_lcr(y, method), -np.inf, lambda: -np.inf, -np.inf))

    def afd(self, g: ArrayLike, method: str = "exact") -> Any:
        """The average fade duration below the gain `g`, CDF / LCR, in seconds."""

        def log_afd(y: Floats) -> Floats:
            below = self._log_cdf(y, method)
            return np.where(below == -np.inf, -np.inf, below - self._log_lcr(y, method))

        return _exp(_at_gains(g, log_afd, -np.inf, lambda: -np.inf, np.inf))

    def _average(
        self, snr: ArrayLike, curve: Callable[[Floats], Floats], formula: Callable[[Floats], Floats] | None = None
    ) -> Any:
        """E[curve(snr·g)], by quadrature or by a `formula` for finite, positive SNRs."""

        def average(values: Floats) -> Floats:
            result = curve(values)  # stands at 0 and at infinity, where the gain changes nothing
            inside = (values > 0) & (values < np.inf)
            if inside.any():
                result[inside] = formula(values[inside]) if formula else self._law().average(curve, values[inside])
            return result

        ratios = _numbers(snr, "an SNR")
        if np.any(ratios < 0):
            raise InputError("an SNR is a linear ratio and cannot be negative; for a level in dB give 10 ** (dB / 10)")
        return _plain(_where_known(ratios, average))


def _numbers(values: ArrayLike, what: str) -> Floats:
    try:
        if values is not None and not np.iscomplexobj(values):
            return np.asarray(values, float)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{what} must be a real number or an array of them (got {str(values)[:60]})")


def _where_known(values: Floats, func: Callable[[Floats], Floats]) -> Floats:
    result = np.full(values.shape, np.nan)
    known = ~np.isnan(values)
    if known.any():
        with np.errstate(all="ignore"):  # the engines work in logarithms, where ±inf are ordinary values
            result[known] = func(values[known])
    return result


def _at_gains(
    g: ArrayLike, func: Callable[[Floats], Floats], negative: float, zero: Callable[[], float], infinite: float
) -> Any:
    """`func(ln g)` where ln g is finite, and the given values elsewhere."""

    def evaluate(gains: Floats) -> Floats:
        result = np.where(gains < 0, negative, infinite)
        inside = (gains > 0) & (gains < np.inf)
        if inside.any():
            result[inside] = func(np.log(gains[inside]))
        if not gains.all():
            result[gains == 0] = zero()
        return result

    return _plain(_where_known(_numbers(g, "a gain"), evaluate))


def _exp(logs: ArrayLike) -> Any:
    with np.errstate(over="ignore", under="ignore"):
        return _plain(np.exp(logs))


def _plain(values: ArrayLike) -> Any:
    return float(np.asarray(values)) if np.ndim(values) == 0 else values
