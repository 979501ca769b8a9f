"""Random streams. Each is named after its purpose, so that drawing from one never shifts another."""

import hashlib
import random

import numpy as np


def seed_sequence(seed: int, *labels: str) -> np.random.SeedSequence:
    """The stream of a run's `seed` called `labels`, such as ("mobility", "uav3")."""
    digest = hashlib.sha256("\0".join(labels).encode()).digest()
    seed_words = max(4, (int(seed).bit_length() + 31) // 32)
    # NumPy makes the same words of a seed and a `spawn_key`, but takes three times as long.
    return np.random.SeedSequence(np.frombuffer(int(seed).to_bytes(4 * seed_words, "little") + digest[:16], "<u4"))


def generator(seed: int, *labels: str) -> np.random.Generator:
    """That stream, for drawing arrays."""
    return np.random.default_rng(seed_sequence(seed, *labels))


def key(seed: int, *labels: str) -> int:
    """That stream as 64 bits, to seed compiled code."""
    return int(seed_sequence(seed, *labels).generate_state(1, np.uint64)[0])


def scalar_generator(seed: int, *labels: str) -> random.Random:
    """That stream, for drawing one number at a time, which NumPy does ten times slower."""
    return random.Random(key(seed, *labels))
