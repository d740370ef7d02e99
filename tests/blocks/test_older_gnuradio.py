"""GNU Radio before 3.10.5, emulated from its source at v3.10.1.1."""

import numpy as np
import pmt
import pytest
from gnuradio import gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.blocks.runtime import messages
from gnuradio.mimopilot.blocks.runtime.fields import Fields
from gnuradio.mimopilot.loop.records import Pilots, Precoder

from support.cases import exponential_link, gaussian
from support.graphs import Sinks, feed, finish, post, qpsk, wait_until

LINK, LAYOUT = exponential_link(3, 2, 4), mp.FrameFormat(4, 20)


def across_versions(message, field):
    """The older ones write each complex64 as one big-endian word of 64 bits, not as two of 32."""
    values = np.array(pmt.c32vector_elements(Fields(message).raw(field)), "<c8")
    new, old = values.view("<u4").astype(">u4"), values.view("<u8").astype(">u8")
    wire = pmt.serialize_str(message)
    written, other = (new, old) if new.tobytes() in wire else (old, new)
    assert wire.count(written.tobytes()) == 1
    return pmt.deserialize_str(wire.replace(written.tobytes(), other.tobytes()))


@pytest.fixture
def pilots(rng):
    matrix = gaussian(rng, 3, 4)
    matrix[0, 0] = complex(-0.0, 1)  # the sign of a zero counts in the id
    return Pilots.of(matrix)


def first_tag_after(posted, expected, rng):
    """The first tag of a framer that has the `expected` id, once it has been sent some messages."""
    top, framer = gr.top_block(), mp.pilot_framer(LINK, LAYOUT, energy=20, snr_db=20)
    feed(top, qpsk(rng, 3, 200), framer, repeat=True)
    sinks = Sinks(top, framer, 3)

    def found():
        tags = (Fields(value) for _, value in sinks.tags("mimo_pilots"))
        return next((tag for tag in tags if tag.integer("pilot_id") == expected), None)

    top.start()
    try:
        wait_until(lambda: sinks.tags("mimo_pilots"))
        for message in posted:
            post(framer, "pilots", message)
        wait_until(found, 5)
    finally:
        finish(top)
    return found()


def test_pilots_from_another_version_are_sent_and_tagged_as_designed(pilots, rng):
    message = across_versions(messages.pilots_message(LINK, pilots, None), "pilots")
    assert not np.allclose(Fields(message).array("pilots", (1, 3, 4)), pilots.matrix)
    tag = first_tag_after([message], pilots.id, rng)
    np.testing.assert_array_equal(tag.array("pilots", (1, 3, 4)), pilots.matrix)


def test_pilots_that_match_their_id_in_neither_order_are_refused(pilots):
    message = messages.pilots_message(LINK, pilots._replace(id=pilots.id ^ 1), None)
    with pytest.raises(ValueError, match="pilot_id does not match"):
        messages.read_pilots(across_versions(message, "pilots"), LINK)


def test_a_precoder_from_another_version_reads_as_it_was_sent(rng):
    matrix = gaussian(rng, 3, 2).astype(np.complex64)
    message = across_versions(
        messages.precoder_message(LINK, Precoder(matrix, "plain")), "precoder"
    )
    np.testing.assert_array_equal(messages.read_precoder(message, LINK).matrix, [matrix])


def test_a_program_may_replace_the_matrix_in_a_precoder_tag(rng):
    message = messages.precoder_message(LINK, Precoder(gaussian(rng, 3, 2), "plain"))
    message = pmt.dict_add(message, pmt.intern("precoder"), pmt.init_c32vector(6, [1j] * 6))
    assert (messages.read_precoder(message, LINK).matrix == 1j).all()


def test_a_block_without_a_logger_warns_and_runs_on(monkeypatch, pilots, rng, capfd):
    monkeypatch.delattr(gr.block_gateway, "logger", raising=False)
    good = messages.pilots_message(LINK, pilots, None)
    first_tag_after([pmt.PMT_T, good], pilots.id, rng)
    assert "dropped a bad" in "".join(capfd.readouterr())
