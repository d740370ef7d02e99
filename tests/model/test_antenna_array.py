import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.scenario.building import scenario_of
from gnuradio.mimopilot.scenario.files import write_link
from scipy.special import j0

from support import dense
from support.cases import gaussian
from support.commands import output


def steering(size, degrees, spacing=0.5):
    return np.exp(2j * np.pi * spacing * np.sin(np.radians(degrees))[..., None] * np.arange(size))


def test_it_matches_channels_made_of_steering_vectors(rng):
    paths = 40_000, 5
    rx, tx = steering(3, rng.normal(25, 20, paths), 0.7), steering(4, rng.normal(-40, 10, paths))
    vectors = dense.vec(np.einsum("fp,fpr,fpt->frt", gaussian(rng, *paths) / 5**0.5, rx, tx))
    link = mp.Link(mp.ula(4, -40, 10), mp.ula(3, 25, 20, 0.7, "rx"), np.eye(4))
    found = vectors.T @ vectors.conj() / len(vectors)
    np.testing.assert_allclose(found, dense.channel_cov(link), atol=0.025)


@pytest.mark.parametrize(("size", "spacing"), [(1, 0.5), (2, 0.1), (8, 0.5), (128, 4)])
def test_the_limits_are_one_path_and_j0(size, spacing):
    a = steering(size, np.array(33), spacing)
    np.testing.assert_allclose(mp.ula(size, 33, 0, spacing, "rx"), np.outer(a, a.conj()), atol=1e-9)
    all_round = j0(2 * np.pi * spacing * np.arange(size))
    np.testing.assert_allclose(mp.ula(size, 33, 360, spacing)[0], all_round, atol=1e-8)


def test_a_key_says_which_end_and_gives_the_size(tmp_path):
    (tmp_path / "s.yml").write_text("tx_cov: ULA(8, -40, 10)\nrx_cov: ula(2, spread=5, angle=9)\n")
    link = scenario_of(tmp_path / "s.yml", noise_rx_cov="ula(2,30,20,0.7)").link
    write_link(tmp_path / "again.yml", link, "", {})
    for found in (link, mp.load_link(tmp_path / "again.yml")):
        np.testing.assert_allclose(found.tx_cov, mp.ula(8, -40, 10), atol=1e-6)
        np.testing.assert_allclose(found.rx_cov, mp.ula(2, 9, 5, end="rx"), atol=1e-6)
        np.testing.assert_allclose(found.noise_rx_cov, mp.ula(2, 30, 20, 0.7, "rx"), atol=1e-6)


def test_a_sweep_varies_arrays_and_speeds(tmp_path):
    varied = "--vary", "tx_cov=ula(2,0,5),ula(3,-40,10)", "--vary", "speed_kmh=0,30"
    rest = "--scheme", "a: rx_cov=ula(2, 10, 30)", "--runs", "2", "--workers", "1"
    assert "ula(3,-40,10)" in output("sweep", "frames=3", *varied, *rest, "--out", str(tmp_path))


@pytest.mark.parametrize(
    ("key", "text", "words"),
    [
        ("tx_cov", "ula(8,-40,10", "must read ula"),
        ("tx_cov", "ula(8,1,2,3,4,5)", "must read ula"),
        ("tx_cov", "ula(8,1,angle=2)", "must read ula"),
        ("tx_cov", "ula(8,end=rx)", "which end"),
        ("tx_cov", "ula()", "size must be"),
        ("tx_cov", "ula(2*4,0,1)", "size must be"),
        ("rx_cov", "ula(8,0,-1)", "rx_cov, spread must be"),
        ("noise_time_cov", "ula(8,0,1)", "cannot be a ula"),
    ],
)
def test_a_bad_ula_is_explained(key, text, words):
    with pytest.raises(ValueError, match=words):
        scenario_of(**{key: text})
