"""The scenario files and `key=value` arguments of a command: their help, and their files."""

import argparse
import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from ..formats.files import check_not_input, check_writable
from ..formats.iq_files import files_behind
from ..scenario.files import empty_file_warnings, read_override, read_scenario
from ..scenario.keys import KEYS, TOPICS
from ..scenario.reading import known_key, overridden
from ..scenario.scenario import Scenario
from ..support import checks
from ..support.options import UNSAID, declared
from .common import print_warnings

_WIDTH, _INDENT = 100, 34  # of the help


def add_scenario_arguments(parser: argparse.ArgumentParser) -> None:
    about = "keys override the file"
    parser.add_argument("settings", nargs="*", metavar="SCENARIO.yml | key=value", help=about)
    parser.epilog, parser.formatter_class = _key_help(), argparse.RawDescriptionHelpFormatter


def add_output_arguments(parser: argparse.ArgumentParser, saved: str, drawn: str = "") -> None:
    """Those of `design` and `run`, each with words of its own for the help."""
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    parser.add_argument("--save", type=Path, metavar="FILE", help=saved)
    about = "with fft_size: draw pilot energy and error against subcarrier, as .png, .pdf or .svg"
    parser.add_argument("--plot", type=Path, metavar="FILE", help=about + drawn)


def key_rows() -> Iterator[tuple[str, list[tuple[str, str, str]]]]:
    """For `--help` and the manual: each topic, with its keys' names, defaults and meanings."""
    left = dict(KEYS)
    for title, group in TOPICS.items():
        rows = []
        for key, spec in [(key, left.pop(key)) for key in declared(group) if key in left]:
            default = spec.unset or _spelt(spec.in_scenario)
            if spec.users not in (UNSAID, spec.in_scenario):
                default += f"; with users {_spelt(spec.users)}"
            choices = f". One of {', '.join(spec.kind.choices)}" if spec.kind.choices else ""
            rows.append((key, default, spec.help + choices))
        yield title, rows


def _key_help() -> str:
    lines = ["Give keys as key=value, or in a YAML file. Their defaults are in brackets."]
    for title, rows in key_rows():
        lines += ["", f"{title}:"]
        for key, default, meaning in rows:
            head, indent = f"  {key} [{default}] ".ljust(_INDENT), " " * _INDENT
            lines += textwrap.wrap(meaning, _WIDTH, initial_indent=head, subsequent_indent=indent)
    return "\n".join(lines)


def _spelt(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value).lower()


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

    def check_plot(self, path: Path) -> None:
        checks.choice(f"the extension of {path}", path.suffix.lower(), (".png", ".pdf", ".svg"))
        check_writable(path)
        self.check_output("--plot", path)

    def plotter(self, path: Path, scenario: Scenario) -> Callable[..., None]:
        """What draws the curves. Anything that would stop it is refused now, before the work."""
        if scenario.ofdm is None:
            raise ValueError("--plot draws against subcarrier, so it needs fft_size")
        self.check_plot(path)
        from ..studies.plots import draw_band  # Matplotlib is an extra

        return partial(draw_band, path, scenario.ofdm, scenario.link)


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
