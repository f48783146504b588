"""Writes a problem that is given as a dictionary in TOML, and its tables in CSV.

The library reads problems from text alone, and a saved model stores that text.
"""

import csv
import io
import numbers
import re
from collections.abc import Iterator, Mapping

import numpy as np

from rom._entries import finite_number, is_number, named_items, number_lists, refuse, text
from rom._rom import InputError

# No problem is nested nearly this deep, so a dictionary or a list that gets here probably contains itself.
_MAX_DEPTH = 32
# TOML's integers have 64 bits and a sign.
_INTEGERS = range(-(2**63), 2**63)

_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")
_NEEDS_ESCAPE = re.compile(r'["\\\x00-\x1f\x7f]')


def to_toml(problem: object) -> str:
    """Write a problem's dictionary as TOML.

    Each value gets a line with its full dotted key, so the line that an error quotes shows where the value came from.
    """
    return "".join(_lines(problem, [], "problem"))


def _lines(table: object, keys: list[str], place: str) -> Iterator[str]:
    """Yield a line for each value in the dictionary to which `keys` lead."""
    _check_depth(len(keys), place)
    for key, value in named_items(table, place):
        value_keys = [*keys, _key(key)]
        value_place = f"{place}[{key!r}]"
        if isinstance(value, Mapping) and value:
            yield from _lines(value, value_keys, value_place)
        else:
            yield f"{'.'.join(value_keys)} = {_value(value, value_place, len(value_keys))}\n"


def _value(value: object, place: str, depth: int) -> str:
    """Write any value. A dictionary becomes an inline table."""
    _check_depth(depth, place)
    if isinstance(value, np.ndarray):
        # `tolist` would turn dates and durations into plain integers.
        if value.dtype.kind in "mM":
            refuse(place, "an array of numbers or strings", value)
        value = value.tolist()
    if isinstance(value, Mapping):
        entries = named_items(value, place)
        pairs = [f"{_key(key)} = {_value(item, f'{place}[{key!r}]', depth + 1)}" for key, item in entries]
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple):
        items = [_value(item, f"{place}[{position}]", depth + 1) for position, item in enumerate(value)]
        if any(isinstance(item, Mapping) for item in value):
            # Each condition gets a line, so that an error quotes the right one.
            return "[\n" + "".join(f"  {item},\n" for item in items) + "]"
        return "[" + ", ".join(items) + "]"
    return _scalar(value, place)


def _scalar(value: object, place: str) -> str:
    if isinstance(value, str):
        return _quoted(text(value, place))
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if not is_number(value):
        refuse(place, "a number, a string, a truth value, a list or a dictionary", value)
    if isinstance(value, numbers.Integral) and int(value) in _INTEGERS:
        return str(int(value))
    return repr(finite_number(value, place))


def _key(key: str) -> str:
    return key if _BARE_KEY.fullmatch(key) else _quoted(key)


def _quoted(string: str) -> str:
    return '"' + _NEEDS_ESCAPE.sub(lambda match: f"\\u{ord(match.group()):04X}", string) + '"'


def _check_depth(depth: int, place: str) -> None:
    if depth > _MAX_DEPTH:
        raise InputError(f"{place} is nested more than {_MAX_DEPTH} deep; does it contain itself?")


def to_csv_tables(tables: object) -> list[tuple[str, str]]:
    """Return the name and the CSV text of each table. A table is a dictionary of columns, or is CSV text already."""
    if tables is None:
        return []
    return [(name, _csv(table, f"tables[{name!r}]")) for name, table in named_items(tables, "tables")]


def _csv(table: object, place: str) -> str:
    if isinstance(table, str):
        return text(table, place)
    columns = {name: number_lists(values, f"{place}[{name!r}]", axes=1) for name, values in named_items(table, place)}
    lengths = {name: len(values) for name, values in columns.items()}
    if len(set(lengths.values())) > 1:
        raise InputError(f"the columns of {place} must be equally long, but their lengths are {lengths}")
    output = io.StringIO()
    writer = csv.writer(output)
    writer.writerow(columns.keys())
    writer.writerows(zip(*columns.values(), strict=True))
    return output.getvalue()
