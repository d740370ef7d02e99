"""Where GNU Radio Companion looks for blocks and modules, and putting ours there."""

import argparse
import os
import shutil
import subprocess
import sys
from pathlib import Path

from ..formats.files import make_folder, together, write_text

PACKAGE = Path(__file__).resolve().parents[1]
DEFINITIONS = PACKAGE / "grc"
_WHERE_IT_IS = "import gnuradio.mimopilot as m; print(m.__file__)"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--remove", action="store_true", help="undo it")


def execute(arguments: argparse.Namespace) -> int:
    if (python := grc_python()) is None:
        raise ValueError("gnuradio-companion is not on PATH: install GNU Radio 3.10 first")
    for folder in user_block_folders():
        if arguments.remove:
            shutil.rmtree(folder / "mimopilot", ignore_errors=True)
        else:
            _copy_definitions(make_folder(folder / "mimopilot"))
            print(f"The block definitions are in {folder / 'mimopilot'}")

    # A link to the package alone: adding its whole environment could change GRC's NumPy.
    packages = ask(python, "import site; print(site.getusersitepackages())")[1]
    link = Path(packages, "gnuradio", "mimopilot")
    if link.is_symlink():
        link.unlink()
    if arguments.remove or Path(ask(python, _WHERE_IT_IS)[1]).resolve().parent == PACKAGE:
        return 0
    link.parent.mkdir(parents=True, exist_ok=True)
    link.symlink_to(PACKAGE)
    print(f"{python} finds the module through {link}")
    works, cause = ask(python, _WHERE_IT_IS)
    if not works:
        raise ValueError(f"{python} cannot import the module ({cause}): install what it lacks")
    return 0


def _copy_definitions(folder: Path) -> None:
    with together():
        for source in DEFINITIONS.iterdir():
            write_text(folder / source.name, source.read_text("utf-8"))
    for copy in folder.glob("*.yml"):
        if not (DEFINITIONS / copy.name).exists():
            copy.unlink()


def user_block_folders() -> list[Path]:
    """GRC 3.10 moved its user folder, and keeps to the old one where that exists."""
    if folder := os.environ.get("GRC_HIER_PATH"):
        return [Path(folder)]
    state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "gnuradio"
    old = Path.home() / ".grc_gnuradio"
    return [old, state] if state.is_dir() else [old]


def block_folders() -> list[Path]:
    listed = filter(None, os.environ.get("GRC_BLOCKS_PATH", "").split(os.pathsep))
    prefixes = [Path("/usr"), Path("/usr/local")]
    if compiler := shutil.which("grcc"):
        prefixes.append(Path(compiler).parents[1])
    installed = [prefix / "share/gnuradio/grc/blocks" for prefix in prefixes]
    return [*user_block_folders(), *map(Path, listed), *installed]


def grc_python() -> str | None:
    """The interpreter that GRC starts under, and runs flowgraphs with."""
    if (grc := shutil.which("gnuradio-companion")) is None:
        return None
    with Path(grc).open("rb") as script:
        words = script.readline(500).decode(errors="replace").removeprefix("#!").split()
    return shutil.which(words[-1]) if words and "python" in words[-1] else sys.executable


def ask(python: str, code: str) -> tuple[bool, str]:
    """Run a line in another interpreter: whether it worked, and the last line that it printed."""
    command = [python, "-c", code]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60, cwd="/")
    lines = (result.stderr if result.returncode else result.stdout).strip().splitlines()
    return result.returncode == 0, lines[-1] if lines else ""
