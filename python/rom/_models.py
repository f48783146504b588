"""Problems and reduced models, and the functions that make them."""

import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from rom import _entries, _rom
from rom._mesh import Mesh
from rom._text import to_csv_tables, to_toml
from rom._types import Answer, Array, File, Outputs, Parameter, SolverName, Tables


class _Solver:
    """The queries that a problem and a model both answer.

    A query takes the parameters' values as keyword arguments. Those that are left out take their defaults.

    Attributes:
        parameters: Each parameter's range and default, by its name.
        outputs: The names of the outputs.
    """

    def __init__(self, subject: _rom.Subject) -> None:
        self._subject = subject
        self.parameters = {
            entry["name"]: Parameter(entry["lower"], entry["upper"], entry["logarithmic"], entry["default"])
            for entry in subject.parameters()
        }
        self.outputs = subject.outputs()

    def solve(self, /, **parameters: float) -> Answer:
        """Answer one query."""
        return cast(Answer, self._subject.solve(parameters))

    def solve_many(self, /, **parameters: ArrayLike) -> dict[str, Outputs]:
        """Answer a query for each entry of the parameters' arrays, which must broadcast together.

        The queries run in parallel. The result holds the arrays of each output under its name.
        """
        points = self._broadcast_points(parameters)
        shape = points.shape[:-1]
        results = self._subject.solve_many(points.reshape(int(np.prod(shape)), len(self.parameters)))
        return {name: _unpack_output(results[:, index], shape) for index, name in enumerate(self.outputs)}

    def fields(self, /, **parameters: float) -> dict[str, Array]:
        """Return the fields on the whole mesh at the end of the load history.

        The nodes' coordinates are under "points". The potential, temperature and displacement have a row for each
        node. The material and the means of strain and stress have a row for each element.
        """
        return self._subject.fields(parameters)

    def model_error(self, sweeps: int = 1, /, **parameters: float) -> Answer:
        """Estimate how each output would change with the `fine` materials, without solving with them.

        Each output gains its `difference`, and each element's part in that as `contributions`. A sweep is one pass
        over the load history, and each further one sharpens the estimate.
        """
        return cast(Answer, self._subject.model_error(parameters, sweeps))

    def _broadcast_points(self, parameters: Mapping[str, ArrayLike]) -> Array:
        """Broadcast the arrays and the other parameters' defaults into one array, whose last axis is the parameter."""
        if unknown_names := parameters.keys() - self.parameters.keys():
            # A single query raises the library's error, which suggests the nearest name.
            self._subject.solve({unknown_names.pop(): 0.0})
        columns = [
            np.asarray(parameters.get(name, parameter.default), float) for name, parameter in self.parameters.items()
        ]
        shape = np.broadcast_shapes(*(column.shape for column in columns))
        points = np.empty((*shape, len(columns)))
        for index, column in enumerate(columns):
            points[..., index] = column
        return points


def _unpack_output(numbers: Array, shape: tuple[int, ...]) -> Outputs:
    """Split one output's results, which have a row for each point, into arrays of this shape."""
    value, lower, upper, estimate = (column.reshape(shape) for column in numbers.T)
    return Outputs(value, _none_if_absent(lower), _none_if_absent(upper), _none_if_absent(estimate))


def _none_if_absent(numbers: Array) -> Array | None:
    return None if np.isnan(numbers).all() else numbers


class Problem(_Solver):
    """A problem on its mesh. It answers the same queries as a model, but by finite elements."""

    def __init__(
        self, path: File, *, mesh: File | None = None, fine: bool = False, solver: SolverName = "auto"
    ) -> None:
        """Read a problem file and its mesh.

        Args:
            path: The problem file.
            mesh: A mesh file to use in place of the one that the problem file names.
            fine: Whether to use the `fine` materials. Such a problem can be solved, but not trained.
            solver: How the equations are solved, in training too: by a factorisation, by conjugate gradients, or by
                whichever should be quicker and fits in memory.
        """
        if isinstance(mesh, Mesh):
            raise _rom.InputError("a mesh made from arrays goes with Problem.from_text or Problem.from_dict")
        super().__init__(_rom.open_problem(path, mesh, fine, _entries.text(solver, "solver")))
        self._warn_of_mesh()

    @staticmethod
    def from_text(
        text: str, mesh: Mesh, *, tables: Tables | None = None, fine: bool = False, solver: SolverName = "auto"
    ) -> "Problem":
        """Pose a problem with no files, from TOML text.

        Args:
            text: What a problem file would hold, but without the key `file` in `[mesh]`, which is refused.
            mesh: The mesh, made from arrays.
            tables: The tables that the problem names, such as Prony spectra or nodal temperatures, by those names.
                Each is a dictionary of columns, or the CSV text that its file would hold.
            fine: Whether to use the `fine` materials. Such a problem can be solved, but not trained.
            solver: How the equations are solved, in training too: by a factorisation, by conjugate gradients, or by
                whichever should be quicker and fits in memory.
        """
        problem = _pose(_entries.text(text, "text"), mesh, tables, fine, solver)
        problem._warn_of_mesh()
        return problem

    @staticmethod
    def from_dict(
        problem: Mapping[str, Any],
        mesh: Mesh,
        *,
        tables: Tables | None = None,
        fine: bool = False,
        solver: SolverName = "auto",
    ) -> "Problem":
        """Pose a problem with no files, from a dictionary with the sections and keys of a problem file.

        The keys are strings. The values are dictionaries, lists, tuples, strings, truth values and finite numbers, or
        NumPy's arrays and scalars. The other arguments are those of `from_text`.
        """
        posed = _pose(to_toml(problem), mesh, tables, fine, solver)
        posed._warn_of_mesh()
        return posed

    def _warn_of_mesh(self) -> None:
        """Issue the mesh's warnings, at the line that called the caller of this method."""
        for warning in self._subject.warnings():
            warnings.warn(warning, stacklevel=3)


def _pose(text: str, mesh: Mesh, tables: Tables | None, fine: bool, solver: SolverName) -> Problem:
    """Make a problem without `Problem.__init__`, which reads files."""
    if not isinstance(mesh, Mesh):
        _entries.refuse("mesh", "a rom.Mesh", mesh)
    problem = Problem.__new__(Problem)
    subject = _rom.problem_from_text(text, mesh._mesh, to_csv_tables(tables), fine, _entries.text(solver, "solver"))
    _Solver.__init__(problem, subject)
    return problem


class Model(_Solver):
    """A reduced model, as `train` and `load` return it. It can be pickled, so Dask and multiprocessing can send it.

    Attributes:
        method: The name of the method by which it was trained.
        training_error: The largest relative bound or estimate that training saw over the parameters' ranges.
        reached_tolerance: Whether training met its tolerances.
    """

    def __init__(self, subject: _rom.Subject) -> None:
        super().__init__(subject)
        training = subject.training()
        self.method = training["method"]
        self.training_error = training["error"]
        self.reached_tolerance = training["reached_tolerance"]

    def solve_on(self, mesh: File | Mesh, tol: float = 2e-2, /, **parameters: float) -> Answer:
        """Answer one query on a mesh, or a mesh file, of the same part as the trained one.

        The model's modes are helped by finite elements until each output's relative error is within `tol`.
        """
        changed_mesh = mesh._mesh if isinstance(mesh, Mesh) else mesh
        return cast(Answer, self._subject.solve_hybrid(parameters, changed_mesh, tol))

    def solve_within(self, tol: float, /, **parameters: float) -> Answer:
        """Answer one query on the trained mesh, and sharpen it until each output's relative error is within `tol`."""
        return cast(Answer, self._subject.solve_hybrid(parameters, None, tol))

    def verify(self, samples: int = 20, seed: int = 0) -> dict[str, Any]:
        """Compare the model with finite elements at random points, and return what `rom verify --json` prints."""
        return self._subject.verify(samples, seed)

    def report(self) -> str:
        """Return one self-contained HTML page about the model."""
        return self._subject.report()

    def save(self, path: File) -> None:
        """Write a model file, which `load` and the `rom` command can read."""
        self._subject.save(path)

    def __reduce__(self) -> tuple[Callable[[bytes], "Model"], tuple[bytes]]:
        return _from_bytes, (self._subject.to_bytes(),)


def _from_bytes(data: bytes) -> Model:
    """Restore a pickled model. Pickles refer to this function by its module and name, so both must stay."""
    return Model(_rom.from_bytes(data))


def load(path: File, *, solver: SolverName = "auto") -> Model:
    """Read a model file. `solver` is that of `Problem`, for the finite elements of verification and hybrid solves."""
    return Model(_rom.load(path, _entries.text(solver, "solver")))


def train(
    problem: File | Problem | None = None,
    *,
    tol: float | None = None,
    field_tol: float | None = None,
    method: Literal["rb", "pod", "cms", "hyper"] | None = None,
    max_modes: int | None = None,
    modes: int | None = None,
    snapshots: File | None = None,
    params: File | None = None,
    field: str | None = None,
    rule: Literal["cubature", "deim"] | None = None,
    subdomains: int | None = None,
    full_duals: bool = False,
    checkpoint: File | None = None,
) -> Model:
    """Build a reduced model. If the tolerance is out of reach, warn and return the best model that was reached.

    Args:
        problem: A problem or the path of its file. Without one, the model is made from `snapshots` alone.
        tol: The error allowed in each output, relative to its largest magnitude over the parameters' ranges. By
            default it is 1e-4, or 1e-2 for hyper-reduction.
        field_tol: The relative error allowed in each field of a certified model, in the energy norm.
        method: Reduced basis, POD, component mode synthesis or hyper-reduction. By default the problem decides.
        max_modes: The most modes in any one basis.
        modes: Makes POD keep exactly this many modes, whatever the tolerance.
        snapshots: Stored solutions to build the bases from: a CSV file, a folder or a `.npy` matrix.
        params: The table with the parameter values of each row of a `.npy` matrix.
        field: The name of the snapshots' array to use, where their files hold several.
        rule: How hyper-reduction chooses its points.
        subdomains: The number of subdomains for component mode synthesis.
        full_duals: Makes component mode synthesis answer each query on the whole mesh, with its duals in full.
        checkpoint: A folder in which finished work is kept, so that an interrupted training can resume.
    """
    keywords = {
        "tol": tol,
        "field_tol": field_tol,
        "method": method,
        "max_modes": max_modes,
        "modes": modes,
        "snapshots": snapshots,
        "params": params,
        "field": field,
        "rule": rule,
        "subdomains": subdomains,
        "full_duals": full_duals,
        "checkpoint": checkpoint,
    }
    if problem is None:
        subject = None
    elif isinstance(problem, Problem):
        subject = problem._subject
    else:
        subject = Problem(problem)._subject
    model = Model(_rom.train(subject, keywords))
    if not model.reached_tolerance:
        warnings.warn(f"the tolerance was not reached: the error is {model.training_error:.1e}", stacklevel=2)
    return model


def material(path: File, /, **parameters: float) -> dict[str, Array]:
    """Drive a material-point file along its load path, and return each column that `rom material` prints."""
    return _rom.material(path, parameters)


def example(name: str, folder: File) -> Path:
    """Write a built-in example into a folder, and return the path of its problem file."""
    return _rom.example(name, folder)
