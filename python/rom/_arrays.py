"""POD and DEIM on arrays. A snapshot or a mode is a row."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rom import _rom

Array = NDArray[np.float64]


class Pod(NamedTuple):
    """Orthonormal modes, the singular values, and a limit on the snapshots' relative projection error."""

    modes: Array
    singular_values: Array
    error: float


def _with_axes(values: ArrayLike, count: int, what: str) -> Array:
    array = np.asarray(values, dtype=np.float64)
    if array.ndim != count:
        raise _rom.InputError(f"{what} must have {count} axes, not {array.ndim}")
    return array


def pod(snapshots: ArrayLike, *, tol: float = 1e-6, modes: int | None = None, weights: ArrayLike | None = None) -> Pod:
    """Decompose by QR and SVD, to a relative error `tol` or to a count of `modes`, in a weighted inner product."""
    own_weights = None if weights is None else _with_axes(weights, 1, "weights")
    return Pod(*_rom.pod(_with_axes(snapshots, 2, "snapshots"), own_weights, tol, modes))


def deim(modes: ArrayLike, *, pivoted: bool = False) -> list[int]:
    """Pick an entry for each mode; `pivoted` is Q-DEIM."""
    return _rom.deim(_with_axes(modes, 2, "modes"), pivoted)


def gappy(modes: ArrayLike, entries: Iterable[int], readings: ArrayLike) -> Array:
    """Give the combination of modes that fits the readings at some entries best."""
    return _rom.gappy(_with_axes(modes, 2, "modes"), list(entries), _with_axes(readings, 1, "readings"))
