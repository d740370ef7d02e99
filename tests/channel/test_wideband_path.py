"""The whole air path with OFDM."""

import numpy as np
import pytest
from gnuradio import gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.air.choice import waveform_for
from gnuradio.mimopilot.channel.air_path import AirPath
from gnuradio.mimopilot.channel.fading import Fading
from gnuradio.mimopilot.channel.radios import Flaws

from support.cases import gaussian
from support.graphs import Sinks, feed, run

GRID, DELAYS = mp.Ofdm(), [0, 2.4, 30.5]
LINK = mp.Link(np.eye(2), np.eye(2), np.eye(2), freq_cov=GRID.freq_cov(DELAYS))
LAYOUT = mp.FrameFormat(2, 3, ofdm=GRID)
FLAWS = {"cfo": 3.3, "delay": 2000.4, "clock_ppm": 150, "radio": "b210", "skew": 0.5}
KEYS = {"n_tx": 2, "n_rx": 4, "fft_size": 64, "frames": 30, "pilots": "white", "drift": 0.1}
KEYS |= {"snr_db": 25, "energy": 1000}


def passed(sent, most, **options):
    fading = Fading(LINK, 0.01, "stationary", 0)
    delays = options.pop("delays", None)
    path = AirPath(LINK, LAYOUT, fading, 0, None, 1, Flaws(**options), delays)
    source, done = sent.astype(np.complex64), 0
    target = np.zeros((2, 2 * sent.shape[1]), np.complex64)
    while source.size:
        consumed, written = path.propagate(list(source), list(target[:, done:]), most)
        source, done = source[:, consumed:], done + written
    return target[:, :done]


@pytest.fixture
def bursts(rng):
    return gaussian(rng, 2, 5 * waveform_for(LINK, LAYOUT).burst_length)


def test_neither_grouping_nor_the_block_changes_a_bit(bursts):
    whole, top = passed(bursts, 5, delays=DELAYS, **FLAWS), gr.top_block()
    np.testing.assert_array_equal(passed(bursts, 1, delays=DELAYS, **FLAWS), whole)
    block = mp.air_channel(LINK, LAYOUT, 1, delays=DELAYS, **FLAWS)
    feed(top, bursts, block)
    received = Sinks(top, block, 2)
    run(top)
    np.testing.assert_array_equal(received.data(), whole)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 3e38])
def test_a_bad_sample_leaves_later_bursts_alone(bursts, bad):
    clean, later = passed(bursts, 5, delay=0.5), bursts.shape[1] // 2
    bursts[0, bursts.shape[1] // 5 - 1] = bad
    np.testing.assert_array_equal(passed(bursts, 5, delay=0.5)[:, later:], clean[:, later:])


def test_bad_delays_are_refused():
    with pytest.raises(ValueError, match="delays must be some real numbers from -64 to 64"):
        mp.air_channel(LINK, LAYOUT, 1, delays=[0, 65])
    with pytest.raises(ValueError, match="delays needs a frame format with ofdm"):
        mp.air_channel(mp.Link([[1]], [[1]], [[1]]), mp.FrameFormat(1, 1), 1, delays=[0])


@pytest.mark.parametrize(
    ("channel", "radios"),
    [
        ({"profile": "eva", "sample_rate": 3.84e6}, {"cfo": 3.7, "clock_ppm": 100, "delay": 77.5}),
        ({"delay_spread": 1.5, "noise_spectrum": "interference(5, 17, 10)"}, {}),
        ({"delay_spread": 1, "noise_time_cov": "0.9@0.8", "noise_rx_cov": "0.7@2"}, {}),
    ],
)
def test_the_air_is_close_to_the_wire(channel, radios):
    keys = KEYS | channel
    wire, air = mp.simulate(**keys).report, mp.simulate(**keys, timing="air", **radios).report
    assert air["lost_frames"] == 0
    for name in ("nmse_db", "symbol_mse_db"):
        assert air[name] == pytest.approx(wire[name], abs=1)


def test_only_the_air_shows_that_a_prefix_is_too_short():
    keys = KEYS | {"profile": "etu", "sample_rate": 7.68e6}
    with pytest.warns(UserWarning, match="after the prefix"):
        wire, air = (mp.simulate(**keys, timing=timing).report for timing in ("wire", "air"))
    assert air["symbol_mse_db"] > wire["symbol_mse_db"] + 6
