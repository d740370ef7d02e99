import numpy as np
import pytest
from gnuradio import gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.channel.fading import Fading, Replay
from gnuradio.mimopilot.channel.wire_path import WirePath
from gnuradio.mimopilot.model.frame_format import FrameFormat
from gnuradio.mimopilot.model.link import Link, exponential
from gnuradio.mimopilot.model.ofdm import Ofdm

from support.cases import gaussian
from support.graphs import Sinks, feed, run

GRID = Ofdm(16, 4, [-5, -1, 2])
LINK = Link(
    exponential(2, 0.6j),
    exponential(2, -0.5),
    exponential(2, 0.7j),
    exponential(2, 0.4j),
    freq_cov=GRID.freq_cov([0, 1.3], [2, 1]),
    noise_spectrum=[1, 2, 0.5],
)


def passed(sent, most=10**6, matrices=None, noise=None, **options):
    layout = FrameFormat(2, 3, ofdm=GRID, **options)
    path = WirePath(LINK, layout, matrices or Fading(LINK, 0.3, "stationary", 1), 2, noise)
    sent, done = sent.astype(np.complex64), 0
    received = np.empty_like(sent)
    while done < sent.shape[1]:
        done += path.propagate(sent[:, done:], received[:, done:], most)[0]
    return received


def covariance_of(draws):
    vectors = draws.reshape(len(draws), -1).astype(complex)
    return vectors.T @ vectors.conj() / len(vectors)


def test_channels_are_correlated_over_frequency_and_antennas():
    channels = Fading(LINK, 0, "independent", 1).draw(15_000)
    expected = np.kron(LINK.freq_cov, np.kron(LINK.rx_cov, LINK.tx_cov.T))
    np.testing.assert_allclose(covariance_of(channels), expected, atol=0.04)


def test_noise_is_independent_between_subcarriers_and_has_the_links_spectrum():
    noise = passed(np.zeros((2, 15 * 30_000))).reshape(2, -1, 3, 5).swapaxes(0, 1)
    in_time = exponential(5, 0.7j).T
    expected = np.kron(LINK.noise_rx_cov, np.kron(np.diag(LINK.noise_spectrum), in_time))
    np.testing.assert_allclose(covariance_of(noise), expected, atol=0.05)


def test_each_subcarrier_has_its_replayed_matrix_and_its_part_of_a_recording(rng):
    channels, sent = gaussian(rng, 2, 3, 2, 2), gaussian(rng, 2, 4, 3, 5)
    tone = np.outer([1, 2], np.exp(2j * np.pi * 2 / 16 * np.arange(-4, 16)))
    expected = np.einsum("fkrt,tfks->rfks", channels[[0, 1, 0, 1]], sent)
    expected[:, :, 2] += 4 * np.array([1, 2])[:, None, None]
    received = passed(sent.reshape(2, -1), matrices=Replay(LINK, channels), noise=tone)
    np.testing.assert_allclose(received, expected.reshape(2, -1), atol=1e-5)
    with pytest.raises(ValueError, match="noise must have 20 samples"):
        passed(sent, noise=tone[:, 1:])
    with pytest.raises(ValueError, match=r"channels must have shape \(..., 3, 2, 2\)"):
        Replay(LINK, channels[:, 0])


def test_neither_grouping_nor_parts_change_a_bit(rng):
    def in_parts(stream):
        frames = stream.reshape(2, 7, 3, 5)
        return np.dstack([part.reshape(2, 7, -1) for part in np.split(frames, [2], axis=3)])

    sent = gaussian(rng, 2, 7 * 15)
    whole = passed(sent)
    np.testing.assert_array_equal(passed(sent, most=2), whole)
    parts = passed(in_parts(sent).reshape(2, -1), lock_step=True, own_frame_csi=True)
    np.testing.assert_array_equal(parts, in_parts(whole).reshape(2, -1))


def test_the_block_passes_frames_and_shows_each_subcarriers_matrix(rng):
    sent, top = gaussian(rng, 2, 7 * 15), gr.top_block()
    block = mp.mimo_channel(
        LINK, FrameFormat(2, 3, ofdm=GRID), channel_output=True, noise=[[0] * 20] * 2
    )
    feed(top, sent, block)
    received, channels = Sinks(top, block, 2), Sinks(top, block, 1, 2)
    run(top)
    matrices = channels.data().reshape(21, 2, 2)
    expected = np.einsum("prt,tps->rps", matrices, sent.reshape(2, 21, 5))
    np.testing.assert_allclose(received.data(), expected.reshape(2, -1), atol=1e-5)
    with pytest.raises(ValueError, match="own_frame_csi must be false"):
        mp.mimo_channel(LINK, FrameFormat(2, 3, ofdm=GRID, lock_step=True, own_frame_csi=True))
