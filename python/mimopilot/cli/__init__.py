"""The `mimopilot` command. Each subcommand is a module with `add_arguments` and `execute`."""

import argparse
import difflib
import importlib
import os
import sys
import traceback
from typing import NoReturn

from numpy.linalg import LinAlgError

from .. import __version__
from ..scenario.keys import KEYS
from ..support import checks

COMMANDS = {
    "run": "run the loop as a flowgraph, and measure it",
    "design": "design pilots, and say what to expect of them",
    "learn": "learn a link's statistics from channels and noise",
    "plot": "draw a sounding's responses, delay profile and Doppler spectrum",
    "sweep": "vary scenario keys over several schemes",
    "figures": "draw the paper's figures, and six more",
    "demo": "compare white and designed pilots",
    "doctor": "check the installation",
    "install-grc": "show the blocks to GNU Radio Companion after a pip install",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}; see `{self.prog} --help`")


def main(argv: list[str] | None = None) -> int:
    try:
        try:
            return _dispatch(sys.argv[1:] if argv is None else argv)
        finally:
            _flush()
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    except Exception as error:
        if culprit := getattr(error, "raised_in", None):
            traceback.print_exception(error)
            return _fail(f"{culprit} raised the exception above", 1)
        if isinstance(error, ImportError):
            return _fail(f"{error}; `mimopilot doctor` says what is missing", 1)
        if isinstance(error, MemoryError):
            return _fail("out of memory: use fewer antennas, or shorter frames", 1)
        if isinstance(error, (ValueError, OSError, LinAlgError)):
            return _fail(str(error), 2)
        raise


def _flush() -> None:
    """Left to Python's exit, a full disk or a closed pipe would be reported as an exception."""
    try:
        print(end="", flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise OSError(f"cannot write the standard output: {error.strerror}") from None


def _dispatch(argv: list[str]) -> int:
    if argv[:1] == ["--version"]:
        print(f"mimopilot {__version__}")
        return 0
    if argv[:1] in ([], ["-h"], ["--help"]):
        print("usage: mimopilot COMMAND [--help]\n")
        print("\n".join(f"  {name:<13}{summary}" for name, summary in COMMANDS.items()))
        return 0
    name = checks.choice("the command", argv[0], COMMANDS)
    command = importlib.import_module(f".{name.replace('-', '_')}", __name__)
    about = COMMANDS[name].capitalize() + "."
    parser = _Parser(prog=f"mimopilot {name}", description=about, allow_abbrev=False)
    command.add_arguments(parser)
    arguments, unknown = parser.parse_known_intermixed_args(argv[1:])
    if unknown:
        hint = _as_key(unknown[0], argv) if "settings" in arguments else None
        parser.error(hint or f"unrecognized arguments: {' '.join(unknown)}")
    return command.execute(arguments)


def _as_key(argument: str, argv: list[str]) -> str | None:
    """The cure for a scenario key that is written as an option, such as `--snr 20`."""
    option, _, value = argument.partition("=")
    name = option.lstrip("-").lower().replace("-", "_")
    keys = [key for key in KEYS if key == name or key.startswith(name + "_")]
    keys = keys or difflib.get_close_matches(name, KEYS, n=1, cutoff=0.75)
    if not keys or argument not in argv:
        return None
    value = value or "".join(argv[argv.index(argument) + 1 :][:1])
    value = value if value and "=" not in value and not value.startswith("--") else "VALUE"
    return f"there is no option {option}: write a key without dashes, as {keys[0]}={value}"


def _fail(message: str, status: int) -> int:
    print("mimopilot:", *message.split(), file=sys.stderr)
    return status
