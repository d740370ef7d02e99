import argparse
from contextlib import closing
from pathlib import Path

from ..formats.files import make_folder
from ..studies.figures import FIGURES, make_chart
from ..studies.workers import on_cores
from .progress import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="for the PNG and CSV files")
    add("--quick", action="store_true", help="use a twentieth of the runs")
    add("--only", nargs="+", choices=FIGURES, metavar="NAME", help=", ".join(FIGURES))
    add("--workers", type=int, metavar="N", help="processes, one per core by default")


def execute(arguments: argparse.Namespace) -> int:
    folder, names = make_folder(arguments.out), arguments.only or list(FIGURES)
    jobs = [(name, arguments.quick) for name in names]
    made = on_cores(make_chart, jobs, arguments.workers)
    with progress_bar(len(jobs), "figure") as bar, closing(made) as charts:
        for index, chart in charts:
            chart.save(folder / names[index])
            bar.update()
    print(*(f"{folder / name}.png" for name in names), sep="\n")
    return 0
