"""How time and memory grow, how late the feedback acts, and a long run over the air."""

import multiprocessing
import re
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.air.choice import waveform_for
from gnuradio.mimopilot.model.frame_format import FRAME_NUMBERS
from gnuradio.mimopilot.scenario.building import scenario_of
from gnuradio.mimopilot.scenario.flowgraph import ScenarioFlowgraph

from .harness import Work, gaussian, print_head, print_row
from .two_way import CASES, both_ways

_LONG_RUN_FRAMES, _LONG_RUN_SECONDS = 10**6, 900
_HOUR = 3600 * 250_000  # samples


def scaling() -> None:
    print_head("4x4", "10 times the frames", "10 times their length", "peak memory")
    for name, frames, settings in (
        ("fixed pilots", 4000, {"pilots": "white"}),
        ("lock-step", 300, {}),
        ("over the air", 400, {"pilots": "white", "timing": "air"}),
    ):
        sizes = (frames, 1024), (10 * frames, 1024), (frames, 10240)
        rounds = [
            [_in_new_process(_seconds_and_memory, *size, settings) for size in sizes]
            for _ in range(3)
        ]
        ratios = (median(runs[i][0] / runs[0][0] for runs in rounds) for i in (1, 2))
        memory = max(memory for runs in rounds for _, memory in runs)
        print_row(name, *(f"{ratio:.1f}x the time" for ratio in ratios), f"{memory:.0f} MB")
    print()
    print_head("2x2 OFDM packets over the air", "time", "peak memory")
    plain = {"fft_size": 64, "cyclic_prefix": 16, "frames": 200}
    runs = {
        "200 on 52 subcarriers": plain,
        "10 times the packets": plain | {"frames": 2000},
        "10 times the subcarriers": plain | {"fft_size": 640},
    }
    rounds = [[_in_new_process(_packet_run, keys) for keys in runs.values()] for _ in range(3)]
    for index, name in enumerate(runs):
        ratio = median(each[index][0] / each[0][0] for each in rounds)
        print_row(name, f"{ratio:.1f}x", f"{max(each[index][1] for each in rounds):.0f} MB")


def delay() -> None:
    """A loop that runs free with the default settings, between stock blocks at a radio's pace."""
    print_head("2x2, frames of 1024", "age of the CSI", "part of the rate kept")
    for rate in (0.25e6, 1e6, 5e6, 10e6):
        seconds, kept = _age_of_csi(rate)
        print_row(f"{rate / 1e6:g} MS/s", f"{1000 * seconds:.0f} ms", f"{kept:.0%}")


def _age_of_csi(rate: float) -> tuple[float, float]:
    link, layout, top = Work(2, 1024).link(), mp.FrameFormat(6, 1018), gr.top_block()
    sender = mp.transmitter(link, layout)
    air = mp.air_channel(link, layout, sender.full_scale)
    receiver = mp.receiver(link, layout, objective="equalizer", estimator="tracking")
    sinks = [blocks.vector_sink_c(), blocks.null_sink(gr.sizeof_gr_complex)]
    for port, row in enumerate(np.sign(gaussian(2, 4096).real)):
        clock = blocks.throttle(gr.sizeof_gr_complex, rate)
        clock.set_max_noutput_items(int(rate / 1000))  # as a radio takes a packet at a time
        source = blocks.vector_source_c(row, True)
        top.connect(source, (sender, port), clock, (air, port), (receiver, port), sinks[port])
    top.msg_connect(receiver, "feedback", sender, "feedback")
    top.start()
    time.sleep(2)
    top.stop()
    top.wait()
    tags = [tag for tag in sinks[0].tags() if str(tag.key) == "mimo_pilots"][10:]
    ages = [tag.offset // 1018 - pmt.to_python(tag.value)["frame"] for tag in tags]
    burst = waveform_for(link, layout).burst_length
    return median(ages) * burst / rate, min(receiver.report()["good"] * burst / (2 * rate), 1)


def long_run() -> None:
    print(_in_new_process(_long_run))


def _long_run() -> str:
    settings = {"timing": "air", "cfo": 0.01, "clock_ppm": 30, "lock_step": False, "snr_db": 20}
    top = ScenarioFlowgraph(Work(2, 64).scenario(**settings, frames=_LONG_RUN_FRAMES))
    memory, deadline = {}, time.monotonic() + _LONG_RUN_SECONDS

    def watch(frames: int) -> None:
        memory.setdefault(10 * frames // _LONG_RUN_FRAMES, _memory("VmRSS"))
        if time.monotonic() > deadline:
            raise KeyboardInterrupt

    report = top.measure(watch)
    return (
        "{frames} frames in {seconds:.0f} s, {lost_frames} lost, BER {ber:.1e}. ".format(**report)
        + f"The frame number wrapped {report['frames'] // FRAME_NUMBERS} times.\n"
        + _by_tenth(memory)
    )


def packet_hour() -> None:
    print(_in_new_process(_packet_hour))


def _packet_hour() -> str:
    """What a two-way link carries in an hour on a moving channel, as fast as it goes."""
    moving = {"speed_kmh": 1, "carrier_hz": 2.45e9, "sample_rate": _HOUR / 3600}
    top, _, (receiver, _) = both_ways(CASES[0], True, 0, fading="continuous", **moving)
    memory, started = {}, time.monotonic()
    top.start()
    while (samples := receiver.nitems_read(0)) < _HOUR and time.monotonic() < started + 3600:
        memory.setdefault(10 * samples // _HOUR, _memory("VmRSS"))
        time.sleep(0.5)
    top.stop()
    top.wait()
    return (
        f"{samples:.3g} samples in {time.monotonic() - started:.0f} s: "
        + "{good} frames, {packets} packets, {lost} lost.\n".format(**receiver.report())
        + _by_tenth(memory)
    )


def _by_tenth(memory: dict[int, float]) -> str:
    sizes = " ".join(f"{size:.0f}" for tenth, size in memory.items() if tenth)
    return f"MB in memory after each tenth: {sizes}"


def _in_new_process(function: Callable[..., Any], *arguments: Any) -> Any:
    """So that earlier benchmarks do not count towards its memory."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _seconds_and_memory(frames: int, length: int, settings: dict[str, Any]) -> tuple[float, float]:
    report = ScenarioFlowgraph(Work(4, length).scenario(**settings, frames=frames)).measure()
    return report["seconds"], _memory("VmHWM")


def _packet_run(keys: dict[str, Any]) -> tuple[float, float]:
    link = {"n_tx": 2, "pilot_length": 2, "pilots": "white", "timing": "air", "code_rate": "1/2"}
    report = ScenarioFlowgraph(scenario_of(**link, **keys)).measure()
    return report["seconds"], _memory("VmHWM")


def _memory(field: str) -> float:
    """In megabytes, as Linux counts it."""
    return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1000
