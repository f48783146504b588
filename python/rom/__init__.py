"""Reduced-order models for solid mechanics that say how wrong their answers can be.

A `Problem` is solved by finite elements. `train` does that work once and returns a `Model`, which answers the same
queries far faster, each with a bound or an estimate of its error.
"""

from rom._arrays import Pod, deim, gappy, pod
from rom._mesh import Mesh
from rom._models import Model, Problem, example, load, material, train
from rom._rom import ComputationError, InputError, __version__
from rom._types import Answer, Output, Outputs, Parameter

__all__ = [
    "Answer",
    "ComputationError",
    "InputError",
    "Mesh",
    "Model",
    "Output",
    "Outputs",
    "Parameter",
    "Pod",
    "Problem",
    "__version__",
    "deim",
    "example",
    "gappy",
    "load",
    "material",
    "pod",
    "train",
]
