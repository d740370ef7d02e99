"""The variables of the text that Octave's plain `save` writes."""

import math
import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..support import checks
from ..support.linalg import Array
from .variables import DEEPEST, Variable, Variables, check_shape

_HEADING = re.compile(r'(?m)^[ \t]*[#%] name: *"?(.*?)["\s]*\n\s*[#%] type: *(?:global )?(.*)$')
_KEY = re.compile(r"(?m)^[ \t]*[#%] (\w+): *(\S+)")
_QUALIFIER = r"(float|complex|sparse|diagonal|permutation|bool|u?int\d+)"
_NUMERIC = re.compile(rf"({_QUALIFIER} )*(matrix|scalar)|bool|(double_)?range")


class _Entry(NamedTuple):
    name: str
    type: str
    keys: dict[str, str]
    words: list[str]

    def size(self, key: str) -> int:
        if not self.keys.get(key, "").isdecimal():
            raise ValueError(f"{self.name} needs a line `# {key}:` with a whole number")
        return int(self.keys[key])

    def shape(self) -> tuple[int, ...]:
        if "ndims" in self.keys:
            return tuple(map(int, self.words[: self.size("ndims")]))
        return self.size("rows"), self.size("columns")

    def numbers(self, count: int, skip: int = 0) -> Array:
        words = self.words[skip:]
        if len(words) != count:
            raise ValueError(f"{self.name} has {len(words)} numbers, and should have {count}")
        return np.fromiter(map(self._number, words), complex, count)

    def _number(self, word: str) -> complex:
        parts = word[1:-1].split(",", 1) if word[0] + word[-1] == "()" else [word]
        try:
            return complex(*(math.nan if part == "NA" else float(part) for part in parts))
        except ValueError:
            shown = checks.show(word)
            raise ValueError(f"{self.name} has {shown} where a number should be") from None


def octave_variables(text: str) -> Variables:
    """Any other text has none."""
    entries = _entries(text)
    return {entry.name: _variable(entry, entries, 0) for entry in entries}


def _entries(text: str) -> Iterator[_Entry]:
    parts = _HEADING.split(text)
    for name, kind, body in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        words = re.sub(r"[#%].*", "", body).split()
        yield _Entry(name, kind.strip(), dict(_KEY.findall(body)), words)


def _variable(entry: _Entry, rest: Iterator[_Entry], depth: int) -> Variable:
    """The members of a struct, cell or object follow it, and are taken from `rest`."""
    if _NUMERIC.fullmatch(entry.type):
        return Variable("array", partial(_array, entry))
    if entry.type.endswith("string"):
        return Variable("string")
    if depth == DEEPEST:
        raise ValueError(f"structs and cells may be nested {DEEPEST} deep at most")
    is_cell = entry.type == "cell"
    members: Variables = {}
    for index in range(math.prod(entry.shape()) if is_cell else int(entry.keys.get("length", 0))):
        if (member := next(rest, None)) is None:
            raise ValueError(f"it ends within {entry.name}")
        variable = _variable(member, rest, depth + 1)
        if entry.type == "struct" and variable.kind == "cell":  # the field of every element
            items = variable.read().values()
            for number, item in enumerate(items, 1):
                members[f"({number})" * (len(items) > 1) + f".{member.name}"] = item
        else:
            members[f"{{{index + 1}}}" if is_cell else f".{member.name}"] = variable
    kind = {"scalar struct": "struct", "struct": "struct array", "cell": "cell"}.get(entry.type)
    return Variable(kind, lambda: members) if kind else Variable(entry.type)


def _array(entry: _Entry) -> Array:
    if entry.type.endswith("range"):
        return _range(entry)
    if not entry.type.endswith("matrix"):
        return entry.numbers(1).reshape(1, 1)
    permutes = "permutation" in entry.type
    shape = (entry.size("size"),) * 2 if permutes else entry.shape()
    check_shape(shape)
    if "ndims" in entry.keys:
        return entry.numbers(math.prod(shape), len(shape)).reshape(shape, order="F")
    array = np.zeros(shape, complex)
    if permutes:
        array[_indices(entry, entry.numbers(len(array)), len(array)), range(len(array))] = 1
        return array if entry.keys.get("orient") == "c" else array.T
    if "diagonal" in entry.type:
        array[np.diag_indices(min(shape))] = entry.numbers(min(shape))
    elif "sparse" in entry.type:
        rows, columns, values = entry.numbers(3 * entry.size("nnz")).reshape(-1, 3).T
        array[_indices(entry, rows, shape[0]), _indices(entry, columns, shape[1])] = values
    else:
        array[:] = entry.numbers(array.size).reshape(shape)
    return array


def _indices(entry: _Entry, numbers: Array, size: int) -> Array:
    if not np.isin(numbers, np.arange(1, size + 1)).all():
        raise ValueError(f"the indices of {entry.name} must be from 1 to {size}")
    return numbers.real.astype(int) - 1


def _range(entry: _Entry) -> Array:
    base, limit, step = map(float, entry.numbers(3).real)
    steps = (limit - base) / step if step else limit - 1  # without a step, the limit is a count
    if not math.isfinite(steps):
        raise ValueError(f"the range {entry.name} must be finite")
    count = max(0, math.floor(steps + 1e-9) + 1)  # 0:0.1:0.3 reaches its limit
    check_shape((1, count))
    return base + step * np.arange(count)[None]
