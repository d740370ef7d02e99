"""Choosing one array among the variables of a file, as in `file.mat:s.H`."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from ..support import checks
from ..support.limits import MAX_ARRAY_BYTES
from ..support.linalg import Array
from .files import check_size

DEEPEST = 16  # structs and cells within each other
_MOST_LISTED = 1000
_CURES = {
    "struct": "choose a numeric field, as in {name}.field",
    "struct array": "choose as in {name}(1).field, or save cat(3, {name}.field)",
    "cell": "choose as in {name}{{1}}, or save cat(3, {name}{{:}})",
    "string": "save its numbers, as str2num({name}) gives them",
}


class Variable(NamedTuple):
    """An array, or something else, whose members are named by what follows its own name."""

    kind: str
    read: Callable[[], Any] = dict  # the array, or the members: {".H": ...}, {"{1}": ...}


Variables = dict[str, Variable]


def check_shape(shape: tuple[int, ...], itemsize: int = 16) -> None:
    check_size(f"an array of shape {shape}", math.prod(shape) * itemsize, MAX_ARRAY_BYTES)


def read_variable(variables: Variables, chosen: str | None, usual: str, file: str) -> Array:
    """The array that is chosen, or else the one called `usual`, or the only one."""
    if chosen is None:
        return _unchosen(variables, usual, file).read()
    found = dict(_walk(variables, chosen.startswith))
    if (variable := found.get(chosen)) is None:
        fault = f"the variable must be one of {_listed(found)}, not {checks.show(chosen)}"
        raise ValueError(fault + checks.suggestion(chosen, found))
    if variable.kind != "array":
        members = _listed({chosen + key: member for key, member in variable.read().items()})
        raise ValueError(_cure(chosen, variable) + (f"; it has {members}" if members else ""))
    return variable.read()


def _unchosen(variables: Variables, usual: str, file: str) -> Variable:
    nested = islice(_walk(variables, lambda name: True), _MOST_LISTED)
    arrays = _arrays(variables) or _arrays(dict(nested))
    if not arrays:
        cures = [_cure(*item) for item in islice(variables.items(), 3)]
        raise ValueError("; ".join(cures) or "it holds no numeric array")
    named = [name for name in arrays if name.rpartition(".")[2] == usual] or list(arrays)
    if len(named) > 1:
        raise ValueError(f"it holds {_listed(arrays)}: choose one, as in {file}:{named[0]}")
    return arrays[named[0]]


def _walk(
    variables: Variables, enter: Callable[[str], bool], prefix: str = "", depth: int = 0
) -> Iterator[tuple[str, Variable]]:
    for key, variable in variables.items():
        yield prefix + key, variable
        if variable.kind != "array" and depth < DEEPEST and enter(prefix + key):
            yield from _walk(variable.read(), enter, prefix + key, depth + 1)


def _arrays(variables: Variables) -> Variables:
    return {name: variable for name, variable in variables.items() if variable.kind == "array"}


def _listed(variables: Variables) -> str:
    return ", ".join(islice(variables, 12)) + ", ..." * (len(variables) > 12)


def _cure(name: str, variable: Variable) -> str:
    cure = _CURES.get(variable.kind, "save its numbers as a plain array").format(name=name)
    return f"{name} is no numeric array ({variable.kind}): {cure}"
