"""Building and running real flowgraphs, each with a time-out."""

import threading
import time
from types import SimpleNamespace

import numpy as np
import pmt
from gnuradio import blocks, gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.blocks.runtime.ports import connect_ports
from gnuradio.mimopilot.scenario.building import scenario_of
from gnuradio.mimopilot.scenario.flowgraph import ScenarioFlowgraph
from gnuradio.mimopilot.scenario.idle_keys import slips
from gnuradio.mimopilot.scenario.results import Recording

COLOURED = {
    "tx_cov": "0.6@0.5",
    "rx_cov": "0.5@-1",
    "noise_time_cov": "0.9@0.8",
    "noise_rx_cov": "0.7@2",
}
TABLE = {
    "tx_cov": "0.9@0.5",
    "rx_cov": "0.9@-1",
    "noise_time_cov": "0.9@0.8",
    "noise_rx_cov": "0.9@-1",
    "pilot_length": 6,
}


def within(seconds, job, stop):
    results = []
    thread = threading.Thread(target=lambda: results.append(job()), daemon=True)
    thread.start()
    thread.join(seconds)
    if thread.is_alive():
        stop()
        raise TimeoutError(f"the flowgraph did not end in {seconds} s")
    return results[0]


def run(top, seconds=60, **options):
    within(seconds, lambda: top.run(**options), top.stop)


def finish(top):
    top.stop()
    within(30, top.wait, top.stop)


def wait_until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)


def run_scenario(**settings):
    """The report, with the saved arrays as attributes."""
    scenario = scenario_of(**settings)
    recording = Recording(scenario)
    top = ScenarioFlowgraph(scenario, recording)
    return SimpleNamespace(**within(120, top.measure, top.stop), **recording.arrays)


def qpsk(rng, streams, count):
    signs = rng.choice([-1, 1], (streams, count, 2)).astype(np.float32)
    return signs.view(np.complex64)[..., 0] / np.float32(2**0.5)


def tag(offset, key, value):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def feed(top, rows, target, first=0, tags=None, repeat=False, chunk=None):
    """Connect a stock source for each row. `tags` lists tags by row."""
    sources = []
    for port, row in enumerate(rows):
        sources.append(blocks.vector_source_c(row, repeat, 1, (tags or {}).get(port, [])))
        if chunk:  # not on the source, which with tags cannot give less than all
            top.connect(sources.pop(), narrow := blocks.copy(gr.sizeof_gr_complex))
            sources.append(narrow)
            sources[-1].set_max_noutput_items(chunk)
        top.connect(sources[-1], (target, first + port))
    return sources


class Sinks(list):
    """Stock sinks on some outputs of a block."""

    def __init__(self, top, block, count, first=0):
        super().__init__(blocks.vector_sink_c() for _ in range(count))
        for port, sink in enumerate(self):
            top.connect((block, first + port), sink)

    def data(self):
        return np.array([sink.data() for sink in self], np.complex64)

    def tags(self, key, port=0):
        return [(t.offset, t.value) for t in self[port].tags() if str(t.key) == key]


class Unreliable(gr.basic_block):
    """Passes on whatever `fate` makes of each message."""

    def __init__(self, fate):
        super().__init__("unreliable", [], [])
        self.fate = fate
        self.message_port_register_in(pmt.intern("in"))
        self.message_port_register_out(pmt.intern("out"))
        self.set_msg_handler(pmt.intern("in"), self.relay)

    def relay(self, message):
        for item in self.fate(message):
            self.message_port_pub(pmt.intern("out"), item)


class Pausing(gr.sync_block):
    """Passes nothing on until `resumed` is set. It waits for that `seconds` in each call."""

    def __init__(self, kind, seconds):
        super().__init__("pausing", [kind], [kind])
        self.resumed, self.seconds = threading.Event(), seconds

    def work(self, inputs, outputs):
        if not self.resumed.wait(self.seconds):
            return 0
        outputs[0][:] = inputs[0]
        return len(outputs[0])


class Loop(gr.top_block):
    """The closed loop from its public parts, between stock blocks."""

    def __init__(
        self,
        link,
        layout,
        symbols,
        precode=False,
        estimator="mmse",
        design=None,
        channel=None,
        **feeding,
    ):
        super().__init__()
        self.framer = first = mp.pilot_framer(link, layout, energy=20, snr_db=20)
        self.channel = mp.mimo_channel(link, layout, **{"drift": 0.1} | (channel or {}))
        self.estimator = mp.channel_estimator(link, layout, estimator, 0.1)
        goal = "zero_forcing" if precode else "equalizer"
        self.designer = mp.pilot_designer(link, layout, goal, **design or {"energy": 20})
        self.last = (mp.zf_receiver if precode else mp.wiener_equalizer)(link, layout)
        if precode:
            self.precoder = first = mp.zf_precoder(link, layout)
            connect_ports(self, first, self.framer, link.n_tx)
            self.msg_connect(self.estimator, "csi", first, "csi")
        self.sources = feed(self, symbols, first, **feeding)
        connect_ports(self, self.framer, self.channel, link.n_tx)
        connect_ports(self, self.channel, self.estimator, link.n_rx)
        connect_ports(self, self.channel, self.last, link.n_rx)
        self.connect(self.estimator, (self.last, link.n_rx))
        self.msg_connect(self.estimator, "csi", self.designer, "csi")
        self.msg_connect(self.designer, "pilots", self.framer, "pilots")
        self.sent = Sinks(self, self.framer, link.n_tx)
        self.estimates = Sinks(self, self.estimator, 1)
        self.received = Sinks(self, self.last, len(symbols))


def frame_of(message):
    return pmt.to_python(pmt.dict_ref(message, pmt.intern("frame"), pmt.PMT_NIL))


def post(block, port, message):
    block.to_basic_block()._post(pmt.intern(port), message)


def warnings_of(**settings):
    return slips([scenario_of(**settings)], "simulation")
