"""Reduced-order models for solid mechanics that say how wrong their answers can be."""

from rom._arrays import Pod, deim, gappy, pod
from rom._models import Answer, Model, Output, Outputs, Parameter, Problem, example, load, material, train
from rom._rom import ComputationError, InputError, __version__

__all__ = [
    "Answer",
    "ComputationError",
    "InputError",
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
