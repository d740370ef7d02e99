import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.model.noise_process import NoiseProcess
from hypothesis import given

from support.cases import NOISE_R, changed, covariance, exponential_link, generators


def test_the_exponential_model_has_powers_of_r_above_the_diagonal():
    expected = [[1, 0.5j, -0.25], [-0.5j, 1, 0.5j], [-0.25, -0.5j, 1]]
    np.testing.assert_allclose(mp.exponential(3, 0.5j), expected)
    np.testing.assert_array_equal(mp.exponential(3, 0), np.eye(3))


def test_sizes_follow_from_shapes():
    link = exponential_link(3, 2, 5)
    assert (link.n_tx, link.n_rx, link.pilot_length, link.mean.shape) == (3, 2, 5, (2, 3))


def test_a_link_does_not_follow_the_array_that_it_was_made_from():
    cov = np.eye(2, dtype=complex)
    link = mp.Link(cov, cov, cov)
    cov[0, 0] = 5
    assert link.tx_cov[0, 0] == 1
    with pytest.raises(ValueError, match="read-only"):
        link.tx_cov[0, 0] = 2


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("tx_cov", [[1, 2], [2, 1]], "semidefinite"),
        ("tx_cov", [[1, 0.5j], [0.5j, 1]], "Hermitian"),
        ("tx_cov", np.ones((2, 3)), "square"),
        ("tx_cov", np.eye(129), "128 rows at most"),
        ("rx_cov", [[np.nan]], "finite"),
        ("rx_cov", "eye", "numbers"),
        ("rx_cov", [[1, 0], [0]], "equal length"),
        ("noise_time_cov", np.zeros((5, 5)), "zero"),
        ("noise_rx_cov", np.eye(3), r"\(4, 4\)"),
        ("mean", np.ones((3, 4)), r"\(4, 3\)"),
    ],
)
def test_a_bad_matrix_is_refused_by_name(name, value, words):
    with pytest.raises(ValueError, match=f"{name} .*{words}"):
        changed(exponential_link(), **{name: value})


@pytest.mark.parametrize(("size", "r", "name"), [(0, 0.5, "size"), (2, 1.1, "r"), (2, "a", "r")])
def test_a_bad_exponential_model_is_refused(size, r, name):
    with pytest.raises(ValueError, match=f"^{name} must"):
        mp.exponential(size, r)


@given(generators)
def test_a_singular_covariance_rounded_to_four_digits_is_accepted(rng):
    cov = covariance(rng, 8, rank=2)
    link = mp.Link(cov.round(4), np.eye(2), np.eye(8))
    assert np.linalg.eigvalsh(link.tx_cov)[0] > -1e-14
    np.testing.assert_allclose(link.tx_cov, cov, atol=1e-3)


def test_exponential_noise_is_a_process_of_first_order():
    process = NoiseProcess(mp.exponential(6, NOISE_R))
    assert process.order == 1
    np.testing.assert_allclose(process.covariance(9), mp.exponential(9, NOISE_R), atol=1e-12)
    assert process.spectrum.mean() == pytest.approx(1, rel=1e-5)


def test_any_stationary_covariance_is_continued_exactly():
    cov = mp.exponential(5, 0.8j) + 2 * mp.exponential(5, -0.6)
    np.testing.assert_allclose(NoiseProcess(cov).covariance(5), cov, atol=1e-9)


@pytest.mark.parametrize(
    ("arguments", "name"),
    [
        ({"data_length": 0}, "data_length"),
        ({"data_length": 2.5}, "data_length"),
        ({"data_length": 10**12}, "data_length"),
        ({"lag": 0}, "lag"),
        ({"lock_step": "no"}, "lock_step"),
        ({"own_frame_csi": True}, "own_frame_csi"),
    ],
)
def test_a_bad_frame_format_is_refused(arguments, name):
    with pytest.raises(ValueError, match=f"^{name} "):
        mp.FrameFormat(**{"pilot_length": 4, "data_length": 10} | arguments)
