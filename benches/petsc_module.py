#!/usr/bin/python3
"""Solve problems/even.toml with PETSc's conjugate gradients and multigrid, as a baseline for `rom`.

    petsc_module.py MESH.msh

It needs Debian's python3-petsc4py, python3-scipy and python3-meshio, and prints one JSON object. `seconds` is the
multigrid's set-up and the solve to 1e-8, without reading or assembly.
"""

import glob
import json
import sys
import time
from typing import Any, NamedTuple

import meshio
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

sys.path += glob.glob("/usr/lib/petscdir/petsc*/*-real/lib/python3/dist-packages")
from petsc4py import PETSc  # noqa: E402

Floats = NDArray[np.float64]


class Material(NamedTuple):
    young: float
    poisson: float
    expansion: float


MATERIALS = {
    "base": Material(120e3, 0.34, 17e-6),
    "ceramic": Material(320e3, 0.24, 4.6e-6),
    "die": Material(130e3, 0.28, 2.6e-6),
}
HEATING = 100
# The corners of each edge of a tetrahedron, in the order of its midside nodes.
EDGES = [(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)]
# The barycentric coordinates of the four quadrature points.
POINTS = 0.1381966011250105 + 0.4472135954999579 * np.eye(4)
ELEMENTS_PER_CHUNK = 30_000


def shape_gradients(corners: Floats) -> tuple[Floats, Floats]:
    """Return the gradients of straight quadratic tetrahedra, by element and point, and the points' weights."""
    inverse = np.linalg.inv(np.concatenate([np.ones((len(corners), 4, 1)), corners], 2))
    slopes = inverse[:, 1:].swapaxes(1, 2)
    by_point = []
    for point in POINTS:
        at_corners = [(4 * point[i] - 1) * slopes[:, i] for i in range(4)]
        at_edges = [4 * (point[i] * slopes[:, j] + point[j] * slopes[:, i]) for i, j in EDGES]
        by_point.append(np.stack(at_corners + at_edges, 1))
    return np.stack(by_point, 1).reshape(-1, 4, 30), 1 / abs(np.linalg.det(inverse)) / 24


def assemble(mesh: Any) -> tuple[Any, Floats]:
    """Return the stiffness matrix and the thermal load."""
    size = 3 * len(mesh.points)
    matrix = sp.csr_matrix((size, size))
    load = np.zeros(size)
    for name, (young, poisson, expansion) in MATERIALS.items():
        shear = young / (2 + 2 * poisson)
        lame = young * poisson / (1 + poisson) / (1 - 2 * poisson)
        region = mesh.cells_dict["tetra10"][mesh.cell_data_dict["gmsh:physical"]["tetra10"] == mesh.field_data[name][0]]
        for chunk in np.array_split(region, len(region) // ELEMENTS_PER_CHUNK + 1):
            gradients, weights = shape_gradients(mesh.points[chunk[:, :4]])
            products = (gradients.swapaxes(1, 2) @ gradients * weights[:, None, None]).reshape(-1, 10, 3, 10, 3)
            traces = np.einsum("eakbk,ij->eaibj", products, np.eye(3))
            blocks = lame * products + shear * (products.swapaxes(2, 4) + traces)
            unknowns = (3 * chunk[:, :, None] + np.arange(3)).reshape(-1, 30).astype(np.int32)
            places = (np.repeat(unknowns, 30, 1).ravel(), np.tile(unknowns, 30).ravel())
            matrix += sp.csr_matrix((blocks.ravel(), places), matrix.shape)
            divergences = np.bincount(unknowns.ravel(), (gradients.sum(1) * weights[:, None]).ravel(), size)
            load += divergences * (3 * lame + 2 * shear) * expansion * HEATING
    return matrix, load


def main() -> None:
    mesh = meshio.read(sys.argv[1], "gmsh")
    points = mesh.points
    matrix, load = assemble(mesh)
    # The two planes of symmetry, and the rim.
    fixed = np.flatnonzero(np.c_[points[:, 0] < 1e-9, points[:, 1] < 1e-9, points[:, 0] > 20 - 1e-9]).astype(np.int32)
    load[fixed] = 0

    operator = PETSc.Mat().createAIJ(matrix.shape, bsize=3, csr=(matrix.indptr, matrix.indices, matrix.data))
    operator.zeroRowsColumns(fixed, matrix.diagonal().mean())
    operator.setOption(PETSc.Mat.Option.SPD, True)
    operator.setNearNullSpace(PETSc.NullSpace().createRigidBody(PETSc.Vec().createWithArray(points.ravel(), bsize=3)))
    solver = PETSc.KSP().create()
    solver.setOperators(operator)
    solver.setType("cg")
    solver.getPC().setType("gamg")
    solver.setTolerances(rtol=1e-8)
    displacement = operator.createVecRight()

    started = time.perf_counter()
    solver.solve(PETSc.Vec().createWithArray(load, bsize=3), displacement)
    seconds = time.perf_counter() - started
    if solver.getConvergedReason() <= 0:
        sys.exit("PETSc did not converge")
    top = np.argmin(np.linalg.norm(points - [0, 0, 4.3], axis=1))
    print(json.dumps({"unknowns": len(load), "seconds": seconds, "top_lift": displacement.array[3 * top + 2]}))


if __name__ == "__main__":
    main()
