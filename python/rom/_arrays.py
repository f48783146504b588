"""POD, DEIM and gappy POD on plain arrays. Each row of an array is one snapshot (a stored solution) or one mode."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rom import _rom
from rom._types import Array


class Pod(NamedTuple):
    """The result of a proper orthogonal decomposition.

    Attributes:
        modes: The orthonormal modes, one per row.
        singular_values: The singular values in falling order. Those of discarded modes follow, as far as known.
        error: An upper limit on the snapshots' relative projection error.
    """

    modes: Array
    singular_values: Array
    error: float


def pod(snapshots: ArrayLike, *, tol: float = 1e-6, modes: int | None = None, weights: ArrayLike | None = None) -> Pod:
    """Compute the proper orthogonal decomposition of the snapshots, by QR and SVD.

    Args:
        snapshots: A matrix with one snapshot per row.
        tol: The relative projection error that is allowed.
        modes: The number of modes to keep. If it is given, `tol` has no effect.
        weights: The weight of each entry in the inner product. By default the inner product is Euclidean.
    """
    weight_vector = None if weights is None else _float_array(weights, "weights", axes=1)
    snapshot_matrix = _float_array(snapshots, "snapshots", axes=2)
    return Pod(**_rom.pod(snapshot_matrix, weight_vector, tol, modes))


def deim(modes: ArrayLike, *, pivoted: bool = False) -> list[int]:
    """Choose one entry per mode by the discrete empirical interpolation method (DEIM).

    With `pivoted`, the entries come from a QR decomposition with pivoting (Q-DEIM), which is usually better
    conditioned.
    """
    return _rom.deim(_float_array(modes, "modes", axes=2), pivoted)


def gappy(modes: ArrayLike, entries: Iterable[int], readings: ArrayLike) -> Array:
    """Return the combination of modes that best fits `readings` at some `entries`.

    With fewer readings than modes, only the leading modes are used.
    """
    return _rom.gappy(_float_array(modes, "modes", axes=2), list(entries), _float_array(readings, "readings", axes=1))


def _float_array(values: ArrayLike, name: str, *, axes: int) -> Array:
    """Convert the argument `name` to an array of floats, which must have this number of axes."""
    array = np.asarray(values, dtype=np.float64)
    if array.ndim != axes:
        raise _rom.InputError(f"{name} must have {axes} axes, not {array.ndim}")
    return array
