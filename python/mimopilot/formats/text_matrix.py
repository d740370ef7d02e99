"""Matrices as MATLAB, NumPy, pandas and spreadsheets write them in text."""

import csv
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..support import checks
from ..support.linalg import Array

Fits = Callable[[tuple[int, ...]], bool]

_MOST_CELLS = 2**21
_DIGITS = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_NUMBER = re.compile(rf"[+-]?(?:{_DIGITS}|nan|inf)|(?:[+-]?{_DIGITS}(?=[+-]))?[+-]?(?:{_DIGITS})?j")
_IMAGINARY = rf"{_DIGITS}\*?[ij]\b"
# A spreadsheet's error values, such as #DIV/0!, start no comment.
_COMMENT = re.compile(r"(?m)(^|\s)(#(?!N/A|[A-Z/0]+[!?])|%).*$|^\W?sep=.*$")
_NAME_AND_CALL = re.compile(r"^[^\[]*?(?:=|array\(|matrix\()\s*(?=\[)|(?<=\])[^\[\]]*$", re.S)


class _Row(NamedTuple):
    line: int
    cells: list[str]


def parse_number(text: str) -> complex | None:
    """A number, with i or j, and a decimal point or comma. None for anything else."""
    if re.fullmatch(r"\s*\([\d.,\s]+\)\s*", text):  # a spreadsheet's way to show a negative number
        return None
    text = re.sub(r"\s*([+-])\s*", r"\1", text.strip().strip("()'\" ").lower())
    text = re.sub(r"\s?\*?i$", "j", text.replace("+-", "-").replace("*j", "j").replace(",", "."))
    return complex(text) if len(text) < 200 and _NUMBER.fullmatch(text) else None


def parse_matrix(text: str, fits: Fits | None = None) -> Array:
    """Read one matrix. `fits` says which shapes are wanted, and settles what else is unclear."""
    if len(re.findall(r"[^\s,;]+", text[: 40 * _MOST_CELLS])) > 3 * _MOST_CELLS:
        raise ValueError(f"a text matrix may have {_MOST_CELLS} entries at most; use .npy or .mat")
    if "..." in text.replace("...\n", ""):
        cure = "save it to a file instead of printing it"
        raise ValueError(f"the matrix is abridged with '...'; {cure}")
    first_error = None
    for rows in _readings(*_lines(text)):
        try:
            return _numbers(rows, fits)
        except ValueError as error:
            first_error = first_error or error
    raise first_error or ValueError("it holds no numbers")


def _lines(text: str) -> tuple[list[tuple[int, str]], bool]:
    """The numbered rows without comments or brackets, and whether there were brackets."""
    text = _COMMENT.sub("", text)
    if re.search(r"(?m)^\s*\S+\s*\*\s*$|^\s*Columns? \d", text):
        raise ValueError("this is MATLAB's display of a matrix; use writematrix or save instead")
    opens = re.search(r"\[\s*[\[(]?\s*['\"]?[-+.\d]", text)
    bracketed = bool(opens) and not re.search(r"\w\[\d+\]", text)
    if bracketed:
        text = _NAME_AND_CALL.sub("", text).replace("...\n", " ")
        if text.count("[") > 1:  # each row has its own brackets, and may run over several lines
            if re.search(r"\[\s*\[\s*\[", text):
                raise ValueError("a text file holds one matrix; use .npy or .mat for a stack")
            text = "\n".join(" ".join(row.split()) for row in re.findall(r"\[([^\[\]]*)\]", text))
        text = text.replace("[", " ").replace("]", " ").replace(";", "\n")
    return [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()], bracketed


def _readings(lines: list[tuple[int, str]], bracketed: bool) -> Iterator[list[_Row]]:
    """The ways to split the lines into cells, likeliest first."""
    numbers, texts = [n for n, _ in lines], [line for _, line in lines]
    numeric = [line for line in texts if re.search(r"\d", line)]
    for delimiter in "," if bracketed else "\t;|,":
        if 2 * sum(delimiter in line for line in numeric) >= max(len(numeric), 1):
            table = csv.reader(texts, delimiter=delimiter, skipinitialspace=True)
            with checks.reworded("it is not a table: ", kinds=csv.Error):
                yield list(map(_Row, numbers, ([cell.strip() for cell in row] for row in table)))
    # "1 - 2i" is one number. "1 -2i" is one as NumPy pads it, and two in MATLAB's brackets.
    for gap in (r"\s*", r"\s+"):
        sign = re.compile(rf"(?<=[\d.])\s*([+-]){gap}(?={_IMAGINARY})", re.I)
        joined = (sign.sub(r"\1", re.sub(r"(?<=\()\s+|;\s*$", "", line)) for line in texts)
        yield list(map(_Row, numbers, map(str.split, joined)))


def _numbers(rows: list[_Row], fits: Fits | None) -> Array:
    rows = [row for row in rows if any(row.cells)]
    while rows and all(_is_words(cell) for cell in rows[-1].cells):
        rows.pop()
    header: list[str] = []
    while rows and _is_heading(rows[0].cells, rows[-1].cells):
        header = rows.pop(0).cells
    if not rows:
        raise ValueError("it holds no numbers")
    rows = _without_margins(rows, header)
    width = len(rows[0].cells)
    for line, cells in rows:
        if len(cells) != width:
            raise ValueError(f"line {line} has {len(cells)} entries, and the first row {width}")
    _check_decimal_marks(rows)
    matrix = np.array([[_number(cell, line) for cell in cells] for line, cells in rows])
    return _without_counters(matrix, rows, fits)


def _is_number(cell: str) -> bool:
    return cell.lower() not in ("i", "j") and parse_number(cell) is not None


def _is_words(cell: str) -> bool:
    """Whether a cell is neither a number, nor numbers that a wrong delimiter has left together."""
    is_date = re.fullmatch(r"\d+([-.])\d+\1\d+", cell)
    numeric = re.search(r"\d", cell) and re.fullmatch(r"[-+\d.,;|\s()eij*]+", cell, re.I)
    return bool(is_date) or not (numeric or _is_number(cell))


def _counts(cells: list[str]) -> bool:
    """Whether cells read 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(cells == [str(start + i) for i in range(len(cells))] for start in (0, 1))


def _is_heading(cells: list[str], last: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    numbers = sum(map(_is_number, filled))
    words = sum(map(_is_words, filled))
    if words == len(filled) or words >= max(2, numbers):  # names, or a title in words
        return True
    if _is_words(filled[0]) and " " in filled[0] and len(filled) < sum(map(bool, last)):
        return True  # a title with a comma, and a number after it
    if not numbers or not _counts(filled[-numbers:]) or cells is last:
        return False
    # pandas leaves the corner above its index empty, names it, or in print leaves it out.
    corner = not _is_number(cells[0]) and _is_number(last[0])
    return corner or numbers == sum(map(bool, last)) - 1


def _without_margins(rows: list[_Row], header: list[str]) -> list[_Row]:
    """Drop empty columns, and a first one that names the rows."""
    width = max(len(row.cells) for row in rows)
    used = [any(c < len(row.cells) and row.cells[c] for row in rows) for c in range(width)]
    start, end = used.index(True), width - used[::-1].index(True)
    names = [row.cells[start] if start < len(row.cells) else "" for row in rows]
    corner = header[start].lower() if start < len(header) else None
    indexed = corner in ("", "index", "row", "unnamed: 0") or 0 < len(header) == width - 1
    if end - start > 1 and (not any(map(_is_number, names)) or (indexed and _counts(names))):
        start += 1
    return [_Row(line, cells[start:end]) for line, cells in rows]


def _without_counters(matrix: Array, rows: list[_Row], fits: Fits | None) -> Array:
    """Drop a first row or column that only counts, if the shape wanted shows that it is no data."""
    top, side = _counts(rows[0].cells), _counts([row.cells[0] for row in rows])
    if fits is None:
        whole = [all(cell.isdigit() for cell in row.cells[1:]) for row in rows[1:]]
        if min(matrix.shape) > 1 and (top or (side and len(rows) > 2)) and not any(whole):
            fault = f"its first {'row' if top else 'column'} may be data or a count"
            raise ValueError(f"{fault}: write 1.0 for 1, or remove it")
        return matrix
    options = [matrix, *[matrix[1:]] * top, *[matrix[:, 1:]] * side]
    if top and _counts([row.cells[0] for row in rows[1:]]):
        options.append(matrix[1:, 1:])
    return next((option for option in options if option.size and fits(option.shape)), matrix)


def _check_decimal_marks(rows: list[_Row]) -> None:
    with_comma = [(line, cell) for line, cells in rows for cell in cells if "," in cell]
    if with_comma and any("." in cell for row in rows for cell in row.cells):
        line, cell = with_comma[0]
        cure = "use one decimal mark, and no thousands separator"
        raise ValueError(f"line {line} has {checks.show(cell)}, but there are points too: {cure}")


def _number(cell: str, line: int) -> complex:
    if (value := parse_number(cell)) is None:
        raise ValueError(f"line {line} has {checks.show(cell)} where a number should be")
    return value
