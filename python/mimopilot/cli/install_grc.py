import argparse
import shutil
from pathlib import Path

from ..formats.files import make_folder, together, write_text
from .installation import DEFINITIONS, PACKAGE, ask, grc_python, user_block_folders

_WHERE_IT_IS = "import gnuradio.mimopilot as m; print(m.__file__)"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--remove", action="store_true", help="undo it")


def execute(arguments: argparse.Namespace) -> int:
    python = grc_python()
    if python is None:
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
