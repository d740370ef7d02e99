"""Feedback that is lost, late, repeated, reordered or malformed."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.blocks.runtime import messages
from gnuradio.mimopilot.loop.estimation import Estimation
from gnuradio.mimopilot.loop.options import Estimating
from gnuradio.mimopilot.loop.records import Pilots, Run
from gnuradio.mimopilot.support.faults import FaultLog

from support.cases import exponential_link, gaussian
from support.graphs import Loop, finish, frame_of, post, qpsk, run, wait_until

LINK = exponential_link(3, 2, 4)


def csi_message(rng, frame=3):
    stage = Estimation(LINK, mp.FrameFormat(4, 20), Estimating(0.1, "tracking"), FaultLog())
    run = Run(frame, 1, 15, Pilots.of(gaussian(rng, 3, 4)), link=exponential_link(3, 2, 4))
    return messages.feedback_message(LINK, *stage.observe(run, gaussian(rng, 1, 2, 4), 1, 1)[1])


def mutations(message):
    """The message with each field missing, and with each of many wrong values in its place."""
    wrong = [
        pmt.PMT_NIL,
        pmt.PMT_T,
        pmt.intern("x"),
        pmt.from_long(-1),
        pmt.from_double(np.nan),
        pmt.from_uint64(2**64 - 1),
    ]
    wrong += [
        pmt.init_c64vector(n, [value] * n) for n in (0, 6, 12, 18) for value in (np.nan, 1e300, 1)
    ]
    wrong += [pmt.cons(pmt.PMT_T, pmt.PMT_T), pmt.list2(pmt.PMT_T, pmt.PMT_F), pmt.make_tuple()]
    yield from wrong
    for key in [str(pmt.nth(i, pmt.dict_keys(message))) for i in range(pmt.length(message))]:
        yield pmt.dict_delete(message, pmt.intern(key))
        yield from (pmt.dict_add(message, pmt.intern(key), value) for value in wrong)


def test_messages_survive_serialization(rng):
    pilots = gaussian(rng, 3, 4)
    sent = messages.pilots_message(LINK, Pilots.of(pilots), 2**40)
    read = messages.read_pilots(pmt.deserialize_str(pmt.serialize_str(sent)), LINK)
    np.testing.assert_array_equal(read.matrix[0], pilots.astype(np.complex64))
    assert read.frame == 2**40
    sent = csi_message(rng)
    before, after = (
        messages.FeedbackReader(LINK)(m)
        for m in (sent, pmt.deserialize_str(pmt.serialize_str(sent)))
    )
    assert (before.frame, before.id) == (after.frame, after.id)
    np.testing.assert_array_equal(before.csi.forecast.covs, after.csi.forecast.covs)


def test_a_malformed_message_is_refused_or_reads_as_the_original(rng):
    pilots = gaussian(rng, 3, 4).astype(np.complex64)
    refused = 0
    for message in mutations(messages.pilots_message(LINK, Pilots.of(pilots), 3)):
        try:
            read = messages.read_pilots(message, LINK)
            assert read is None or np.array_equal(read.matrix[0], pilots)
        except ValueError:
            refused += 1
    assert refused > 150


@pytest.mark.parametrize("lock_step", [False, True])
def test_a_running_loop_logs_and_drops_bad_messages(lock_step, rng, capfd):
    symbols = qpsk(rng, 2, 50 * 20)
    top = Loop(LINK, mp.FrameFormat(4, 20, lock_step=lock_step, max_in_flight=2), symbols, True)
    for original in (
        csi_message(rng, 40_000),
        messages.pilots_message(LINK, Pilots.of(gaussian(rng, 3, 4)), 40_000),
    ):
        for message in mutations(original):
            for block, port in (
                (top.framer, "pilots"),
                (top.precoder, "csi"),
                (top.designer, "csi"),
            ):
                post(block, port, message)
    run(top)
    assert top.received.data().shape == symbols.shape
    assert np.isfinite(top.received.data()).all()
    log = "".join(capfd.readouterr())
    assert "dropped a bad pilots message" in log
    assert "dropped a bad csi message" in log
    assert log.count("\n") < 60


def test_a_doubt_that_is_no_covariance_never_gives_bad_pilots(rng):
    top, designer, answers = (
        gr.top_block(),
        mp.pilot_designer(LINK, mp.FrameFormat(4, 20, lock_step=True), "zero_forcing", 10),
        blocks.message_debug(),
    )
    top.msg_connect(designer, "pilots", answers, "store")
    for scale in (0, 1, -1e20, 1e-300):
        doubt = pmt.init_c64vector(18, list(scale * gaussian(rng, 18)))
        post(
            designer,
            "csi",
            pmt.dict_add(
                pmt.dict_delete(csi_message(rng), pmt.intern("csi_id")), pmt.intern("doubt"), doubt
            ),
        )
    top.start()
    wait_until(lambda: answers.num_messages() == 4)
    finish(top)
    for index in range(4):
        pilots = messages.read_pilots(answers.get_message(index), LINK)
        assert np.linalg.norm(pilots.matrix) ** 2 == pytest.approx(10, rel=1e-4)


def test_a_free_running_designer_answers_only_the_newest(rng):
    top, designer, answers = (
        gr.top_block(),
        mp.pilot_designer(LINK, mp.FrameFormat(4, 20), "channel", 10),
        blocks.message_debug(),
    )
    top.msg_connect(designer, "pilots", answers, "store")
    for frame in range(100):
        post(designer, "csi", csi_message(rng, frame))
    top.start()
    wait_until(answers.num_messages)
    finish(top)
    assert [frame_of(answers.get_message(i)) for i in range(answers.num_messages())] == [99]
