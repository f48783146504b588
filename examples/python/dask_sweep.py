"""Send a model to Dask's worker processes, and bound the chance that a plate lifts too far."""

import tempfile

import dask
import numpy as np
import rom

LIMIT = 8e-4
BATCH = 20_000


def count_failures(model: rom.Model, seed: int) -> tuple[int, int]:
    """The counts that surely fail and that may fail."""
    random = np.random.default_rng(seed)
    lift = model.solve_many(biot=random.uniform(0.5, 5, BATCH), stretch=random.uniform(0, 2e-3, BATCH))["top_lift"]
    assert lift.lower is not None and lift.upper is not None
    return int((lift.lower > LIMIT).sum()), int((lift.upper > LIMIT).sum())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        shared = dask.delayed(rom.train(rom.example("plate", folder)))
    counts = dask.compute(*(dask.delayed(count_failures)(shared, seed) for seed in range(4)), scheduler="processes")
    surely, maybe = np.mean(counts, axis=0) / BATCH
    assert 0 < surely <= maybe < 1
    print(f"between {surely:.2%} and {maybe:.2%} of the samples lift by more than {LIMIT}")
