"""The types of the package's arguments and results."""

from collections.abc import Mapping
from os import PathLike
from typing import Any, Literal, NamedTuple, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
File = str | PathLike[str]
SolverName = Literal["auto", "direct", "iterative"]
# A problem's tables by name. Each is a dictionary of columns, or CSV text.
Tables = Mapping[str, Mapping[str, ArrayLike] | str]


class Parameter(NamedTuple):
    """A parameter as the problem declares it.

    Attributes:
        lower: The lower end of its range.
        upper: The upper end of its range.
        logarithmic: Whether the range is sampled on a logarithmic scale.
        default: The value that it takes in a query that does not set it.
    """

    lower: float
    upper: float
    logarithmic: bool
    default: float


class Output(TypedDict, total=False):
    """One output of one query, with the keys that `rom solve --json` and `rom model-error --json` give it.

    Attributes:
        value: The best value that the method has.
        error: What is known of the distance from the finite-element value. "reference" is that value itself.
        lower: The lower end of a bound, which is proven to contain the finite-element value.
        upper: The upper end of that bound.
        estimate: The expected size of the error. It is no proof.
        shares: The "thermal" and the "elastic" share of the signed estimate, where the method gives them.
                large_displacement_change: The estimated value with large displacements minus `value`, where the problem
            has `estimate_large_displacements`.
        difference: From `model_error`, the estimated fine value minus `value`. It is None for an output with no
            derivative, such as a maximum.
        difference_error: "estimate" if there is a difference, and else "unknown".
        last_change: How far the last sweep moved the difference. It is None after a single sweep.
        magnitude: The sum of the magnitudes of the contributions.
        contributions: Each element's contribution to the difference.
    """

    value: float
    error: Literal["bound", "estimate", "unknown", "reference"]
    lower: float
    upper: float
    estimate: float
    shares: dict[str, float]
    large_displacement_change: float
    difference: float | None
    difference_error: str
    last_change: float | None
    magnitude: float | None
    contributions: Array


class Answer(TypedDict):
    """The answer to one query, as `rom solve --json` prints it.

    Attributes:
        parameters: The value of every parameter, whether the query set it or it took its default.
        outputs: Each output by its name.
        fields: The bound or estimate of each field's error, for the fields that have one.
        seconds: The time that the query took.
    """

    parameters: dict[str, float]
    outputs: dict[str, Output]
    fields: dict[str, dict[str, Any]]
    seconds: float


class Outputs(NamedTuple):
    """One output at many points. Each array has the shape to which the parameters' arrays broadcast.

    Attributes:
        value: The output's values.
        lower: The lower bounds, or None if the output has no bounds.
        upper: The upper bounds, or None if the output has no bounds.
        estimate: The expected sizes of the errors, or None if the output has no estimates.
    """

    value: Array
    lower: Array | None
    upper: Array | None
    estimate: Array | None
