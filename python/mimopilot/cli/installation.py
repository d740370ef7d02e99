"""Where this package lies, and where GNU Radio Companion looks."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]
DEFINITIONS = PACKAGE / "grc"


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
    grc = shutil.which("gnuradio-companion")
    if grc is None:
        return None
    with Path(grc).open("rb") as script:
        words = script.readline(500).decode(errors="replace").removeprefix("#!").split()
    return shutil.which(words[-1]) if words and "python" in words[-1] else sys.executable


def ask(python: str, code: str) -> tuple[bool, str]:
    """Run a line in another interpreter: whether it worked, and the last line that it printed."""
    result = subprocess.run(
        [python, "-c", code], capture_output=True, text=True, timeout=60, cwd="/"
    )
    lines = (result.stderr if result.returncode else result.stdout).strip().splitlines()
    return result.returncode == 0, lines[-1] if lines else ""
