"""Tags, damaged samples, and what holds a block in memory."""

import gc
import sys
import weakref

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.blocks.runtime.ports import connect_ports

from support.cases import exponential_link, gaussian, power
from support.commands import spawn
from support.graphs import Loop, Sinks, feed, qpsk, run, tag

LINK = exponential_link(2, 2, 4)
LAYOUT = mp.FrameFormat(4, 20, silent_length=2)


@pytest.mark.parametrize("precode", [False, True])
@pytest.mark.parametrize("chunk", [None, 1])
def test_users_tags_come_out_on_the_symbol_they_went_in_on(precode, chunk, rng):
    offsets = {0: [0, 19, 20, 77], 1: [1, 99]}
    tags = {port: [tag(at, "mine", pmt.from_long(at)) for at in offsets[port]] for port in offsets}
    layout = mp.FrameFormat(4, 20, silent_length=2, lock_step=True, own_frame_csi=precode)
    top = Loop(LINK, layout, qpsk(rng, 2, 100), precode, tags=tags, chunk=chunk)
    run(top)
    for port, expected in offsets.items():
        found = [(at, pmt.to_long(value)) for at, value in top.received.tags("mine", port)]
        assert found == [(at, at) for at in expected]


def framed(rng, frames):
    top, framer = gr.top_block(), mp.pilot_framer(LINK, LAYOUT, adaptive=False)
    feed(top, qpsk(rng, 2, 20 * frames), framer)
    sent = Sinks(top, framer, 2)
    run(top)
    return sent.data(), list(sent[0].tags())


def receive(samples, tags, estimator="mmse", **options):
    top = gr.top_block()
    learner = mp.link_learner(LINK, LAYOUT, period=100)
    estimates, equalizer = (
        mp.channel_estimator(LINK, LAYOUT, estimator),
        mp.wiener_equalizer(LINK, LAYOUT, variance_output=True, **options),
    )
    feed(top, samples, learner, tags={0: tags})
    connect_ports(top, learner, estimates, 2)
    connect_ports(top, learner, equalizer, 2)
    top.connect(estimates, (equalizer, 2))
    variance, csi, symbols = (
        blocks.vector_sink_f(),
        Sinks(top, estimates, 1),
        Sinks(top, equalizer, 2),
    )
    top.connect((equalizer, 2), variance)
    run(top)
    return (
        csi.data().reshape(-1, 2, 2),
        symbols.data().reshape(2, -1, 20).swapaxes(0, 1),
        np.reshape(variance.data(), (-1, 2)),
    )


def test_the_blocks_give_what_the_library_does(rng):
    sent, tags = framed(rng, 6)
    samples = (gaussian(rng, 2, 2) @ sent + gaussian(rng, *sent.shape)).astype(np.complex64)
    frames = samples.reshape(2, 6, 26).swapaxes(0, 1)
    estimates, symbols, variance = receive(samples, tags, unbiased=True)
    channels, doubt = mp.estimate_channel(LINK, sent[:, :4], frames[..., :4], with_doubt=True)
    np.testing.assert_allclose(estimates, channels, atol=1e-6)
    expected = mp.equalize(LINK, estimates, frames[..., 6:], 15, unbiased=True, doubt=doubt)
    np.testing.assert_array_equal(symbols, expected[0])
    np.testing.assert_array_equal(variance, expected[1])


@pytest.mark.parametrize("estimator", ["mmse", "tracking"])
@pytest.mark.parametrize("fault", [np.nan, np.inf])
def test_a_damaged_frame_is_dropped_and_the_rest_go_on(estimator, fault, rng, capfd):
    samples, tags = framed(rng, 6)
    samples[1, 26 + 2] = samples[0, 3 * 26 + 10] = fault  # in the pilots, and in the data
    estimates, symbols, variance = receive(samples, tags, estimator)
    assert list(estimates.any(axis=(1, 2))) == [True, False, True, True, True, True]
    assert list(symbols.any(axis=(1, 2))) == [True, False, True, False, True, True]
    assert np.isfinite(symbols).all()
    assert np.isinf(variance[3]).all()
    assert "not finite" in "".join(capfd.readouterr())


def test_a_frame_is_never_estimated_with_pilots_that_it_did_not_carry(rng):
    samples, tags = framed(rng, 6)
    estimates, _, _ = receive(samples, [*tags, tag(4 * 26, "mimo_pilots", pmt.intern("garbled"))])
    assert list(estimates.any(axis=(1, 2))) == [True] * 4 + [False] * 2
    assert not receive(samples, [])[0].any()


def test_symbols_that_are_not_finite_are_sent_as_zeros(rng):
    symbols = qpsk(rng, 2, 60)
    symbols[0, 25] = np.nan
    top = Loop(LINK, LAYOUT, symbols)
    run(top)
    assert top.sent.data()[0, 26 + 6 + 5] == 0
    assert np.isfinite(top.received.data()).all()


def test_a_phase_on_each_port_changes_nothing(rng):
    link, layout = mp.Link(np.eye(2), np.eye(3), np.eye(4)), mp.FrameFormat(4, 200, lock_step=True)
    channels, symbols = gaussian(rng, 1, 3, 2), qpsk(rng, 2, 40_000)
    turned = np.exp(2j * np.pi * rng.random((3, 1))) * channels * np.exp(2j * np.pi * rng.random(2))
    errors = []
    for h in (channels, turned):
        top = Loop(link, layout, symbols, channel={"channels": h})
        run(top)
        errors.append(power(top.received.data() - symbols))
    assert errors[0] == pytest.approx(errors[1], rel=0.15)


class SomeonesHierarchy(gr.hier_block2):
    def __init__(self):
        ports = gr.io_signature(2, 2, gr.sizeof_gr_complex)
        super().__init__("hierarchy", ports, ports)
        framer = mp.pilot_framer(LINK, LAYOUT)
        connect_ports(self, self, framer, 2)
        connect_ports(self, framer, self, 2)


@pytest.mark.parametrize(
    "make",
    [
        lambda: mp.pilot_framer(LINK, LAYOUT),
        lambda: mp.transmitter(LINK, LAYOUT),
        SomeonesHierarchy,
    ],
)
def test_blocks_survive_the_garbage_collector(make, rng):
    top, block = gr.top_block(), make()
    feed(top, qpsk(rng, 2, 40), block)
    sent = Sinks(top, block, 2)
    del block
    gc.collect()
    run(top)
    assert sent.data().shape[1] >= 52


def test_blocks_go_when_their_flowgraph_does(rng):
    top = Loop(LINK, LAYOUT, qpsk(rng, 2, 40))
    run(top)
    framer = weakref.ref(top.framer)
    del top
    gc.collect()
    assert framer() is None


def test_port_counts_are_exact():
    link = exponential_link(3, 2, 4)
    for block, inputs, outputs in [
        (mp.pilot_framer(link, LAYOUT), 3, 3),
        (mp.mimo_channel(link, LAYOUT, channel_output=True), 3, 3),
        (mp.wiener_equalizer(link, LAYOUT), 3, 3),
        (mp.zf_precoder(link, LAYOUT), 2, 3),
        (mp.link_monitor(link, LAYOUT, "precode"), 6, 0),
    ]:
        for ports, count in (
            (block.input_signature(), inputs),
            (block.output_signature(), outputs),
        ):
            assert ports.min_streams() == ports.max_streams() == count


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: mp.pilot_framer(LINK, mp.FrameFormat(5, 20)), "pilot_length must be 4"),
        (lambda: mp.pilot_framer("link", LAYOUT), "link must be a Link"),
        (lambda: mp.mimo_channel(LINK, LAYOUT, drift=2), "drift must be a number from 0 to 1"),
        (lambda: mp.mimo_channel(LINK, LAYOUT, channels=np.ones((3, 2, 4))), "channels"),
        (lambda: mp.zf_precoder(exponential_link(2, 3, 4), LAYOUT), "n_tx >= n_rx"),
        (lambda: mp.channel_estimator(exponential_link(5, 2, 4), LAYOUT, "mvu"), "pilot_length >="),
        (lambda: mp.pilot_designer(LINK, LAYOUT, "equaliser", 1), "did you mean equalizer"),
        (lambda: mp.link_monitor(LINK, LAYOUT, constellation=[1, 2, 3]), "constellation"),
        (lambda: mp.link_learner(LINK, LAYOUT, memory=10**9), "memory"),
        (lambda: mp.receiver(LINK, LAYOUT, false_alarm=1), "false_alarm"),
    ],
)
def test_bad_parameters_are_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()


def test_a_script_that_fails_while_its_flowgraph_runs_ends_with_its_own_error():
    script = """
import time
from gnuradio.mimopilot.scenario.scenario import Scenario
from gnuradio.mimopilot.scenario.building import scenario_from, scenario_of
from gnuradio.mimopilot.scenario.flowgraph import ScenarioFlowgraph
(top := ScenarioFlowgraph(scenario_of(frames=10**9))).start()
time.sleep(0.2)
raise LookupError("mine")
"""
    assert spawn(sys.executable, "-c", script, status=1, seconds=30).endswith("LookupError: mine\n")
