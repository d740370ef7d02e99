"""Properties of the readers of pilots and CSI, on any link and after any damage."""

import numpy as np
import pmt
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.blocks.runtime import messages
from gnuradio.mimopilot.loop.estimation import Estimation
from gnuradio.mimopilot.loop.options import Estimating
from gnuradio.mimopilot.loop.records import PilotFeedback, Pilots, Run
from gnuradio.mimopilot.support.faults import FaultLog
from hypothesis import given
from hypothesis import strategies as st

from support.cases import exponential_link, gaussian, generators

values = st.one_of(
    st.sampled_from(["pilots", "csi", "mvu", "tracking"]).map(pmt.intern),
    st.booleans().map(pmt.from_bool),
    st.integers(-2, 5).map(pmt.from_long),
    st.integers(0, 2**64 - 1).map(pmt.from_uint64),
    st.floats().map(pmt.from_double),
    st.lists(st.complex_numbers(), max_size=4).map(lambda x: pmt.init_c64vector(len(x), x)),
    st.just(pmt.PMT_NIL),
)


def any_feedback(rng):
    n_tx, n_rx, length = map(int, rng.integers(1, 4, 3))
    link, frame = exponential_link(n_tx, n_rx, length), int(rng.integers(2**62))
    pilots = Pilots.of(gaussian(rng, n_tx, length), frame)
    if rng.random() < 0.5:
        return link, PilotFeedback(frame, pilots)
    estimator = ("mmse", "tracking")[rng.integers(2)]
    stage = Estimation(link, mp.FrameFormat(length, 8), Estimating(0.1, estimator), FaultLog())
    received = gaussian(rng, 1, n_rx, length)
    return link, stage.observe(Run(frame, 1, 15, pilots), received, True, True)[1][0]


def numbers_in(feedback):
    if isinstance(feedback, PilotFeedback):
        return feedback.pilots and feedback.pilots.matrix.tolist()
    csi = feedback.csi
    return csi and [array.tolist() for array in (csi.estimate, *csi.forecast)]


@given(generators, st.booleans())
def test_feedback_reads_as_it_was_sent(rng, is_serialized):
    link, sent = any_feedback(rng)
    message = messages.feedback_message(link, sent)
    if is_serialized:
        message = pmt.deserialize_str(pmt.serialize_str(message))
    read = messages.FeedbackReader(link)(message)
    assert (read.frame, numbers_in(read)) == (sent.frame, numbers_in(sent))


@given(generators, st.lists(values, min_size=1, max_size=2))
def test_damage_is_refused_or_leaves_the_arrays_as_they_were(rng, damages):
    link, sent = any_feedback(rng)
    message = messages.feedback_message(link, sent)
    for index in range(pmt.length(message)):
        key = pmt.nth(index, pmt.dict_keys(message))
        for damage in damages:
            try:
                read = messages.FeedbackReader(link)(pmt.dict_add(message, key, damage))
            except ValueError:
                continue
            assert numbers_in(read) in (None, numbers_in(sent))


@given(generators)
def test_feedback_for_other_antennas_is_refused(rng):
    link, sent = any_feedback(rng)
    other = exponential_link(link.n_tx + 1, link.n_rx, link.pilot_length)
    with np.testing.assert_raises_regex(ValueError, "n_tx must be"):
        messages.FeedbackReader(other)(messages.feedback_message(link, sent))
