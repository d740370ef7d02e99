"""The blocks that face a radio: the sample rate that each can take."""

import time
from collections.abc import Callable
from functools import cache, partial
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import blocks, digital, gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.bindings import kernels
from gnuradio.mimopilot.blocks.runtime.ports import connect_ports

from .harness import flowing, gaussian, print_head, print_row, race

_FRAMES, _CLOSED_FRAMES, _SNR_DB = 60, 1000, 25
_PACKETS = {"modulation": "qpsk", "code_rate": "1/2", "port": "bytes"}
_BAND = {"sample_rate": 1e6, "carrier_hz": 2.45e9}
TRACKING = {"estimator": "tracking", "objective": "equalizer"}
_FIRST_ORDER = TRACKING | {"estimator": "first_order"}
_Graph = tuple[Any, Callable[[], float]]


class Radio(NamedTuple):
    """OFDM has 64 + 16 with 20 data symbols, and a single carrier frames of 1024."""

    antennas: int
    is_ofdm: bool
    symbols: int = 20
    period: int | None = None
    speed_kmh: float = 0  # at 1 MS/s and 2.45 GHz

    def __str__(self) -> str:
        return f"{self.antennas}x{self.antennas} {'OFDM' if self.is_ofdm else 'single carrier'}"

    def setup(self) -> tuple[mp.Link, mp.FrameFormat]:
        size, grid = self.antennas, mp.Ofdm() if self.is_ofdm else None
        sizes = (size, self.symbols) if grid else (6, 1018)
        layout = mp.FrameFormat(*sizes, ofdm=grid, pilot_period=self.period)
        covs = mp.exponential(size, 0.3j), mp.exponential(size, 0.2), np.eye(layout.pilot_length)
        return mp.Link(*covs, freq_cov=grid.freq_cov() if grid else None), layout


_OFDM = Radio(2, True)
_RADIOS = _OFDM, Radio(4, True), Radio(2, False), Radio(4, False)


def run() -> None:
    plain, packets = partial(receiving, _OFDM), partial(receiving, _OFDM, packets=True)
    print_head("2x2 OFDM", "ratio (first / second, MS/s)")
    for name, *pair in (
        ("Receiver / stock `ofdm_rx` on one antenna", plain, _stock),
        ("tracking and designing / fixed pilots and MMSE", partial(plain, **TRACKING), plain),
        ("the same with `first_order`", partial(plain, **_FIRST_ORDER), plain),
        ("Packet Receiver / stock `ofdm_rx`", packets, _stock),
        ("Transmitter / Receiver", partial(sending, _OFDM), plain),
        ("Packet Transmitter / Packet Receiver", partial(sending, _OFDM, True), packets),
    ):
        print_row(name, race(*map(flowing, pair)))
    print()
    print_head("MS/s on each antenna", *_RADIOS)
    for name, build in (
        ("Receiver", receiving),
        ("Receiver, tracking and designing", partial(receiving, **TRACKING)),
        ("Packet Receiver", partial(receiving, packets=True)),
        ("Transmitter", sending),
        ("Packet Transmitter", partial(sending, packets=True)),
    ):
        print_row(name, *(_rate(partial(build, radio)) for radio in _RADIOS))


def repeats() -> None:
    """With the pilots repeated every 12 symbols, against a still channel without repeats."""
    speeds = 0, 3, 10, 100
    print_head("2x2 OFDM Receiver, repeats / none", *(f"{speed} km/h" for speed in speeds))
    for symbols in 20, 96:
        plain = _OFDM._replace(symbols=symbols)
        for name, clock in ("rate", time.perf_counter), ("per CPU time", time.process_time):
            pairs = ((plain._replace(period=12, speed_kmh=speed), plain) for speed in speeds)
            sides = ([flowing(partial(receiving, each), clock) for each in pair] for pair in pairs)
            cells = (race(ours, theirs, rounds=3) for ours, theirs in sides)
            print_row(f"{symbols} data symbols, {name}", *cells)


def paths() -> None:
    print_head("2x2 OFDM, MS/s", "Receiver", "tracking and designing", "Packet Receiver")
    chosen = kernels.simd_path()
    for path in kernels.simd_paths():
        kernels.use_simd_path(path)
        options: tuple[dict[str, Any], ...] = {}, TRACKING, {"packets": True}
        print_row(path, *(_rate(partial(receiving, _OFDM, **each)) for each in options))
    kernels.use_simd_path(chosen)


def closed_loop() -> None:
    def saturated(**options: Any) -> _Graph:
        top, _, receiver = packet_link(**options)
        return top, lambda: receiver.nitems_read(0)

    def idle(**options: Any) -> float:
        top, *_ = packet_link(sample_rate=250e3, is_idle=True, channel={"drift": 0}, **options)
        top.start()
        time.sleep(2)
        start = time.process_time()
        time.sleep(2)
        share = (time.process_time() - start) / 2
        top.stop()
        top.wait()
        return share

    print_head("2x2 OFDM packets", "ratio (first / second)")
    fixed = flowing(partial(saturated, objective=None), seconds=(1, 2))
    for name, options in ("tracking", TRACKING | {"objective": None}), ("and designing", TRACKING):
        ours = flowing(partial(saturated, **options), seconds=(1, 2))
        print_row(f"closed loop, {name} / fixed pilots and MMSE, MS/s", race(ours, fixed))
    for mcs in ("qpsk", "1/2"), ("64qam", "3/4"):
        ours = flowing(partial(_replaying, *mcs), seconds=(0.5, 1))
        name = "Packet Receiver, tracking and designing, {} at {}".format(*mcs)
        print_row(f"{name} / stock `ofdm_rx`, MS/s", race(ours, flowing(_stock)))
    sides = partial(idle, **TRACKING), partial(idle, objective=None)
    print_row("CPU of an idle link, tracking and designing / fixed, cores", race(*sides, 1, 3))


def packet_link(
    sample_rate: float | None = None,
    is_idle: bool = False,
    channel: dict[str, Any] | None = None,
    mcs: tuple[str, str] = ("qpsk", "1/2"),
    **options: Any,
) -> tuple[Any, Any, Any]:
    """Both ends with their feedback, and the Air Channel. Gives that and the receiver."""
    top, levels = gr.top_block(), {"energy": _energy(_OFDM), "snr_db": _SNR_DB}
    port = "pdus" if is_idle else "bytes"
    sender = mp.packet_transmitter(*_OFDM.setup(), *mcs, port=port, **levels)
    air = mp.air_channel(*_OFDM.setup(), sender.full_scale, seed=2, **channel or {})
    receiver = mp.packet_receiver(*_OFDM.setup(), port, **levels, **options)
    for antenna in range(2):
        clock = [blocks.throttle(gr.sizeof_gr_complex, sample_rate)] if sample_rate else []
        top.connect((sender, antenna), *clock, (air, antenna), (receiver, antenna))
    if not is_idle:
        top.connect(blocks.vector_source_b(_random_bytes(2**16), True), sender)
        top.connect(receiver, blocks.null_sink(1))
    top.msg_connect(receiver, "feedback", sender, "feedback")
    return top, air, receiver


@cache
def _closed_bursts(*mcs: str) -> tuple[list[np.ndarray], list[Any]]:
    """What the receiver of a closed loop got from its start, and the pilots that it fed back."""
    top, air, receiver = packet_link(2e6, mcs=mcs, **TRACKING)
    sinks, store = [blocks.vector_sink_c() for _ in range(2)], blocks.message_debug()
    for antenna, sink in enumerate(sinks):
        top.connect((air, antenna), sink)
    top.msg_connect(receiver, "feedback", store, "store")
    top.start()
    while receiver.report()["good"] < _CLOSED_FRAMES:
        time.sleep(0.01)
    top.stop()
    top.wait()
    fed_back = map(store.get_message, range(store.num_messages()))
    pilots = [each for each in fed_back if pmt.dict_has_key(each, pmt.intern("pilots"))]
    length = min(len(sink.data()) for sink in sinks)
    return [sink.data()[:length] for sink in sinks], pilots


def _replaying(*mcs: str) -> _Graph:
    """Those bursts over and over, so that their pilots change as often as a new link's do."""
    (streams, pilots), top = _closed_bursts(*mcs), gr.top_block()
    receiver = mp.packet_receiver(*_OFDM.setup(), "bytes", energy=_energy(_OFDM), **TRACKING)
    receiver._reader.keeps_to_peer = False  # since the frame numbers start again
    for message in pilots:
        receiver._on_message(message)
    for antenna, stream in enumerate(streams):
        top.connect(blocks.vector_source_c(stream, True), (receiver, antenna))
    top.connect(receiver, blocks.null_sink(1))
    return top, _counter(receiver)


def _counter(receiver: Any) -> Callable[[], float]:
    def count() -> float:
        counts = receiver.report()
        faults = "bad_header", "broken", "unknown_pilots", "crc_errors"
        if sum(counts.get(fault, 0) for fault in faults) > counts["good"] / 20 + 1:
            raise RuntimeError(f"the receiver did not follow the frames: {counts}")
        return receiver.nitems_read(0)

    receiver._log.write = len  # each time round, the frame numbers and the packets start again
    return count


def sending(radio: Radio, packets: bool = False) -> _Graph:
    top, sink = gr.top_block(), blocks.null_sink(gr.sizeof_gr_complex)
    connect_ports(top, _sender(top, radio, packets), sink, radio.antennas)
    return top, lambda: sink.nitems_read(0)


def receiving(radio: Radio, packets: bool = False, **options: Any) -> _Graph:
    """Recorded bursts, over and over. Their pilots stay as they are, whatever is designed."""
    top, options = gr.top_block(), {"objective": None, "energy": _energy(radio)} | options
    if packets:
        receiver = mp.packet_receiver(*radio.setup(), **options)
    else:
        receiver = mp.receiver(*radio.setup(), **options)
        connect_ports(top, receiver, blocks.null_sink(gr.sizeof_gr_complex), radio.antennas)
    sources = [blocks.vector_source_c(row, True) for row in recorded(radio, packets)]
    for port, source in enumerate(sources):
        top.connect(source, (receiver, port))
    return top, _counter(receiver)


@cache
def recorded(radio: Radio, packets: bool) -> list[Any]:
    top = gr.top_block()
    sender = _sender(top, radio, packets)
    flaws: dict[str, Any] = {"cfo": 0.01, "delay": 0.4, "seed": 1}
    if radio.speed_kmh:
        flaws |= {"speed_kmh": radio.speed_kmh, "fading": "continuous"} | _BAND
    air = mp.air_channel(*radio.setup(), sender.full_scale, **flaws)
    sinks = [blocks.vector_sink_c() for _ in range(radio.antennas)]
    for port, sink in enumerate(sinks):
        head = blocks.head(gr.sizeof_gr_complex, _FRAMES * sender._writes)
        top.connect((sender, port), head, (air, port), sink)
    top.run()
    return [sink.data() for sink in sinks]


def _sender(top: Any, radio: Radio, packets: bool) -> Any:
    levels = {"energy": _energy(radio), "snr_db": _SNR_DB, "adaptive": False}
    if packets:
        sender = mp.packet_transmitter(*radio.setup(), **_PACKETS, **levels)
        top.connect(blocks.vector_source_b(_random_bytes(2**16), True), sender)
        return sender
    sender = mp.transmitter(*radio.setup(), **levels)
    for port, row in enumerate(np.sign(gaussian(radio.antennas, 2**15).view("f")).view("F")):
        top.connect(blocks.vector_source_c(row / 2**0.5, True), (sender, port))
    return sender


def _energy(radio: Radio) -> float:
    """Pilot symbols as strong as the data."""
    return radio.antennas * radio.setup()[1].pilot_length * 10 ** (_SNR_DB / 10)


def _random_bytes(count: int) -> list[int]:
    return np.random.default_rng(0).integers(256, size=count).tolist()


@cache
def _stock_bursts() -> np.ndarray:
    """QPSK packets that fill 20 symbols of 48 subcarriers, 25 dB above the noise."""
    top, sink, size = gr.top_block(), blocks.vector_sink_c(), 236
    top.connect(
        blocks.vector_source_b(_random_bytes(_FRAMES * size)),
        blocks.stream_to_tagged_stream(1, 1, size, "packet_length"),
        digital.ofdm_tx(packet_length_tag_key="packet_length", bps_payload=2),
        sink,
    )
    top.run()
    bursts = np.pad(np.reshape(sink.data(), (_FRAMES, -1)), ((0, 0), (0, 80))).ravel()
    return bursts / bursts.std() + gaussian(len(bursts)) * 10 ** (-(_SNR_DB + 3) / 20)


def _stock() -> _Graph:
    top, source = gr.top_block(), blocks.vector_source_c(_stock_bursts(), True)
    source.set_min_output_buffer(0, mp.FrameFormat.buffer_length)  # as ours ask for
    sink = blocks.null_sink(1)
    top.connect(source, digital.ofdm_rx(bps_payload=2), sink)
    return top, lambda: sink.nitems_read(0) * len(_stock_bursts()) / (_FRAMES * 236)


def _rate(build: Callable[[], _Graph]) -> str:
    return f"{median(flowing(build)() for _ in range(3)) / 1e6:.3g}"
