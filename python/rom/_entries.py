"""Converts the caller's arrays and nested lists into plain lists of numbers or indices.

Each function takes the `place` of its argument, such as `cells['quad']`, so that an error can name the wrong entry.
"""

import numbers
import reprlib
import sys
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NoReturn

import numpy as np

from rom._rom import InputError


def refuse(place: str, expectation: str, value: object) -> NoReturn:
    """Raise the error that the entry at `place` is `value`, although it must be as `expectation` says."""
    raise InputError(f"{place} must be {expectation}, but is {reprlib.repr(value)}")


def is_number(value: object) -> bool:
    """Return whether a value is a real number. Python counts truth values among them, and NumPy durations too."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool | np.timedelta64)


def text(value: object, place: str) -> str:
    """Return a value that must be a string of valid Unicode."""
    if not isinstance(value, str):
        refuse(place, "a string", value)
    try:
        return value.encode().decode()
    except UnicodeEncodeError:
        refuse(place, "valid Unicode", value)


def named_items(mapping: object, place: str) -> list[tuple[str, Any]]:
    """Return the keys and values of a dictionary whose keys must be strings."""
    if not isinstance(mapping, Mapping):
        refuse(place, "a dictionary", mapping)
    return [(text(key, f"each key of {place}"), value) for key, value in mapping.items()]


def number_lists(values: object, place: str, *, axes: int) -> list[Any]:
    """Return finite floats, in lists that are nested `axes` deep."""
    if type(values) is np.ndarray and values.ndim == axes and values.dtype.kind in "iuf":
        floats = values.astype(np.float64)
        if np.isfinite(floats).all():
            return list(floats.tolist())
    return _convert_each(values, place, axes, finite_number)


def index_lists(values: object, place: str, *, axes: int) -> list[Any]:
    """Return integers that are not negative, in lists that are nested `axes` deep."""
    if type(values) is np.ndarray and values.ndim == axes and values.dtype.kind in "iu" and (values >= 0).all():
        return list(values.tolist())
    return _convert_each(values, place, axes, _index)


def finite_number(value: Any, place: str) -> float:
    """Return a value that must be a finite real number."""
    if not is_number(value) or not _fits_float(value):
        refuse(place, "a finite number", value)
    return float(value)


def _fits_float(value: Any) -> bool:
    try:
        return bool(np.isfinite(float(value)))
    except OverflowError:
        return False


def _index(value: Any, place: str) -> int:
    if isinstance(value, bool | np.bool_):
        refuse(place, "an index (np.flatnonzero turns a mask into indices)", value)
    if not is_number(value) or not _fits_float(value) or value != int(value) or not 0 <= int(value) <= sys.maxsize:
        refuse(place, "an index, which is a whole number from 0", value)
    return int(value)


def _convert_each(values: object, place: str, axes: int, convert: Callable[[Any, str], Any]) -> list[Any]:
    """Convert entry by entry. That is slower than converting an array at once, but it finds the entry that is wrong."""
    if isinstance(values, np.ndarray):
        if values.size > 0 and values.ndim != axes and values.dtype != object:
            shape_name = "a list" if axes == 1 else "a list of rows"
            raise InputError(f"{place} must be {shape_name}, but is an array of shape {values.shape}")
        values = values.tolist()
    if not isinstance(values, Iterable) or isinstance(values, str | bytes | Mapping):
        refuse(place, "a list" if axes == 1 else "a list of rows", values)
    if axes == 1:
        return [convert(value, f"{place}[{position}]") for position, value in enumerate(values)]
    return [_convert_each(row, f"{place}[{position}]", axes - 1, convert) for position, row in enumerate(values)]
