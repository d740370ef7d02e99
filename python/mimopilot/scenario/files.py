"""Scenario files: YAML, with every scalar kept as text for its key to read."""

import json
import re
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ..formats.files import read_text, write_text
from ..formats.matrix_files import save_variables, spell
from ..model.link import WIDEBAND_STATISTICS, Link, statistics
from ..support.checks import reworded
from .keys import TAPS_VERSION, VERSION
from .reading import known_key, read_value

_MAX_BYTES = 2**23


def read_scenario(path: Path) -> dict[str, Any]:
    """The checked settings in a file."""
    text = read_text(path, _MAX_BYTES)
    with reworded(f"{path}: "):
        entries = _entries(text).items()
        return {key: read_value(key, value, path.parent, False) for key, value in entries}


def empty_file_warnings(path: Path, settings: dict[str, Any]) -> list[str]:
    return [] if settings.keys() - {"version"} else [f"{path} sets no keys, so it has no effect"]


def read_override(argument: str) -> tuple[str, Any]:
    """The checked setting in a `key=value` argument."""
    name, _, text = argument.partition("=")
    key = known_key(name)
    is_yaml = text.lstrip().startswith(("{", "[") if key == "users" else "{")
    return key, read_value(key, _parse(text) if is_yaml else text, Path())


def arrays_beside(path: Path) -> Path:
    """Where the scenario of a wideband link has the arrays that are too large for text."""
    return path.with_name(f"{path.stem}.arrays.npz")


def write_link(path: Path, link: Link, comment: str, grid: Mapping[str, Any]) -> None:
    """`grid` has the keys that say where the subcarriers of a wideband link lie."""
    version = VERSION if link.tap_shapes is None else TAPS_VERSION
    lines = [*(f"# {line}" for line in comment.splitlines()), f"version: {version}"]
    lines += [f"{key}: {np.asarray(value).tolist()}" for key, value in grid.items()]
    matrices = statistics(link)
    if link.freq_cov is not None:
        beside = arrays_beside(path)
        large = [key for key in matrices if matrices[key].ndim > 2 or key in WIDEBAND_STATISTICS]
        save_variables(beside, {key: matrices.pop(key) for key in large})
        for key in large:
            lines.append(f"{key}: {json.dumps(f'{beside.name}:{key}', ensure_ascii=False)}")
    for key, matrix in matrices.items():
        lines += [f"{key}:", *(f"  - [{', '.join(map(spell, row))}]" for row in matrix)]
    write_text(path, "\n".join(lines) + "\n")


class _Loader(yaml.BaseLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            name = str(key.value).lower()
            if name in seen:
                raise ValueError(f"line {key.start_mark.line + 1} sets {key.value} a second time")
            seen.add(name)
        return super().construct_mapping(node, deep)

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        if "python" in node.tag:
            line = node.start_mark.line + 1
            raise ValueError(f"line {line} names a Python object, which is never loaded")
        return super().construct_object(node, deep)


def _entries(text: str) -> dict[str, Any]:
    text = textwrap.dedent(text.expandtabs(2))
    # `key=value` as on the command line, and `key:value` without its space, are meant as YAML.
    document = _parse(re.sub(r"(?m)^(\w+) *(?:=|:(?=\S))", r"\1: ", text)) or {}
    if not isinstance(document, dict):
        raise ValueError("it must hold lines of `key: value`")
    read_value("version", document.get("version"), Path())  # a later one may have other keys
    return {known_key(key): value for key, value in document.items()}


def _parse(text: str) -> Any:
    # Within braces, YAML would split ula(8, 0, 10) at its commas.
    text = re.sub(r"([{,]\s*\w+): *(\w+ *\([^()'\"]*\))(?=\s*[,}])", r"\1: '\2'", text)
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise ValueError(f"line {line} is not YAML: {error.problem}") from None
    except (yaml.YAMLError, RecursionError):
        raise ValueError("it is not YAML") from None
