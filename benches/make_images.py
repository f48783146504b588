#!/usr/bin/env python3
"""Write the images of the benchmarks. It needs `pip install numpy`.

    make_images.py via|lap FILE.npy
    make_images.py sphere FILE.npy VOXELS_PER_SIDE

The indices of an image are [z, y, x], and its first row is the top.
"""

import sys
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Labels = NDArray[np.uint8]
PORE = 2


def sphere(side: int) -> Labels:
    """Return a cube with a sphere in its middle, whose diameter is 70% of the side."""
    squares = ((np.arange(side) + 0.5) / side - 0.5) ** 2
    labels: Labels = (squares[:, None, None] + squares[:, None] + squares < 0.35**2).astype(np.uint8)
    return labels


def via() -> Labels:
    """Return a quarter of a board with a plated hole, whose plating widens into a pad in the top layer."""
    z, rows, x = np.indices((12, 14, 14))
    radius = np.hypot(x + 0.5, 13.5 - rows)
    labels: Labels = (radius < np.where(z == 11, 10, 6)).astype(np.uint8)
    labels[radius < 4] = PORE
    return labels


def lap() -> Labels:
    """Return two sheets that overlap in their middle, with a layer of glue between them."""
    labels = np.full((36, 300), PORE, np.uint8)
    labels[:16, 90:] = 0
    labels[16:20, 90:210] = 1
    labels[20:, :210] = 0
    return labels


def main() -> None:
    makers: dict[str, Callable[..., Labels]] = {"sphere": sphere, "via": via, "lap": lap}
    name, path, *sizes = sys.argv[1:]
    np.save(path, makers[name](*map(int, sizes)))


if __name__ == "__main__":
    main()
