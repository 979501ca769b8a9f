"""The closed form of BPSK's mean error rate under shadowed Rician fading."""

import math

import numpy as np

from uavnet_channels.laws.quadrature import Rows, log_integral
from uavnet_channels.toolkit.records import Floats


def bpsk_ber(b0: float, m: float, omega: float, snr: Floats) -> Floats:
    """¼·(1 + c)^(m − 1)·(1 + d)^(−m)·F1(½, 1 − m, m; 2; 1/(1 + c), 1/(1 + d)), with c = 2·b0·snr, d = c + Ω·snr/m.

    Appell's F1 is taken as Euler's integral with t = cos²θ, which holds for all m. The series does not converge at low
    SNR, and its terms overflow for large m.
    """

    def log_f(rows: Rows, theta: Floats) -> Floats:
        sine = np.sin(theta) ** 2
        scatter = sine + 2 * b0 * snr[rows]
        direct = omega * snr[rows] / scatter
        return np.log(sine / scatter) - (direct if m == math.inf else m * np.log1p(direct / m))

    return np.exp(log_integral(log_f, np.tile([0, 0.01, 0.3, math.pi / 2], (snr.size, 1)))) / math.pi
