"""What the blocks share that take a radio's samples: their outputs, and the radio's time tags."""

import threading
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ...bindings import kernels
from ...dsp.precoder import stream_count
from ...dsp.streams import Streams, Workspace
from ...loop.comparison import verdict
from ...loop.options import Options
from ...loop.receiving_end import Decoded, ReceivingEnd
from ...loop.records import AckFeedback, Feedback, PilotFeedback
from ...loop.unpacking import Unpacking
from ...model.frame_format import FrameFormat, check_fit, frame_items
from ...model.link import Link
from ...support.linalg import Array
from . import messages, tags
from .ends import ReceivingBlock
from .fields import pack
from .radio_time import HostTime, RadioTime
from .recorded import ReplayingReader
from .wiring import Wiring

_NOT_DONE = pmt.cons(pmt.intern("done"), pmt.from_long(0))  # which only wakes a block


class RadioReceiver(ReceivingBlock):
    """Its first output gives "symbols", or if the options have a `port`, what that names.

    The estimates and the quality follow, if they are asked for.
    """

    def __init__(self, link: Link, frame_format: FrameFormat, options: Options) -> None:
        port, user = getattr(options, "port", "symbols"), getattr(options, "user", None)
        check_fit(link, frame_format)
        log, length, unpacking = self._log, frame_format.symbols_per_frame, None
        if port != "symbols":
            unpacking = Unpacking(stream_count(link, options.mode), frame_format, log)
        self._reader = ReplayingReader(link, frame_format, options, log, user is not None)
        self._reader.keeps_to_peer = port != "symbols"  # lost symbols could not be sent again
        end = ReceivingEnd(link, frame_format, options, self._reader, log, unpacking, user)
        self._port, self._shows_estimates = port, options.estimate_output
        self._shows_quality = options.quality_output
        end.meter.takes_all = self._shows_quality or self._shows_estimates or bool(end.comparison)
        keys = tuple(k for k in tags.OURS if options.mode == "precode" or k != tags.PRECODER)
        keys = keys if user is None else (tags.FRAME,)
        ports: list[type] = [np.uint8] * (port == "bytes")
        ports = [np.complex64] * end.streams if port == "symbols" else ports
        extras: list[tuple[type, int]] = [(np.complex64, link.mean.size)] * self._shows_estimates
        extras += [(np.float32, 1)] * 2 * self._shows_quality
        self._estimate_port = len(ports)
        self._items_per_frame = dict(enumerate((size for _, size in extras), len(ports)))
        super().__init__(end, ports + [kind for kind, _ in extras], max(length, link.mean.size))
        self._symbol_tags = tags.TagWriter(self.gateway, link, keys)
        self._estimate_tags = tags.TagWriter(self.gateway, link, (tags.FRAME,), len(ports))
        self._time, self._host = RadioTime(), HostTime()
        self._symbols, self._unwritten = Workspace(end.streams, length), bytearray()
        self._last_ack: AckFeedback | None = None
        self._is_halted = False
        self._metadata: list[Any] = []  # of the packets that are due
        if port == "pdus":
            self.message_port_register_out(messages.PDUS)
        if user is None:
            self._listen(messages.PILOTS)

    def report(self) -> dict[str, Any]:
        """How many frames and packets met each fate, and what was last measured of the link."""
        return self._end.report()

    def start(self) -> bool:
        # Between a radio's bursts time goes on, so there an absent one is not a lost one.
        self._reader.set_keeps_time(self._format.lock_step and not Wiring(self).is_fed_by_clock())
        super().start()
        if self._end.unpacking and self._output_types:
            self._last_ack, stopped = None, threading.Event()
            watch = threading.Thread(target=self._reassure, args=(stopped,), daemon=True)
            watch.start()
            self._while_running.callback(watch.join)
            self._while_running.callback(stopped.set)
        return True

    def stop(self) -> bool:
        if self._end.comparison:
            self._logger.info(verdict(self._end.comparison.report()))
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        self._is_halted = False
        return [0] * ninputs if self._unwritten else super().forecast(noutput_items, ninputs)

    def general_work(self, samples: list[Array], outputs: list[Array]) -> int:
        frames, symbols = (0, 0) if self._unwritten else self._write_frames(samples, outputs)
        if self._port == "symbols" and len(outputs) == self._estimate_port:
            return symbols
        for index in range(self._estimate_port if self._port == "symbols" else 0):
            self.gateway.produce(index, symbols)
        for index, items in self._items_per_frame.items():
            self.gateway.produce(index, frames * items)
        if self._end.unpacking:
            packets, self._end.unpacking.packets = self._end.unpacking.packets, []
            self._write_packets(packets, outputs)
        return gr.WORK_CALLED_PRODUCE if outputs else 0

    def _write_frames(self, samples: list[Array], outputs: list[Array]) -> tuple[int, int]:
        """Returns how many, and the symbols on each stream."""
        written, size = 0, self._end.link.mean.size
        if self._reader.needs:
            count = self._unbroken(min(map(len, samples)))
            samples = [stream[:count] for stream in samples]
            self._reader.take_tags(self.gateway, count)
        room = self._room if outputs else self._format.buffer_length // 3
        most, frames = max(room // max(self._writes, frame_items(self._format)), 1), 0
        target: Streams = outputs[: self._end.streams]
        if self._port != "symbols":
            target = self._symbols.holding(most)
        decoded = self._receive(samples, target, most)
        has_pdus = self._port == "pdus" and self._end.unpacking and self._end.unpacking.packets
        if decoded and (self._shows_estimates or has_pdus):
            self._describe(decoded)
        for run, estimates, symbols, quality, _ in decoded:
            if self._port == "symbols":
                self._symbol_tags.describe(run, written)
            if self._shows_estimates:
                self._estimate_tags.describe(run, frames * size)
                outputs[self._estimate_port][frames * size :][: estimates.size] = estimates.ravel()
            if self._shows_quality:
                for port, values in zip(outputs[-2:], quality or (0, 0), strict=True):
                    port[frames : frames + run.frames] = values
            frames, written = frames + run.frames, written + len(symbols[0])
        return frames, written

    def _describe(self, decoded: list[Decoded]) -> None:
        """Note the time and the SNR of each frame, for its packets and for a CSI Sink."""
        seen, unpacking = self._reader.quality, self._end.unpacking
        radios = self._time.times(self.gateway.nitems_read(0) - seen["age"])
        times = self._host.times(len(seen)) if radios is None else radios
        # A fast link measures only some of its frames.
        usual = 0.0 if self._end.meter.takes_all else self._end.meter.report()["snr_db"] or 0.0
        each = [d.quality_db[1] if d.quality_db else np.full(d.run.frames, usual) for d in decoded]
        snr_db = np.concatenate(each)
        if unpacking and self._port == "pdus":
            frames = [origin - unpacking.frames for origin in unpacking.origins]  # from the end
            made = {i: pack(snr_db=float(snr_db[i]), time=float(times[i])) for i in set(frames)}
            self._metadata = [made[i] for i in frames]
        if self._shows_estimates:
            self._tag_sounding(times, radios is not None, snr_db)

    def _tag_sounding(self, times: Array, is_radio_time: bool, snr_db: Array) -> None:
        """What a CSI Sink keeps with each estimate, in the order of formats.soundings.MEASURED."""
        seen = self._reader.quality
        # Some transmitters leak only while they send, and then their silence seems too loud.
        is_silent = (seen["silence"] > 0) & (seen["silence"] < 4 * seen["disturbance"])
        noise = np.where(is_silent, seen["silence"], seen["disturbance"])
        # A single carrier's matched filter passes only a part of a sample's noise.
        scale = seen["scale"] * (1 if self._format.ofdm else kernels.SAMPLES_PER_SYMBOL) ** 0.5
        columns = times, is_radio_time, snr_db, scale, noise
        self._estimate_tags.describe_sounding(np.column_stack(np.broadcast_arrays(*columns)))

    def _write_packets(self, packets: list[bytes], outputs: list[Array]) -> None:
        if self._port == "pdus":
            for packet, metadata in zip(packets, self._metadata, strict=False):
                self._publish(messages.PDUS, messages.pdu(packet, metadata))
            return
        self._unwritten += b"".join(packets)
        count = min(len(self._unwritten), len(outputs[0]))
        outputs[0][:count] = self._unwritten[:count]
        del self._unwritten[:count]
        self.gateway.produce(0, count)

    def _on_message(self, message: Any) -> None:
        """Pilots that were posted to the transmitter, which its headers can only name."""
        with self._log.catching("dropped a bad pilots message"):
            pilots = messages.read_pilots(message, self._end.link)
            self._reader.remember(PilotFeedback(None, pilots), is_sent=True)

    def _feed_back(self, feedback: Feedback) -> None:
        if isinstance(feedback, AckFeedback):
            self._last_ack = feedback
        super()._feed_back(feedback)

    def _reassure(self, stopped: threading.Event) -> None:
        """A reader that pauses halts this block, and the transmitter would take the silence for a
        dead link and give its packets up. So the last acknowledgement is repeated meanwhile.

        A block that only lacks samples is not halted: once woken, it is asked for its forecast.
        """
        while not stopped.wait(np.clip(self._format.feedback_timeout / 8, 0.01, 1)):
            if not self._is_halted:
                self._is_halted = True
                self.gateway._post(messages.SYSTEM, _NOT_DONE)
            elif ack := self._last_ack:
                self._feed_back(ack._replace(frame=ack.newest))

    def _restart(self) -> None:
        super()._restart()
        self._time = RadioTime()

    def _unbroken(self, count: int) -> int:
        """The samples before the next time tag. A gap at the first one restarts the search."""
        start = self.gateway.nitems_read(0)
        found = self.gateway.get_tags_in_window(0, 0, count)
        found = [tag for tag in found if tags.key_of(tag).startswith("rx_")]
        if self._time.breaks([tag for tag in found if tag.offset == start]):
            self._log("the radio lost samples")
            self._reader.restart()
        return min((tag.offset - start for tag in found if tag.offset > start), default=count)
