"""Print the kernels' stub for mypy, from the signatures in pybind11's docstrings.

`./dev lint` runs this. mypy's own stubgen copies types that are not valid Python.
"""

import re
from collections.abc import Iterator
from typing import Any

from gnuradio.mimopilot.bindings import kernels

IMPORTS = """\
import collections.abc, numpy, numpy.typing, typing
from collections.abc import Sequence
from typing import Any, List, Optional, Tuple, Union
"""

# Patterns in pybind11's notation, and what mypy should see in their place.
EVERYWHERE = {
    rf"{kernels.__name__}\.|(\w+::)+": "",
    r"\[\d+\]": "",  # the length of a std::array
    r"\bsequence\b": "Sequence",
    r"\b(object|handle)\b": "Any",
}
# An argument is converted, so more will do than the very type.
ARGUMENTS = {
    r"\b[Ll]ist\[": "Sequence[",
    r"\bstr\b": "str | bytes",
    r"numpy\.ndarray\[[\w.]+\]": "numpy.typing.ArrayLike",
}
RESULT = {r"numpy\.(ndarray|typing\.NDArray)\[[\w.]+\]": "numpy.ndarray"}


def rewritten(text: str, rules: dict[str, str]) -> str:
    for pattern, replacement in (EVERYWHERE | rules).items():
        text = re.sub(pattern, replacement, text)
    return text


def signature(name: str, function: Any) -> str:
    line = function.__doc__.splitlines()[0]
    arguments, result = line[line.index("(") + 1 :].rsplit(") -> ", 1)
    arguments, result = rewritten(arguments, ARGUMENTS), rewritten(result, RESULT)
    return f"def {name}({arguments}{', /' if arguments else ''}) -> {result}: ..."


def declarations(scope: Any) -> Iterator[str]:
    for name, value in vars(scope).items():
        if name.startswith("_") and name != "__init__":
            continue
        if isinstance(value, type):
            yield f"class {name}:"
            yield from (f"    {line}" for line in declarations(value))
        elif isinstance(value, property):
            yield "@property"
            yield signature(name, value.fget)
        elif not callable(value):
            yield f"{name}: {type(value).__name__}"
        elif " -> " in (value.__doc__ or ""):  # a class may have no constructor
            yield signature(name, value)


if __name__ == "__main__":
    print(IMPORTS, *declarations(kernels), sep="\n")
