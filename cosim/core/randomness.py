"""Named random streams, so that changing one model leaves the others' draws as they were."""

import hashlib

import numpy as np

_KEY_BYTES = 16


def stream(seed: int, name: str) -> np.random.Generator:
    """A new generator whose draws depend only on the scenario's seed and on this name."""
    # Python's own `hash` of a text differs from one process to the next.
    digest = hashlib.sha256(name.encode()).digest()
    key = int.from_bytes(digest[:_KEY_BYTES], "little")
    seed_sequence = np.random.SeedSequence(seed, spawn_key=(key,))
    return np.random.Generator(np.random.PCG64(seed_sequence))
