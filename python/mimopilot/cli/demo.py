import argparse
from pathlib import Path

from ..formats.files import check_writable
from ..studies import demo
from .common import logs_to_stderr, print_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, default=Path("demo.png"), metavar="PLOT.png")


def execute(arguments: argparse.Namespace) -> int:
    check_writable(arguments.out)
    print(demo.CAPTION, end="\n\n")
    with logs_to_stderr():
        runs = list(demo.run_all())
    rows = [("link", "scheme", *runs[0].figures)]
    print_table(rows + [(run.link, run.scheme, *run.figures.values()) for run in runs])
    print(f"\n{demo.GOODPUT}")
    demo.draw(runs, arguments.out)
    print(f"The constellations are in {arguments.out}")
    return 0
