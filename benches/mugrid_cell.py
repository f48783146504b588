#!/usr/bin/env python3
"""Solve problems/sphere.toml with muGrid's conjugate gradients and Fourier transforms, as a baseline for `rom`.

    mugrid_cell.py IMAGE.npy YOUNG

It needs `pip install muGrid`, and prints one JSON object. YOUNG is the particle's modulus. The elements are trilinear,
as ours are. Six solves give the stiffness, and Levin's relation gives the expansion.
"""

import json
import sys
import time
from collections.abc import Callable, Sequence
from typing import Any

import muGrid
import numpy as np
from muGrid.Preconditioners import make_reference_stiffness_preconditioner
from muGrid.Solvers import conjugate_gradients
from numpy.typing import NDArray

# The components of a symmetric tensor, in Voigt's order.
COMPONENTS = [(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)]
# Of the matrix, and of the particle.
POISSON = np.array([0.3, 0.2])
EXPANSION = np.array([5e-5, 5e-6])
TOLERANCE = 1e-6


def effective_stiffness(lame: Sequence[NDArray[np.float64]]) -> NDArray[np.float64]:
    """Return the stiffness of a periodic cell, given Lamé's two constants in each voxel."""
    world = muGrid.Communicator()
    grid = muGrid.FFTEngine(list(lame[0].shape), world, nb_ghosts_left=(1, 1, 1), nb_ghosts_right=(1, 1, 1))
    fields = grid.real_space_collection
    operator = muGrid.IsotropicStiffnessOperator3D((1.0, 1.0, 1.0), muGrid.FEMElement.q1)
    moduli = [fields.real_field(name) for name in ("lambda", "mu")]
    for field, values in zip(moduli, lame, strict=True):
        field.p[...] = values
        grid.communicate_ghosts(field)

    def with_ghosts(apply: Callable[..., None], constants: Sequence[Any]) -> Callable[[Any, Any], None]:
        def product(displacement: Any, forces: Any) -> None:
            grid.communicate_ghosts(displacement)
            apply(displacement, *constants, forces)

        return product

    uniform_product = with_ghosts(operator.apply_uniform, [float(values.mean()) for values in lame])
    green = make_reference_stiffness_preconditioner(grid, uniform_product, 3)
    product = with_ghosts(operator.apply, moduli)
    displacement = fields.real_field("u", (3,))
    load = fields.real_field("f", (3,))
    columns = []
    for i, j in COMPONENTS:
        strain = np.zeros((3, 3))
        strain[i, j] = strain[j, i] = 1
        operator.apply_macro_rhs(*moduli, list(-strain.ravel()), load)
        displacement.s[...] = 0
        conjugate_gradients(world, fields, load, displacement, hessp=product, prec=green, rtol=TOLERANCE, maxiter=5000)
        grid.communicate_ghosts(displacement)
        stress = operator.average_stress(displacement, *moduli, list(strain.ravel()))
        columns.append([stress[3 * k + m] / lame[0].size for k, m in COMPONENTS])
    return np.array(columns).T


def main() -> None:
    labels = np.load(sys.argv[1]).T.astype(int)
    young = np.array([1, float(sys.argv[2])])
    shear = young / (2 + 2 * POISSON)
    bulk = young / (3 - 6 * POISSON)

    started = time.perf_counter()
    compliance = np.linalg.inv(effective_stiffness([(bulk - 2 / 3 * shear)[labels], shear[labels]]))
    slope = np.diff(EXPANSION)[0] / np.diff(1 / bulk)[0]
    expansion = EXPANSION[0] + slope * (3 * compliance[0, :3].sum() - 1 / bulk[0])
    print(json.dumps({"seconds": time.perf_counter() - started, "cte_x": expansion, "young_x": 1 / compliance[0, 0]}))


if __name__ == "__main__":
    main()
