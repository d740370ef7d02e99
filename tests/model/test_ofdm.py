import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.model.frame_format import check_fit
from gnuradio.mimopilot.model.link import modes_of

from support.cases import gaussian

GRID = mp.Ofdm()


def link_with(n_tx=2, **given):
    return mp.Link(np.eye(n_tx), np.eye(2), np.eye(2), **given)


def test_the_default_grid_is_that_of_wifi():
    assert list(GRID.subcarriers) == [*range(-26, 0), *range(1, 27)]
    assert list(mp.Ofdm(16, 0, [3, -8, 0]).subcarriers) == [-8, 0, 3]
    assert mp.FrameFormat(2, 20, ofdm=GRID).symbols_per_frame == 52 * 20


def test_freq_cov_is_that_of_the_transformed_taps(rng):
    taps = gaussian(rng, 40_000, 4) * np.sqrt([0.4, 0.3, 0, 0.3])
    spectra = np.fft.fft(taps, 64)[:, GRID.subcarriers]
    measured = spectra.T @ spectra.conj() / len(taps)
    np.testing.assert_allclose(GRID.freq_cov([0, 1, 3], [4, 3, 3]), measured, atol=0.025)


def test_by_default_a_path_lies_anywhere_in_the_prefix():
    np.testing.assert_allclose(
        GRID.freq_cov(), GRID.freq_cov(np.arange(0.005, 16, 0.01)), atol=1e-4
    )


def test_a_large_grid_needs_only_its_taps():
    link = link_with(freq_cov=mp.Ofdm(1024, 16).freq_cov())
    assert len(modes_of(link).cov) < 2 * 25


def test_a_freq_cov_that_was_rounded_is_mended():
    taps = modes_of(link_with(freq_cov=GRID.freq_cov().round(4))).taps
    np.testing.assert_allclose(
        taps.shapes * taps.powers @ taps.shapes.conj().T, GRID.freq_cov(), atol=2e-3
    )


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: mp.Ofdm(8), "fft_size must be a whole number from 16 to 4096"),
        (lambda: mp.Ofdm(8192), "fft_size"),
        (lambda: mp.Ofdm(64, 65), "cyclic_prefix must be a whole number from 0 to 64"),
        (lambda: mp.Ofdm(64, 16, [1, 32]), "subcarriers must be .* from -32 to 31"),
        (lambda: mp.Ofdm(64, 16, [1, 1]), "twice"),
        (lambda: GRID.freq_cov([0, 1], [1, -1]), "powers"),
        (lambda: link_with(freq_cov=np.ones((3, 4))), "freq_cov must have shape"),
        (lambda: link_with(freq_cov=[[1, 2], [2, 1]]), "freq_cov must be positive semidefinite"),
        (lambda: link_with(freq_cov=[[1, 0.5], [0, 1]]), "freq_cov must be Hermitian"),
        (lambda: link_with(noise_spectrum=[1, 1]), "noise_spectrum needs freq_cov"),
        (
            lambda: link_with(freq_cov=np.eye(3), noise_spectrum=[1, 0, 1]),
            "noise_spectrum must be 3",
        ),
        (lambda: link_with(128, freq_cov=np.eye(52)), "rank over subcarriers"),
        (lambda: mp.Tracker(link_with(32, freq_cov=np.eye(52))), "1024 at most for tracking"),
        (
            lambda: check_fit(link_with(freq_cov=np.eye(48)), mp.FrameFormat(2, 9, ofdm=GRID)),
            "52, 52",
        ),
        (lambda: check_fit(link_with(), mp.FrameFormat(2, 9, ofdm=GRID)), "ofdm.freq_cov"),
        (lambda: check_fit(link_with(freq_cov=np.eye(52)), mp.FrameFormat(2, 9)), "with ofdm"),
    ],
)
def test_mistakes_are_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()
