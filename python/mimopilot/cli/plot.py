import argparse
from pathlib import Path

from ..formats.files import check_file, check_not_input, check_writable
from ..formats.soundings import read_sounding
from ..model.ofdm import Ofdm
from ..support import checks


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sounding", type=Path, metavar="FILE", help="as a CSI Sink writes it")
    about = "as .png, .pdf or .svg; by default a .png beside FILE"
    parser.add_argument("--out", type=Path, metavar="PICTURE", help=about)


def execute(arguments: argparse.Namespace) -> int:
    from ..studies.sounding_plot import draw  # Matplotlib is an extra

    check_file(source := arguments.sounding, 2**63)
    out = arguments.out or source.with_suffix(".png")
    checks.choice(f"the extension of {out}", out.suffix.lower(), (".png", ".pdf", ".svg"))
    check_writable(out)
    check_not_input("--out", out, [source])
    if not (sounding := read_sounding(source)):
        raise ValueError(f"{source} is no sounding: give a file that a CSI Sink wrote")
    draw(out, sounding, Ofdm(**sounding.grid) if sounding.grid else None)
    print(f"drew {len(sounding.channels)} valid frames in {out}")
    return 0
