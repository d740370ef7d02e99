import argparse
import platform
import sys
from collections.abc import Iterator

import numpy as np

from ..bindings import kernels
from .install_grc import DEFINITIONS, PACKAGE, ask, block_folders, grc_python

# What was checked, what was found, and the cure if that is a fault.
Finding = tuple[str, str, str | None]

_PASS_SAMPLES = """
import numpy
from gnuradio import blocks, gr
top, sink = gr.top_block(), blocks.vector_sink_c()
top.connect(blocks.vector_source_c(numpy.ones(4, "complex64")), sink)
top.run()
assert len(sink.data()) == 4
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "It exits with 1 if it finds a fault."


def execute(arguments: argparse.Namespace) -> int:
    findings: list[Finding] = [("Python", f"{platform.python_version()} at {sys.executable}", None)]
    findings += [("module", str(PACKAGE), None), *_gnuradio(), *_companion()]
    findings += [("SIMD", f"{kernels.simd_path()}, of {', '.join(kernels.simd_paths())}", None)]
    for subject, found, cure in findings:
        print(f"{'FAULT' if cure else 'ok':<6}{subject:<12}{found}")
        if cure:
            print(f"{'':<18}cure: {cure}")
    return int(any(cure for *_, cure in findings))


def _gnuradio() -> Iterator[Finding]:
    works, found = ask(sys.executable, "from gnuradio import gr; print(gr.version())")
    if works:
        is_ours = found.lstrip("v").startswith("3.10")
        yield "GNU Radio", found, None if is_ours else "install GNU Radio 3.10"
        works, found = ask(sys.executable, _PASS_SAMPLES)
        is_numpys_fault = not works
    elif not (is_numpys_fault := "numpy" in found.lower() or "_ARRAY_API" in found):
        cure = "install GNU Radio 3.10 (`apt install gnuradio`)"
        if python := grc_python():
            cure = f"install into a venv from `{python} -m venv --system-site-packages`"
        yield "GNU Radio", found, f"{cure}; only the blocks, `run` and `demo` need it"
    if is_numpys_fault:
        cure = "remove the NumPy that pip installed (`pip uninstall numpy`)"
        yield "NumPy", f"{np.__version__}: {found}", f"{cure}, to get GNU Radio's own back"
    else:
        yield "NumPy", np.__version__, None


def _companion() -> Iterator[Finding]:
    python, cure = grc_python(), "run `mimopilot install-grc`"
    if python is None:
        return
    ours = {path.name: path.read_bytes() for path in DEFINITIONS.glob("*.yml")}
    found_there = (path for folder in block_folders() for path in folder.rglob("mimopilot*.yml"))
    seen = {path.name: path for path in found_there}
    if not seen:
        yield "block path", "GRC does not see the blocks", cure
    elif any(name not in seen or seen[name].read_bytes() != text for name, text in ours.items()):
        yield "block path", "GRC sees the blocks of another version", cure
    else:
        yield "block path", str(next(iter(seen.values())).parent), None
    works, found = ask(python, "import gnuradio.mimopilot")
    found = f"{python} imports the module" if works else f"{python}: {found}"
    yield "GRC", found, None if works else cure
