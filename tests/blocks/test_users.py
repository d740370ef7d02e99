"""A Base Station and its User Terminals in real flowgraphs."""

import numpy as np
import pmt
import pytest
from gnuradio import gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.blocks.runtime import messages
from gnuradio.mimopilot.blocks.runtime.ports import connect_ports
from gnuradio.mimopilot.dsp.quantizer import Quantizer
from gnuradio.mimopilot.loop.records import SoundingFeedback
from hypothesis import given
from hypothesis import strategies as st

from support.air import frames_in, wrong_frames
from support.cases import gaussian
from support.graphs import Sinks, Unreliable, feed, frame_of, qpsk, run

LINKS = [mp.Link(mp.ula(4, angle, 10), [[1]], np.eye(2)) for angle in (-35, 25)]
FRAMES, LENGTH = 90, 48


class Cell(gr.top_block):
    """User 1's feedback goes through `fate`. Each path has a gain that nobody is told."""

    def __init__(self, rng, fate=lambda message: [message], links=LINKS, gains=(1, 1), **options):
        super().__init__()
        layout = mp.FrameFormat(2, LENGTH + 16, lock_step=True, feedback_timeout=0.5)
        self.station = mp.base_station(links, layout, 400, 25, **options)
        self.symbols, self.terminals, self.sinks = qpsk(rng, 2, FRAMES * LENGTH), [], []
        feed(self, self.symbols, self.station)
        self.relay = Unreliable(fate)
        for user, link in enumerate(LINKS):
            channel = gains[user] * mp.draw_channels(link, FRAMES, drift=0.02, seed=user)
            path = {"cfo": 0.01 - 0.05 * user, "delay": 9.3 * user, "seed": user}
            air = mp.air_channel(link, layout, self.station.full_scale, channels=channel, **path)
            self.terminals.append(terminal := mp.user_terminal(link, layout, user, 4))
            connect_ports(self, self.station, air, 4)
            self.connect(air, terminal)
            self.sinks.append(Sinks(self, terminal, 1))
        self.msg_connect(self.terminals[0], "feedback", self.station, "feedback")
        self.msg_connect(self.terminals[1], "feedback", self.relay, "in")
        self.msg_connect(self.relay, "out", self.station, "feedback")
        run(self)

    def served(self, user):
        """The numbers of the frames that it got, which must be right once the start is over."""
        frames = frames_in(self.sinks[user], LENGTH)
        assert max(wrong_frames(frames, self.symbols[user : user + 1]), default=0) < 5
        return set(frames)


def test_each_user_gets_its_own_symbols_on_a_beam_that_avoids_the_other(rng):
    cell = Cell(rng)
    assert cell.served(0) & cell.served(1) >= set(range(3, FRAMES))
    for user, terminal in enumerate(cell.terminals):
        sent = cell.symbols[user, 10 * LENGTH :]
        error = np.mean(abs(cell.sinks[user].data()[0, 10 * LENGTH :] - sent) ** 2)
        assert terminal.report()["feedback_bits_per_frame"] == 16
        assert 10 * np.log10(error) - 2 < terminal.report()["evm_db"] < -12
    pattern = cell.station.beam_pattern()
    assert pattern[0, :90].max() > pattern[1, :90].max() + 3
    assert pattern[1, 90:].max() > pattern[0, 90:].max() + 3


def test_a_user_who_falls_silent_is_left_out_until_it_is_known_again(rng):
    cell = Cell(rng, lambda message: [] if 20 <= frame_of(message) < 60 else [message])
    assert cell.served(0) >= set(range(3, FRAMES))
    assert cell.served(1).isdisjoint(range(40, 60))
    assert cell.served(1) >= {19, FRAMES - 1}
    assert cell.terminals[1].report()["left_out"] > 20


def test_an_unknown_user_is_logged_and_dropped(rng, capfd):
    def fate(message):
        stranger = pmt.dict_add(message, pmt.intern("user"), pmt.from_long(7))
        return [stranger, pmt.intern("nonsense"), message, message]

    assert Cell(rng, fate).served(1) >= set(range(3, FRAMES))
    assert "unknown user: 7" in "".join(capfd.readouterr())


def test_users_without_statistics_and_at_any_level_are_served(rng):
    cell = Cell(rng, links=[None, None], n_tx=4, gains=(30, 0.7))
    assert cell.served(0) & cell.served(1) >= set(range(5, FRAMES))
    assert max(terminal.report()["evm_db"] for terminal in cell.terminals) < -10


@pytest.mark.parametrize(
    ("links", "length", "words"),
    [
        ([], 64, "number of links must be a whole number from 1 to 16"),
        (LINKS * 9, 64, "from 1 to 16, not 18"),
        (LINKS * 3, 64, "n_tx = 4 antennas in all"),
        (LINKS[0], 64, "links must be a list"),
        ([None], 64, "n_tx must be given"),
        ([LINKS[0], mp.Link(np.eye(3), [[1]], np.eye(2))], 64, "user 1 must have"),
        (LINKS, 16, "data_length must be above 16"),
    ],
)
def test_a_mistake_is_named(links, length, words):
    with pytest.raises(ValueError, match=words):
        mp.base_station(links, mp.FrameFormat(2, length))


@given(
    bits=st.none() | st.integers(1, 16),
    field=st.sampled_from(["codes", "bits", "step", "n_rx", "user", "frame", "gain", "pilot_id"]),
    value=st.integers(-2, 2**62) | st.floats() | st.binary(max_size=40) | st.text(max_size=3),
)
def test_a_report_comes_back_whole_and_a_damaged_one_is_refused_or_finite(bits, field, value):
    received = Quantizer(bits)(gaussian(np.random.default_rng(0), 1, 1, 2), 5)
    sent = SoundingFeedback(5, 1, 77, received, 2.5)
    message, read = messages.feedback_message(LINKS[0], sent), messages.FeedbackReader(LINKS[0])
    assert read(message) == sent
    wrong = pmt.to_pmt(np.frombuffer(value, np.uint8) if isinstance(value, bytes) else value)
    try:
        found = read(pmt.dict_add(message, pmt.intern(field), wrong))
    except ValueError as error:
        assert str(error).split()[0] in (field, "codes", "feedback_bits")
    else:
        assert np.isfinite(found.received.restored(found.frame)[0]).all()
