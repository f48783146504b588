"""Problems and models. Parameters are keyword arguments, and those left out take their defaults."""

import warnings
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypedDict, cast

import numpy as np
from numpy.typing import ArrayLike

from rom import _rom
from rom._arrays import Array

File = str | PathLike[str]


class Parameter(NamedTuple):
    lower: float
    upper: float
    logarithmic: bool
    default: float


class Output(TypedDict, total=False):
    """One output, with the keys that `rom solve --json` and `rom model-error --json` give it."""

    value: float
    error: Literal["bound", "estimate", "unknown", "reference"]
    lower: float
    upper: float
    estimate: float
    shares: dict[str, float]
    difference: float | None
    difference_error: str
    last_change: float | None
    magnitude: float | None
    contributions: Array


class Answer(TypedDict):
    parameters: dict[str, float]
    outputs: dict[str, Output]
    fields: dict[str, dict[str, Any]]
    seconds: float


class Outputs(NamedTuple):
    """One output at many points. What it lacks, such as the bounds of an estimate, is None."""

    value: Array
    lower: Array | None
    upper: Array | None
    estimate: Array | None


class _Solver:
    def __init__(self, subject: _rom.Subject) -> None:
        self._subject = subject
        self.parameters = {own[0]: Parameter(*own[1:]) for own in subject.parameters()}
        self.outputs = subject.outputs()

    def solve(self, /, **parameters: float) -> Answer:
        """Answer one query."""
        return cast(Answer, self._subject.solve(parameters))

    def solve_many(self, /, **parameters: ArrayLike) -> dict[str, Outputs]:
        """Answer a query at each entry of arrays that broadcast together, in parallel."""
        if unknown := parameters.keys() - self.parameters.keys():
            self._subject.solve({unknown.pop(): 0.0})  # raises, with the nearest name
        columns = [np.asarray(parameters.get(name, own.default), float) for name, own in self.parameters.items()]
        shape = np.broadcast_shapes(*(column.shape for column in columns))
        points = np.empty((*shape, len(columns)))
        for index, column in enumerate(columns):
            points[..., index] = column
        results = self._subject.solve_many(points.reshape(int(np.prod(shape)), len(columns)))

        def outputs(own: Array) -> Outputs:
            value, *errors = (column.reshape(shape) for column in own.T)
            return Outputs(value, *(None if np.isnan(error).all() else error for error in errors))

        return {name: outputs(results[:, index]) for index, name in enumerate(self.outputs)}

    def fields(self, /, **parameters: float) -> dict[str, Array]:
        """Give `points`, the fields by node, and the means by element, at the end of the history."""
        return self._subject.fields(parameters)

    def model_error(self, sweeps: int = 1, /, **parameters: float) -> Answer:
        """Estimate what the `fine` materials would change: each output's `difference`, and its `contributions`."""
        return cast(Answer, self._subject.model_error(parameters, sweeps))


class Problem(_Solver):
    """A problem file with its mesh, solved by finite elements."""

    def __init__(self, path: File, *, mesh: File | None = None, fine: bool = False) -> None:
        super().__init__(_rom.open_problem(path, mesh, fine))
        for warning in self._subject.warnings():
            warnings.warn(warning, stacklevel=2)


class Model(_Solver):
    """A reduced model, from `train` or `load`. It can be pickled, so Dask and multiprocessing can send it."""

    def __init__(self, subject: _rom.Subject) -> None:
        super().__init__(subject)
        self.method, self.training_error, self.reached_tolerance = subject.training()

    def solve_on(self, mesh: File, tol: float = 2e-2, /, **parameters: float) -> Answer:
        """Answer on a mesh that differs from the trained one in a few places."""
        return cast(Answer, self._subject.solve_hybrid(parameters, mesh, tol))

    def verify(self, samples: int = 20, seed: int = 0) -> dict[str, Any]:
        """Compare with finite elements at unseen points, as `rom verify --json` does."""
        return self._subject.verify(samples, seed)

    def report(self) -> str:
        """Give one self-contained HTML page about the model."""
        return self._subject.report()

    def save(self, path: File) -> None:
        self._subject.save(path)

    def __reduce__(self) -> tuple[Callable[[bytes], "Model"], tuple[bytes]]:
        return _from_bytes, (self._subject.to_bytes(),)


def _from_bytes(data: bytes) -> Model:
    return Model(_rom.from_bytes(data))


def load(path: File) -> Model:
    """Read a model file."""
    return Model(_rom.load(path))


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
    checkpoint: File | None = None,
) -> Model:
    """Build a model, with the options of `rom train`. A tolerance out of reach gives the best model and a warning."""
    options = locals().copy()
    opened = problem if problem is None or isinstance(problem, Problem) else Problem(problem)
    model = Model(_rom.train(None if opened is None else opened._subject, options))
    if not model.reached_tolerance:
        warnings.warn(f"the tolerance was not reached: the error is {model.training_error:.1e}", stacklevel=2)
    return model


def material(path: File, /, **parameters: float) -> dict[str, Array]:
    """Drive a material-point file along its path, and give each column of `rom material`."""
    return _rom.material(path, parameters)


def example(name: str, folder: File) -> Path:
    """Write a built-in example into a folder, and give the path of its problem file."""
    return _rom.example(name, folder)
