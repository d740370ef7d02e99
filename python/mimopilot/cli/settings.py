"""The scenario files and `key=value` arguments of a command, and the files that they name."""

import argparse
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..formats.files import check_not_input
from ..formats.iq_files import files_behind
from ..scenario.files import empty_file_warnings, read_override, read_scenario
from ..scenario.keys import KEYS
from ..scenario.reading import known_key, overridden
from .common import print_warnings
from .key_help import key_help


def add_scenario_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "settings", nargs="*", metavar="SCENARIO.yml | key=value", help="keys override the file"
    )
    parser.epilog, parser.formatter_class = key_help(), argparse.RawDescriptionHelpFormatter


class Settings:
    """`values` holds the settings in force, and `typed` those from the command line."""

    def __init__(self, arguments: Sequence[str]) -> None:
        _check_spacing(arguments)
        files = [text for text in arguments if _is_file(text)]
        self._inputs = [Path(text) for text in files]
        stored: dict[str, Any] = {}
        for path in map(Path, files):
            found = read_scenario(path)
            print_warnings(empty_file_warnings(path, found))
            self.protect([found])
            stored |= found
        typed = [read_override(text) for text in arguments if text not in files]
        self.protect(dict([pair]) for pair in typed)
        self.typed = dict(typed)
        self.values = overridden(stored, self.typed)

    def protect(self, settings: Iterable[Mapping[str, Any]]) -> None:
        """Count the files that these settings name as inputs."""
        for each in settings:
            self.protect([*each.get("users", ()), *filter(None, [each.get("assume")])])
            for path in (value for value in each.values() if isinstance(value, Path)):
                self._inputs += files_behind(path)

    def check_output(self, option: str, path: Path) -> None:
        check_not_input(option, path, self._inputs)


def _is_file(text: str) -> bool:
    return "=" not in text or text.lower().endswith((".yml", ".yaml"))


def _check_spacing(arguments: Sequence[str]) -> None:
    """The shell splits `n_tx = 2`, and its pieces would pass for the names of files."""
    for index, text in enumerate(arguments):
        following = arguments[index + 1 :]
        if text.endswith("="):  # alone, this asks for the default
            is_split = bool(following) and "=" not in following[0]
            is_split = is_split and not Path(following[0]).suffix.lower().startswith(".y")
            is_split = is_split and not Path(following[0]).is_file()
        else:
            is_split = _is_file(text) and not Path(text).exists()
        name, *value = re.split(r"[\s=:]+", " ".join([text, *following[:2]]))
        if is_split and (name.lower() in KEYS or "".join(following).startswith("=")):
            example = f"{known_key(name)}={''.join(value[:1]) or 'VALUE'}"
            raise ValueError(f"write a key as {example}, with = and no spaces")
