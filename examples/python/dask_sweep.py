"""Send a model to Dask's worker processes, and bound the chance that a plate lifts too far.

Each sample's lift has a lower and an upper bound. So the share of the samples that finite elements would put above the
limit lies between the share whose lower bound exceeds it and the share whose upper bound does.
"""

import tempfile
from typing import NamedTuple

import dask
import numpy as np
import rom

LIFT_LIMIT = 8e-4
TASK_COUNT = 4
SAMPLES_PER_TASK = 20_000


class Failures(NamedTuple):
    """The numbers of samples that are certain to exceed the limit, and that possibly do."""

    certain: int
    possible: int


def count_failures(model: rom.Model, seed: int) -> Failures:
    """Draw one task's random samples, and count those that lift too far."""
    random = np.random.default_rng(seed)
    biot = random.uniform(0.5, 5, SAMPLES_PER_TASK)
    stretch = random.uniform(0, 2e-3, SAMPLES_PER_TASK)
    lift = model.solve_many(biot=biot, stretch=stretch)["top_lift"]
    assert lift.lower is not None and lift.upper is not None
    return Failures(certain=int((lift.lower > LIFT_LIMIT).sum()), possible=int((lift.upper > LIFT_LIMIT).sum()))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        model = rom.train(rom.example("plate", folder))

    # As a delayed object, the model is one node of Dask's graph that all tasks share.
    shared_model = dask.delayed(model)
    tasks = [dask.delayed(count_failures)(shared_model, seed) for seed in range(TASK_COUNT)]
    counts = dask.compute(*tasks, scheduler="processes")

    sample_count = TASK_COUNT * SAMPLES_PER_TASK
    certain_share = sum(count.certain for count in counts) / sample_count
    possible_share = sum(count.possible for count in counts) / sample_count
    assert 0 < certain_share <= possible_share < 1
    print(f"between {certain_share:.2%} and {possible_share:.2%} of the samples lift by more than {LIFT_LIMIT}")


if __name__ == "__main__":
    main()
