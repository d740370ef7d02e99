import argparse
import platform
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from gnuradio import gr
from gnuradio.mimopilot.bindings import kernels
from gnuradio.mimopilot.support.threads import one_blas_thread

from . import (
    arrays,
    benefits,
    clusters,
    decoder,
    designs,
    emulator,
    endurance,
    forecasts,
    loop,
    measured,
    measured_wideband,
    radio,
    rates,
    streaming,
    training,
    two_way,
    users,
)

DATA = Path(__file__).parents[2] / "shared" / "data" / "measured"
_LONG = "endurance", "packet_hour"


def sections(data: Path) -> dict[str, Callable[[], None]]:
    return {
        "radio": radio.run,
        "repeats": radio.repeats,
        "paths": radio.paths,
        "closed_loop": radio.closed_loop,
        "streaming": streaming.run,
        "loop": loop.run,
        "arrays": arrays.run,
        "decoder": decoder.run,
        "emulator": emulator.run,
        "designs": designs.run,
        "users": users.run,
        "large_array": clusters.large_array,
        "clusters": clusters.gains,
        "two_way": two_way.run,
        "ip": two_way.ip,
        "scaling": endurance.scaling,
        "delay": endurance.delay,
        "endurance": endurance.long_run,
        "packet_hour": endurance.packet_hour,
        "benefits": benefits.run,
        "training": training.run,
        "rates": rates.run,
        "forecasts": forecasts.run,
        "measured": partial(measured.run, data),
        "measured_wideband": partial(measured_wideband.run, data.with_name("wideband")),
    }


def processor() -> str:
    about = Path("/proc/cpuinfo")
    name = about.exists() and re.search(r"model name\s*: (.*)", about.read_text())
    return name[1] if name else platform.machine()


def main() -> None:
    parser = argparse.ArgumentParser(prog="./dev bench")
    names = f"of {', '.join(sections(DATA))}; by default all but {' and '.join(_LONG)}"
    parser.add_argument("sections", nargs="*", help=names)
    parser.add_argument("--simd", choices=kernels.simd_paths(), default=kernels.simd_path())
    parser.add_argument("--data", type=Path, default=DATA, help="the measured channels' folder")
    arguments = parser.parse_args()
    known = sections(arguments.data)
    if unknown := set(arguments.sections) - known.keys():
        parser.error(f"there is no section {unknown.pop()}")
    kernels.use_simd_path(arguments.simd)
    print(f"{processor()}, SIMD path {arguments.simd}", end=", ")
    print(f"GNU Radio {gr.version()}, NumPy {np.__version__}")
    with one_blas_thread:
        for name in arguments.sections or [name for name in known if name not in _LONG]:
            print(f"\n## {name}\n")
            known[name]()


if __name__ == "__main__":
    main()
