"""CPU time of the exact statistics, and of an outage curve beside mpmath's Meijer G: python benchmarks/channels.py

Every timed call gets parameters not used before, so nothing comes from a cache. Imports are not counted.
"""

import itertools
import os
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import mpmath as mp
import numpy as np

from uavnet_channels import best_of, create

LEVELS = 10 ** (np.linspace(-30, 20, 200) / 10)
TIME = {"doppler_hz": 40, "shadow_doppler_hz": 0.5}
NUDGES = (1 + 1e-12 * k for k in itertools.count(1))


def cpu_s(action, repeats=5):
    """The median over fresh parameters. `action` gets a number just above 1 to make them with."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        action(next(NUDGES))
        times.append(time.process_time() - start)
    return float(np.median(times))


def outage_against_mpmath(m1, m2, a1, a2):
    def ours(nudge):
        return create("ds-ds", m1=m1 * nudge, m2=m2, alpha1=a1, alpha2=a2, unit_mean=False).cdf(LEVELS)

    front = 1 / (mp.gamma(m1) * mp.gamma(m2) * mp.gamma(a1) * mp.gamma(a2))
    theirs, clock = [], [time.process_time()]
    for g in LEVELS:
        theirs.append(float(mp.re(front * mp.meijerg([[1 - a2, 1 - a1, 1], []], [[m1, m2], [0]], m1 * m2 * g))))
        clock.append(time.process_time())
    # mpmath is far slower at the few arguments near 1, so the ratio is also given at its median pace.
    slow, typical, fast = clock[-1] - clock[0], len(LEVELS) * np.median(np.diff(clock)), cpu_s(ours)
    print(
        f"ds-ds outage, 200 levels: {1e3 * fast:.2f} ms; mpmath {1e3 * slow:.0f} ms, {slow / fast:.0f} times as long "
        f"({typical / fast:.0f} at its median pace); they differ by {np.abs(ours(1) / theirs - 1).max():.0e}"
    )


def main():
    create("ds-ds").cdf(1.0)
    outage_against_mpmath(1.5, 1.8, 2, 2.5)
    sample = create("loo").rvs(50_000, seed=1)
    cases = {
        "sir-alpha-mu exact LCR, 200 levels, all mu = 2": lambda n: create("sir-alpha-mu", mu1=2 * n, **TIME).lcr(
            LEVELS
        ),
        "sir-alpha-mu exact LCR, 200 levels, all mu = 1": lambda n: create(
            "sir-alpha-mu", **{f"mu{k}": n for k in range(1, 7)}, **TIME
        ).lcr(LEVELS),
        "loo LCR, 200 levels": lambda n: create("loo", k_db=10 * n, **TIME).lcr(LEVELS),
        "loo BER, 200 SNRs": lambda n: create("loo", k_db=10 * n).ber(1e3 * LEVELS),
        "ds-ds best of 3 by shadowing, 200 levels": lambda n: best_of(create("ds-ds", m1=1.5 * n), 3, "shadowing").cdf(
            LEVELS
        ),
        "ds-ds log-PDF, 50,000 gains": lambda n: create("ds-ds", m1=1.5 * n).logpdf(sample),
        "loo log-PDF, 50,000 gains": lambda n: create("loo", k_db=10 * n).logpdf(sample),
    }
    for name, action in cases.items():
        print(f"{name}: {1e3 * cpu_s(action):.0f} ms")


if __name__ == "__main__":
    main()
