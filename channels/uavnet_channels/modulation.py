"""Error rates of uncoded modulations without fading, as functions of the linear SNR per symbol."""

import math
from collections.abc import Callable
from functools import cache
from numbers import Integral

import numpy as np
from scipy.special import erfc

from uavnet_channels.toolkit.errors import InputError, unknown
from uavnet_channels.toolkit.records import Floats

_ORDERS = {"bpsk": 2, "qpsk": 4, **{f"{4**k}qam": 4**k for k in range(1, 7)}}


def bit_error_curve(modulation: str) -> Callable[[Floats], Floats]:
    """The exact BER in Gaussian noise, with Gray coding: `bpsk`, `qpsk`, or square QAM up to `4096qam`."""
    name = str(modulation).lower().replace("-", "")
    if name not in _ORDERS:
        raise unknown("modulation", modulation, _ORDERS)
    order = _ORDERS[name]
    if order == 2:
        return lambda snr: 0.5 * erfc(np.sqrt(snr))

    def curve(snr: Floats) -> Floats:
        half_spacing = np.sqrt(snr * (1.5 / (order - 1)))
        terms = [weight / 2 * erfc((2 * k + 1) * half_spacing) for k, weight in _weights(math.isqrt(order))]
        return sum(terms[1:], terms[0])

    return curve


def frame_error_curve(modulation: str, bits: int) -> Callable[[Floats], Floats]:
    """The chance that any of so many bits is wrong, if they fail independently."""
    if isinstance(bits, bool) or not isinstance(bits, Integral) or bits < 1:
        raise InputError(f"bits must be a whole number from 1 (got {bits!r})")
    ber = bit_error_curve(modulation)
    return lambda snr: -np.expm1(bits * np.log1p(-ber(snr)))


@cache
def _weights(levels: int) -> list[tuple[int, float]]:
    """Square QAM is two Gray-coded amplitude ladders. Its BER is Σ weight_k · P(noise passes the kth boundary)."""
    gray = [n ^ (n >> 1) for n in range(levels)]
    added = [0] * (levels - 1)
    for sent in range(levels):
        for got in range(sent + 1, levels):  # errors downward mirror these
            wrong = (gray[sent] ^ gray[got]).bit_count() - (gray[sent] ^ gray[got - 1]).bit_count()
            added[got - sent - 1] += 2 * wrong
    return [(k, wrong / (levels * math.log2(levels))) for k, wrong in enumerate(added) if wrong]
