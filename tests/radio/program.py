"""usage: program.py SOCKET FLOWGRAPH OPTIONS

Runs a compiled example, or a flowgraph of this file, and calls the methods that the test names on
the socket.
"""

import argparse
import json
import os
import runpy
import socket
import sys
from functools import reduce
from pathlib import Path

import numpy as np
import pmt
from gnuradio import analog, blocks, gr, zeromq
from gnuradio import mimopilot as mp

RATE, CARRIER, GAIN_DB = 200e3, 2.45e9, 42
FEEDBACK = "tcp://127.0.0.1:5556"


class Uhd:
    @staticmethod
    def open(kind, device):
        from gnuradio import uhd

        radio = getattr(uhd, f"usrp_{kind}")(device, uhd.stream_args("fc32", channels=[0, 1]))
        radio.set_samp_rate(RATE)
        for channel in 0, 1:
            radio.set_center_freq(uhd.tune_request(CARRIER, 1e6), channel)
            radio.set_gain(GAIN_DB, channel)
        return radio

    @staticmethod
    def faults(radio):
        return {n: radio.get_mboard_sensor(n).to_int() for n in radio.get_mboard_sensor_names(0)}


class Soapy:
    @staticmethod
    def open(kind, device):
        from gnuradio import soapy

        radio = getattr(soapy, kind)(device, "fc32", 2, "", "", [""] * 2, [""] * 2)
        for channel in 0, 1:
            radio.set_sample_rate(channel, RATE)
            radio.set_frequency(channel, CARRIER)
            radio.set_gain(channel, GAIN_DB)
            # What GRC's Soapy Custom blocks set by default.
            radio.set_antenna(channel, "TX" if kind == "sink" else "RX")
            for setting in "bandwidth", "frequency_correction", "dc_offset", "iq_balance":
                getattr(radio, f"set_{setting}")(channel, 0)
            if kind == "source":
                radio.set_gain_mode(channel, False)
                radio.set_dc_offset_mode(channel, True)
        return radio

    @staticmethod
    def faults(radio):
        return {name: int(radio.read_sensor(name)) for name in radio.list_sensors()}


class Tone(gr.top_block):
    """The first antenna sends 10 kHz above the carrier."""

    def __init__(self, options):
        super().__init__()
        self.radio, self.source = (Uhd.open(kind, options.device) for kind in ("sink", "source"))
        self.connect(analog.sig_source_c(RATE, analog.GR_COS_WAVE, 10e3, 0.1), self.radio)
        self.connect(blocks.null_source(8), (self.radio, 1))

    def heard(self):
        """The strongest frequency on the first antenna, and its level in dBFS."""
        samples = []
        while len(samples) < 4000:  # a busy machine makes the timed command late
            samples = self.source.finite_acquisition_v(4000)[0]
        spectrum = abs(np.fft.fft(samples)) / 4000
        return np.fft.fftfreq(4000, 1 / RATE)[spectrum.argmax()], 20 * np.log10(spectrum.max())

    def tune(self, rate, lo_offset):
        from gnuradio import uhd

        self.source.set_samp_rate(rate)
        self.source.set_center_freq(uhd.tune_request(CARRIER, lo_offset), 0)
        return self.source.get_center_freq(0) - CARRIER

    def onset(self, delay):
        """Starts the tone anew at a time. Returns how many samples after that it is first heard."""
        from gnuradio import uhd

        self.stop()
        self.wait()
        time = self.radio.get_time_now().get_real_secs() + delay
        self.radio.set_start_time(uhd.time_spec(time))
        self.source.set_start_time(uhd.time_spec(time - 1000 / RATE))
        head, kept = blocks.head(8, 2000), blocks.vector_sink_c()
        listener = gr.top_block()
        listener.connect(self.source, head, kept)
        listener.connect((self.source, 1), blocks.head(8, 2000), blocks.null_sink(8))
        self.start()
        listener.run()
        return int(np.argmax(abs(np.array(kept.data())) > 0.025)) - 1000


class PacketEnd(gr.top_block):
    """One end of a 2x2 OFDM link. It carries a file, or else PDUs."""

    def __init__(self, options):
        super().__init__()
        self.driver = {"uhd": Uhd, "soapy": Soapy}[options.driver]
        grid, white = mp.Ofdm(), np.eye(2)
        self.link = mp.Link(white, white, white, freq_cov=grid.freq_cov())
        self.layout = mp.FrameFormat(
            2, 48, silent_length=2, ofdm=grid, lock_step=False, feedback_timeout=200
        )
        self.port = "bytes" if options.file else "pdus"

    def faults(self):
        return self.driver.faults(self.radio)


class Sending(PacketEnd):
    def __init__(self, options):
        super().__init__(options)
        self.radio = self.driver.open("sink", options.device)
        self.end = mp.packet_transmitter(self.link, self.layout, port=self.port)
        if options.file:
            self.file, (reader, self.pipe) = Path(options.file), os.pipe()
            self.connect(blocks.file_descriptor_source(1, reader), self.end)
        for antenna in 0, 1:
            self.connect((self.end, antenna), (self.radio, antenna))
        self.msg_connect(zeromq.sub_msg_source(FEEDBACK), "out", self.end, "feedback")

    def send_file(self):
        with os.fdopen(self.pipe, "wb") as pipe:
            pipe.write(self.file.read_bytes())

    def send(self, *texts):
        for text in texts:
            packet = pmt.init_u8vector(len(text), list(text.encode()))
            self.end.to_basic_block()._post(pmt.intern("pdus"), pmt.cons(pmt.PMT_NIL, packet))


class Receiving(PacketEnd):
    def __init__(self, options):
        super().__init__(options)
        self.radio = self.driver.open("source", options.device)
        self.end = mp.packet_receiver(self.link, self.layout, self.port, objective="equalizer")
        for antenna in 0, 1:
            self.connect((self.radio, antenna), (self.end, antenna))
        self.msg_connect(self.end, "feedback", zeromq.pub_msg_sink(FEEDBACK), "in")
        if options.file:
            self.writer = blocks.file_sink(1, options.file)
            self.writer.set_unbuffered(True)
            self.connect(self.end, self.writer)
        else:
            self.store = blocks.message_debug()
            self.msg_connect(self.end, "pdus", self.store, "store")

    def texts(self):
        pdus = map(self.store.get_message, range(self.store.num_messages()))
        return [bytes(pmt.u8vector_elements(pmt.cdr(pdu))).decode() for pdu in pdus]


def answer(top, line):
    if not (request := line.readline()):
        os._exit(0)  # the test has gone
    method, *arguments = json.loads(request)
    result = reduce(getattr, method.split("."), top)(*arguments)
    print(json.dumps(result, default=str), file=line, flush=True)


def run_example(path, line):
    """Through its own main(), with nothing added but the socket."""
    example = runpy.run_path(path)

    class Answering(example[Path(path).stem]):
        def show(self):
            super().show()
            self.notifier = example["Qt"].QSocketNotifier(line_number, 0, self)
            self.notifier.activated.connect(lambda: answer(self, line))

        def slide(self, name, value):
            getattr(self, f"_{name}_win").d_widget.counter.setValue(value)

        def faults(self, radio):
            return Uhd.faults(getattr(self, radio))

    example["main"](Answering)


def run_flowgraph(name, line):
    parser = argparse.ArgumentParser()
    for option in "--device", "--driver", "--file":
        parser.add_argument(option)
    top = {"tone": Tone, "sending": Sending, "receiving": Receiving}[name](parser.parse_args())
    top.start()
    while True:
        answer(top, line)


if __name__ == "__main__":
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    line_number, flowgraph = int(sys.argv.pop(1)), sys.argv.pop(1)
    run = run_example if flowgraph.endswith(".py") else run_flowgraph
    run(flowgraph, socket.socket(fileno=line_number).makefile("rw"))
