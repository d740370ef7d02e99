"""What feedback over the air costs, and what TCP and ping get from a two-way link."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from shutil import which
from statistics import mean, median, stdev
from typing import Any

import numpy as np
from gnuradio import blocks, gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.blocks.runtime.ports import connect_ports

from .harness import print_head, print_row

EXAMPLE = Path(__file__).parents[1] / "examples" / "usrp_two_way.grc"
CASES = [  # the mode, antennas, SNR in dB and drift
    ("equalize", 2, 2, 25, 0.01),
    ("equalize", 2, 2, 8, 0.01),
    ("precode", 4, 2, 20, 0.01),
    ("precode", 4, 2, 20, 0.03),
]
SECONDS, FRAMES, SEEDS = 12, 600, 4

# Prints the bytes per second that arrive, after the first seconds.
SINK = f"""
import socket, sys, time
with socket.socket(type=int(sys.argv[1])) as server:
    server.bind(("10.73.0.2", 5001))
    if is_tcp := server.type == socket.SOCK_STREAM:
        server.listen()
    print(flush=True)
    source = server.accept()[0] if is_tcp else server
    start, count = time.monotonic() + 3, 0
    while (now := time.monotonic()) < start + {SECONDS}:
        count += (len(source.recv(65536)) + 28 * (not is_tcp)) * (now > start)
print(count / {SECONDS})
"""
SOURCE = """
import contextlib, socket, sys, time
with socket.socket(type=int(sys.argv[1])) as client, contextlib.suppress(OSError):
    client.connect(("10.73.0.2", 5001))
    while True:
        client.sendall(bytes(1472 * 4) if client.type == socket.SOCK_STREAM else bytes(1472))
        time.sleep(0 if client.type == socket.SOCK_STREAM else 0.0005)
"""


def both_ways(case: tuple[Any, ...], two_way: bool, seed: int, **fading: Any) -> tuple[Any, ...]:
    """A flowgraph with both directions under full load, its transmitters and its receivers."""
    mode, n_tx, n_rx, snr_db, drift = case
    estimator, fading = ("tracking", fading) if fading else ("mmse", {"drift": drift})
    grid = mp.Ofdm() if mode == "precode" else None  # as wideband designs would slow the run
    band = grid.freq_cov() if grid else None
    link = mp.Link(mp.exponential(n_tx, 0.5), np.eye(n_rx), np.eye(n_tx), freq_cov=band)
    layout, top = mp.FrameFormat(n_tx, 24 if grid else 1000, ofdm=grid), gr.top_block()
    shared = {"mode": mode, "snr_db": snr_db, "energy": n_tx**2 * 10 ** (snr_db / 10)}
    shared |= {"two_way": two_way, "port": "bytes"}
    objective = "equalizer" if mode == "equalize" else "channel"
    senders = [mp.packet_transmitter(link, layout, **shared) for _ in "ab"]
    shared |= {"objective": objective, "drift": drift, "estimator": estimator}
    receivers = [mp.packet_receiver(link, layout, **shared) for _ in "ab"]
    for way, (sender, receiver) in enumerate(zip(senders, receivers, strict=True)):
        air = mp.air_channel(link, layout, sender.full_scale, seed=2 * seed + way, **fading)
        top.connect(blocks.null_source(1), sender)
        connect_ports(top, sender, air, n_tx)
        connect_ports(top, air, receiver, n_rx)
        top.connect(receiver, blocks.null_sink(1))
        if two_way:
            top.msg_connect(receiver, "feedback", senders[1 - way], "carry")
            top.msg_connect(receiver, "carried", senders[1 - way], "feedback")
        else:
            top.msg_connect(receiver, "feedback", sender, "feedback")
    return top, senders, receivers


def goodput(case: tuple[Any, ...], two_way: bool, seed: int) -> tuple[float, float]:
    """The bytes per frame of both directions, and the feedback's share."""
    top, senders, receivers = both_ways(case, two_way, seed)

    def after(frames: int) -> np.ndarray:
        counts: dict[int, tuple[int, int]] = {}
        while len(counts) < 2:
            time.sleep(0.005)
            for way, report in enumerate(receiver.report() for receiver in receivers):
                if report["good"] >= frames:
                    counts.setdefault(way, (report["bytes"], report["good"]))
        return np.sum([*counts.values()], axis=0)

    top.start()
    before = after(100)
    delivered, frames = after(FRAMES) - before
    top.stop()
    top.wait()
    return delivered / frames, senders[0].report().get("feedback_share", 0)


def run() -> None:
    print_head("mode", "link", "SNR", "drift", "goodput against a side network", "feedback share")
    for case in CASES:
        pairs = [(goodput(case, True, s), goodput(case, False, s)) for s in range(SEEDS)]
        ratios = [100 * air[0] / side[0] for air, side in pairs]
        ratio = f"{mean(ratios):.0f} ± {stdev(ratios) / SEEDS**0.5:.0f} %"
        share = f"{100 * mean(air[1] for air, _ in pairs):.1f} %"
        print_row(case[0], f"{case[1]}x{case[2]}", f"{case[3]} dB", case[4], ratio, share)


@contextmanager
def _running(*command: object, **options: Any) -> Iterator[Any]:
    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([*map(str, command)], **pipes | options) as process:
        try:
            yield process
        finally:
            process.kill()


def _ping_ms(host: list[str], seconds: int) -> float:
    command = *host, "ping", "-n", "-i0.1", f"-w{seconds}", "10.73.0.2"
    printed = subprocess.run(command, capture_output=True, text=True).stdout
    return median([*map(float, re.findall(r"time=([\d.]+)", printed))] or [np.nan])


def _under_load(hosts: list[list[str]], socket_type: int) -> tuple[float, float]:
    with _running(*hosts[1], sys.executable, "-c", SINK, socket_type) as sink:
        sink.stdout.readline()
        with _running(*hosts[0], sys.executable, "-c", SOURCE, socket_type):
            time.sleep(3)
            delay = _ping_ms(hosts[0], SECONDS - 1)
            return float(sink.communicate(timeout=60)[0]), delay


def ip() -> None:
    """The example on two virtual radios, each in a network namespace of its own."""
    modules = next(Path(sys.prefix).glob("lib*/SoapySDR/*/libmimopilotRadio.so"), None)
    if os.geteuid() or not modules:
        print("This section needs root, for its TUN devices, and the virtual radio.")
        return
    print_head("rate", "buffer", "goodput", "TCP", "idle ping", "with TCP", "with a UDP flood")
    for rate, buffer in (200_000, 16384), (200_000, 32768):
        with tempfile.TemporaryDirectory(dir="/dev/shm") as folder, ExitStack() as stack:
            grcc = sys.executable, str(which("grcc")), "-o", folder, str(EXAMPLE)
            subprocess.run(grcc, check=True, capture_output=True)
            variables, hosts = os.environ | {"SOAPY_SDR_PLUGIN_PATH": str(modules.parent)}, []
            for side in 1, 2:
                program = sys.executable, f"{folder}/{EXAMPLE.stem}.py", "--side", side
                device = f"driver=mimopilot,air={folder}/air,buffer={buffer}"
                command = "unshare", "--net", *program, "--sample-rate", rate, "--device", device
                end = stack.enter_context(
                    _running(*command, env=variables, stderr=subprocess.DEVNULL)
                )
                next(line for line in end.stdout if " is up as " in line)
                hosts.append(["nsenter", "--target", str(end.pid), "--net"])
            time.sleep(3)
            idle = _ping_ms(hosts[0], 4)
            (tcp, busy), (most, flooded) = (_under_load(hosts, kind) for kind in (1, 2))
        delays = (f"{ms:.0f} ms" for ms in (idle, busy, flooded))
        rates = f"{8 * most / 1e6:.2f} Mbit/s", f"{100 * tcp / most:.0f} %"
        print_row(f"{rate / 1e3:.0f} kS/s", buffer, *rates, *delays)
