import argparse
import platform
import re
from pathlib import Path

import numpy as np
from gnuradio import gr
from gnuradio.mimopilot.bindings import kernels
from gnuradio.mimopilot.model.threads import one_blas_thread

from . import arrays, designs, endurance, loop, streaming

SECTIONS = {
    "streaming": streaming.run,
    "loop": loop.run,
    "arrays": arrays.run,
    "designs": designs.run,
    "scaling": endurance.scaling,
    "delay": endurance.delay,
    "soak": endurance.soak,
}


def processor() -> str:
    about = Path("/proc/cpuinfo")
    name = about.exists() and re.search(r"model name\s*: (.*)", about.read_text())
    return name[1] if name else platform.machine()


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench")
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; all by default")
    parser.add_argument("--simd", choices=kernels.simd_paths(), default=kernels.simd_path())
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - SECTIONS.keys():
        parser.error(f"there is no section {unknown.pop()}")
    kernels.use_simd_path(arguments.simd)
    print(f"{processor()}, SIMD path {arguments.simd}", end=", ")
    print(f"GNU Radio {gr.version()}, NumPy {np.__version__}")
    with one_blas_thread:
        for name in arguments.sections or SECTIONS:
            print(f"\n## {name}\n")
            SECTIONS[name]()


if __name__ == "__main__":
    main()
