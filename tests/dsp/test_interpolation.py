"""The filter over a frame's repeats, against dense formulas and channels made of rays."""

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.dsp.estimator import LinearEstimator
from gnuradio.mimopilot.dsp.interpolation import DopplerFinder, time_filter
from gnuradio.mimopilot.model.link import modes_of
from gnuradio.mimopilot.model.repeats import choices, data_places, repeat_starts
from gnuradio.mimopilot.model.users import with_reference
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.special import j0

from support.cases import gaussian


@pytest.mark.parametrize("doppler", [0, 0.01, 0.06])
@pytest.mark.parametrize("r", [0, 0.6 * np.exp(1j)])
@pytest.mark.parametrize("count", [1, 5])
def test_the_estimate_is_the_dense_wiener_filter(count, r, doppler):
    rng, layout = np.random.default_rng(0), mp.FrameFormat(2, 7, silent_length=1, pilot_period=3)
    over_band, levels = mp.exponential(count, 0.8j), 1 + np.arange(count)
    band = {"freq_cov": over_band, "noise_spectrum": levels} if count > 1 else {}
    covs = [mp.exponential(n, r * 1j**k) for k, n in enumerate((3, 2, 2, 2))]
    mean, pilots = gaussian(rng, count, 2, 3), 2 * gaussian(rng, count, 3, 2)
    heard = gaussian(rng, 4, count, 2, 2)
    link = mp.Link(*covs, mean if band else mean[0], **band)
    estimates, variances = LinearEstimator(link, pilots if band else pilots[0]).joined(
        heard[None] if band else heard[None, :, 0], time_filter(layout, doppler, 1)
    )

    repeats, places = np.array([0.5, 6.5, 11.5, 14.5]), np.array([0.5, 3, 4, 5, 8, 9, 10, 13])
    prior = np.kron(over_band, np.kron(covs[1], covs[0].T))  # of the rows, end to end
    sent = block_diag(*(np.kron(np.eye(2), each.T) for each in pilots))
    noise = np.kron(np.diag(levels), np.kron(covs[3], covs[2].T))
    alike, cross = (j0(2 * np.pi * doppler * (t[:, None] - repeats)) for t in (repeats, places))
    seen = np.kron(alike, sent @ prior @ sent.conj().T) + np.kron(np.eye(4), noise)
    cross = np.kron(cross, prior @ sent.conj().T)
    wiener = cross @ np.linalg.inv(seen)
    dense = mean + (wiener @ (heard - mean @ pilots).ravel()).reshape(8, count, 2, 3)
    np.testing.assert_allclose(estimates.reshape(dense.shape), dense, atol=0.01)
    errors = np.tile(prior.diagonal(), 8) - (wiener * cross.conj()).sum(axis=1)
    claimed = variances @ (abs(modes_of(link).basis) ** 2).T
    np.testing.assert_allclose(claimed, errors.real.reshape(dense.shape).sum(axis=-1), rtol=0.01)


@pytest.mark.parametrize("doppler", [0, 0.001, 0.01, 0.03])
def test_the_doppler_is_found(doppler):
    rng, layout = np.random.default_rng(1), mp.FrameFormat(1, 96, pilot_period=8)
    angles, phases = rng.uniform(0, 2 * np.pi, (2, 32, 20, 1, 40))
    turns = 2 * np.pi * doppler * np.cos(angles) * repeat_starts(layout)[:, None] + phases
    heard = 10 * np.exp(1j * turns).sum(axis=0) / 32**0.5 + gaussian(rng, 20, 13, 40)
    finder, scales = DopplerFinder(layout.length), np.full(80, 8.0)
    *_, (_, _, found) = finder.update(layout, heard.view(float) / 8, scales)
    assert found == pytest.approx(doppler, rel=0.2, abs=1e-4)


@given(
    pilots=st.integers(1, 9), silence=st.integers(0, 3), data=st.integers(50, 250),
    period=st.integers(1, 50) | st.just("auto"), has_users=st.booleans(),
)  # fmt: skip
def test_data_and_repeats_fill_a_frame_of_one_length(pilots, silence, data, period, has_users):
    given = mp.FrameFormat(pilots, data, silent_length=silence, pilot_period=period)
    for layout in choices(with_reference(given) if has_users else given):
        repeats = repeat_starts(layout)[1:, None] + np.arange(layout.repeat_length)
        places = sorted([*data_places(layout), *repeats.ravel()])
        assert places == list(range(layout.data_start, given.length))
        assert repeats.max() == given.length - 1


@pytest.mark.parametrize(
    ("data", "period", "words"),
    [(20, 21, "from 1 to 20"), (20, 0, "pilot_period"), (9999, 2, "from 40"), (3, "auto", ">= 4")],
)
def test_a_period_that_does_not_fit_is_refused(data, period, words):
    with pytest.raises(ValueError, match=words):
        mp.FrameFormat(2, data, pilot_period=period)
