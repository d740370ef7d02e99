"""The pieces of the air path with OFDM, against plain NumPy."""

import numpy as np
import pytest
from gnuradio.mimopilot.channel.media import OfdmMedium
from gnuradio.mimopilot.channel.moving import Knots
from gnuradio.mimopilot.channel.multipath import Multipath
from gnuradio.mimopilot.channel.radios import Flaws, Radios
from gnuradio.mimopilot.channel.stages import through
from gnuradio.mimopilot.model.link import Link, exponential
from gnuradio.mimopilot.model.ofdm import Ofdm

from support.cases import gaussian, power

GRID = Ofdm()


def response(grid, delays, gains):
    turns = np.outer(grid.subcarriers, delays) / grid.fft_size
    return np.tensordot(np.exp(-2j * np.pi * turns), gains, 1)


def tones(frequencies, times):
    return np.exp(2j * np.pi * np.outer(frequencies, times))


def test_paths_are_convolved_and_a_tail_runs_into_the_next_burst(rng):
    delays, gains, bursts = [0, 3, 40], gaussian(rng, 3, 3, 2, 4), gaussian(rng, 3, 4, 200)
    expected = np.zeros((2, 640), complex)
    for index in range(3):
        for delay, gain in zip(delays, gains[index], strict=True):
            expected[:, 200 * index + delay :][:, :200] += gain @ bursts[index]
    path = Multipath(GRID, 2, np.array(delays))
    heard = [
        path.convolve(Knots.still(response(GRID, delays, gains[n])), bursts[n]) for n in range(3)
    ]
    np.testing.assert_allclose(np.hstack(heard), expected[:, :600], atol=1e-4)


@pytest.mark.parametrize("delays", [None, np.array([0.4, 7.7])])
@pytest.mark.parametrize("grid", [GRID, Ofdm(16, 0, range(-8, 8)), Ofdm(17, 17, [0])], ids=str)
def test_any_response_is_met_on_the_subcarriers(grid, delays, rng):
    channel = gaussian(rng, len(grid.subcarriers), 1, len(grid.subcarriers))
    sent = tones(grid.subcarriers / grid.fft_size, np.arange(400))
    heard = Multipath(grid, 1, delays).convolve(Knots.still(channel), sent)
    expected = channel[:, 0].diagonal() @ sent
    np.testing.assert_allclose(heard[0, 150:250], expected[150:250], atol=1e-4)


@pytest.mark.parametrize("known", [True, False])
@pytest.mark.parametrize(("last", "lowest", "highest"), [(7.6, 0, 1e-4), (30.5, 0.1, 1)])
def test_only_paths_beyond_the_prefix_interfere(known, last, lowest, highest, rng):
    delays, spectra = np.array([0.3, last]), np.zeros((50, 64), complex)
    spectra[:, GRID.subcarriers] = symbols = gaussian(rng, 50, 52)
    burst = np.fft.ifft(spectra)[:, np.arange(-16, 64)].reshape(1, -1)
    channel = response(GRID, delays, np.full((2, 1, 1), 0.5**0.5))
    heard = Multipath(GRID, 1, delays if known else None).convolve(Knots.still(channel), burst)
    windows = np.roll(heard.reshape(50, 80)[:, 12:76], -4, axis=1)
    error = np.fft.fft(windows)[:, GRID.subcarriers] - symbols * channel.ravel()
    assert lowest < power(error) < highest


def test_noise_has_the_links_spectrum_and_its_colour_in_space_and_time():
    grid, covs = Ofdm(16, 4, [-5, 1, 2]), (exponential(2, 0.7j), exponential(2, 0.4j))
    link = Link([[1]], np.eye(2), *covs, freq_cov=grid.freq_cov(), noise_spectrum=[2, 1, 100])
    medium = OfdmMedium(link, grid, 57, 13, 1, None, None)
    bursts = np.array([medium.quiet(57) for _ in range(6000)])
    windows = bursts[..., 13:53].reshape(-1, 2, 2, 20)[..., 2:18]
    found = np.fft.fft(windows, norm="ortho")[..., grid.subcarriers] / link.noise_spectrum**0.5
    found = found.reshape(len(bursts), -1)
    expected = np.kron(link.noise_rx_cov, np.kron(link.noise_time_cov.T, np.eye(3)))
    np.testing.assert_allclose(found.T @ found.conj() / len(found), expected, atol=0.05)


@pytest.mark.parametrize("edge", [10, 26, 28, 31])
@pytest.mark.parametrize(("ppm", "delay", "skew"), [(0, 0.5, 0), (200, 0, 0), (-150, 0.9, 2)])
def test_clocks_are_exact_up_to_the_edge_of_the_band(edge, ppm, delay, skew):
    options = {"cfo": -4, "clock_ppm": ppm, "delay": delay, "skew": skew}
    radios = Radios(2, 2, 0, Ofdm(64, 16, [-edge, edge]), Flaws(**options))
    sent = tones([-edge / 64, edge / 64], np.arange(6000)).astype(np.complex64)
    heard = np.hstack([through(radios.receiver, part.copy(), 1) for part in np.split(sent, 2, 1)])
    times = np.arange(heard.shape[1]) / (1 + 1e-6 * ppm)
    late = 16 + delay + np.array([[0], [skew]])
    expected = np.exp(2j * np.pi / 64 * (np.array([[-edge], [edge]]) * (times - late) - 4 * times))
    settled = np.r_[200:2900, 3010:5900] if edge > 26 else np.r_[200:5900]
    assert abs(heard - expected)[:, settled].max() < 0.004
    assert heard.shape[1] >= 5998


def test_the_carrier_offset_counts_subcarriers():
    with pytest.raises(ValueError, match="cfo must be a number from -4 to 4"):
        Radios(1, 1, 0, GRID, Flaws(cfo=4.1))
    with pytest.raises(ValueError, match=r"reaches 7\.84 subcarriers"):
        Radios(1, 1, 0, GRID, Flaws(radio="pluto"))
