"""One well-formed message or tag with an absurd number in it costs a few frames at most."""

import numpy as np
import pmt
import pytest
from gnuradio import gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.blocks.runtime import messages, tags
from gnuradio.mimopilot.blocks.runtime.fields import pack
from gnuradio.mimopilot.blocks.runtime.ports import connect_ports
from gnuradio.mimopilot.loop.records import Pilots, Precoder

from support.air import CHANNEL, LEVELS, LINK, frames_in, wrong_frames
from support.cases import power
from support.graphs import Sinks, Unreliable, feed, frame_of, qpsk, run, tag

FACTORS = (9e26, 1e13, 300, 1e-7, 1e-300, 1e5)
LENGTH, GAP = 32, 12  # frames from one absurd number to the next
FRAMES = GAP * (len(FACTORS) + 2)
SOUND = {frame for frame in range(GAP, FRAMES) if frame % GAP > 5}


def scaled(message, field, factor):
    """As a faulty program would send it, with no id to give it away."""
    key = pmt.intern(field)
    value = pmt.dict_ref(message, key, pmt.PMT_NIL)
    if pmt.is_null(value):
        return message
    if field == "link":
        value = scaled(value, "rx_cov", factor)
    elif field == "snr_db":
        value = pmt.from_double(np.clip(10 * np.log10(factor), -150, 150))
    elif field == "codes":
        floats = np.float32(np.frombuffer(bytes(pmt.u8vector_elements(value)), "<f4") * factor)
        value = pmt.to_pmt(floats.view(np.uint8))
    elif pmt.is_real(value):
        value = pmt.from_double(pmt.to_double(value) * factor)
    else:
        value = pmt.to_pmt(pmt.to_python(value).astype(complex) * factor)
    for name in ("csi_id", "link_id") + ("pilot_id",) * (field == "pilots"):
        message = pmt.dict_delete(message, pmt.intern(name))
    return pmt.dict_add(message, key, value)


def connect_through_fault(top, source, target, field):
    def fate(message):
        turn, within = divmod(frame_of(message), GAP)
        is_hit = not within and 1 <= turn <= len(FACTORS)
        return [scaled(message, field, FACTORS[turn - 1]) if is_hit else message]

    top.relays = [*getattr(top, "relays", ()), Unreliable(fate)]
    top.msg_connect(*source, top.relays[-1], "in")
    top.msg_connect(top.relays[-1], "out", *target)


def assert_sound(sinks, symbols):
    assert np.isfinite(sinks.data()).all()
    frames = frames_in(sinks, LENGTH)
    assert not SOUND - (frames.keys() - set(wrong_frames(frames, symbols)))


@pytest.mark.parametrize("learn", [False, True])
@pytest.mark.parametrize(("field", "bits"), [("gain", 6), ("step", 6), ("codes", None)])
def test_in_a_users_report(field, bits, learn, rng):
    links = [mp.Link(mp.ula(4, angle, 10), [[1]], np.eye(3)) for angle in (-35, 25)]
    layout = mp.FrameFormat(3, LENGTH + 16, lock_step=True, feedback_timeout=0.5)
    top, station = gr.top_block(), mp.base_station(links, layout, 3000, 25, learn=learn)
    symbols, sinks = qpsk(rng, 2, FRAMES * LENGTH), []
    feed(top, symbols, station)
    for user, link in enumerate(links):
        air = mp.air_channel(link, layout, station.full_scale, drift=0.02, seed=user)
        terminal = mp.user_terminal(link, layout, user, bits)
        connect_ports(top, station, air, 4)
        top.connect(air, terminal)
        sinks.append(Sinks(top, terminal, 1))
        connect_through_fault(top, (terminal, "feedback"), (station, "feedback"), field * user)
    run(top)
    for user, sink in enumerate(sinks):
        assert_sound(sink, symbols[user : user + 1])


@pytest.mark.parametrize("field", ["pilots", "forecast", "doubt", "snr_db", "link"])
def test_in_the_feedback_to_a_transmitter(field, rng):
    layout = mp.FrameFormat(4, LENGTH, lock_step=True, feedback_timeout=0.5)
    top, symbols = gr.top_block(), qpsk(rng, 2, FRAMES * LENGTH)
    sender = mp.transmitter(LINK, layout, "precode", **LEVELS, precoder="regularized")
    air = mp.air_channel(LINK, layout, sender.full_scale, channels=CHANNEL)
    receiver = mp.receiver(LINK, layout, "precode", **LEVELS, estimator="tracking", learn=True)
    feed(top, symbols, sender)
    connect_ports(top, sender, air, 2)
    connect_ports(top, air, receiver, 2)
    connect_through_fault(top, (receiver, "feedback"), (sender, "feedback"), field)
    sinks = Sinks(top, receiver, 2)
    run(top)
    assert_sound(sinks, symbols)


@pytest.mark.parametrize("field", ["pilots", "forecast", "doubt", "snr_db", "link"])
def test_in_the_feedback_between_the_parts(field, rng):
    layout = mp.FrameFormat(4, LENGTH, lock_step=True, feedback_timeout=0.5)
    top, symbols = gr.top_block(), qpsk(rng, 2, FRAMES * LENGTH)
    precoder, framer = mp.zf_precoder(LINK, layout), mp.pilot_framer(LINK, layout, **LEVELS)
    channel, learner = (
        mp.mimo_channel(LINK, layout, channels=CHANNEL),
        mp.link_learner(LINK, layout),
    )
    estimator, last = mp.channel_estimator(LINK, layout, "tracking"), mp.zf_receiver(LINK, layout)
    designer = mp.pilot_designer(LINK, layout, "zero_forcing", LEVELS["energy"])
    feed(top, symbols, precoder)
    for pair in [(precoder, framer), (framer, channel), (channel, learner), (learner, estimator)]:
        connect_ports(top, *pair, 2)
    connect_ports(top, learner, last, 2)
    top.connect(estimator, (last, 2))
    Sinks(top, estimator, 1)
    connect_through_fault(top, (estimator, "csi"), (designer, "csi"), field)
    connect_through_fault(top, (estimator, "csi"), (precoder, "csi"), field)
    connect_through_fault(top, (designer, "pilots"), (framer, "pilots"), field)
    sinks = Sinks(top, last, 2)
    run(top)
    assert_sound(sinks, symbols)


@pytest.mark.parametrize("estimator", ["mvu", "tracking"])
@pytest.mark.parametrize(
    "field", ["pilots", "snr_db", "rx_cov", "noise_rx_cov", "mean", "precoder"]
)
def test_in_a_tag(field, estimator, rng):
    link = mp.Link(np.eye(2), np.eye(2), np.eye(4), mean=CHANNEL[0] / 2)
    layout, symbols = mp.FrameFormat(4, LENGTH), qpsk(rng, 2, FRAMES * LENGTH)
    pilots, inverse = Pilots.of(mp.white_pilots(link, 1e4)), np.linalg.inv(CHANNEL[0])
    precoder = inverse if field == "precoder" else np.eye(2)
    data = 10 * precoder @ symbols.reshape(2, FRAMES, LENGTH).swapaxes(0, 1)
    samples = CHANNEL @ np.dstack([np.tile(pilots.matrix, (FRAMES, 1, 1)), data])
    marks = []
    for frame in range(FRAMES):
        turn, within = divmod(frame, GAP)
        factor = FACTORS[turn - 1] if not within and 1 <= turn <= len(FACTORS) else None
        values = {
            tags.FRAME: pack(frame=frame, snr_db=20.0, valid=True),
            tags.PILOTS: messages.pilots_message(link, pilots, None),
            tags.LINK: messages.link_message(link),
            tags.PRECODER: messages.precoder_message(link, Precoder(precoder + 0j, "plain")),
        }
        marks += [
            tag(frame * layout.length, key, scaled(value, field, factor) if factor else value)
            for key, value in values.items()
        ]
    top, first = gr.top_block(), mp.channel_estimator(link, layout, estimator)
    last = (mp.zf_receiver if field == "precoder" else mp.wiener_equalizer)(link, layout)
    for block in (first, last, learner := mp.link_learner(link, layout)):
        feed(top, np.hstack(list(samples)), block, tags={0: marks})
    Sinks(top, learner, 2)
    top.connect(first, (last, 2))
    top.msg_connect(first, "csi", mp.pilot_designer(link, layout, "rate", 1e4), "csi")
    sinks = Sinks(top, last, 2)
    run(top)
    assert_sound(sinks, symbols)
    assert power(sinks.data()[:, -LENGTH:] - symbols[:, -LENGTH:]) < 0.01
