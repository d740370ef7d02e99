"""The kernels that run once in each frame of the loop, against NumPy."""

import numpy as np
import pytest
from gnuradio.mimopilot.bindings import kernels
from gnuradio.mimopilot.dsp.metrics import Tally, are_valid
from gnuradio.mimopilot.dsp.streams import Cycle
from gnuradio.mimopilot.dsp.symbols import constellation

from support.cases import gaussian


@pytest.mark.parametrize("dtype", [np.complex64, complex])
def test_the_largest_magnitude_notices_nan_anywhere(dtype, rng):
    array = gaussian(rng, 3, 8).astype(dtype)[:, ::2]
    assert kernels.largest(array) == pytest.approx(abs(array).max())
    array[1, 1] = np.nan
    assert np.isnan(kernels.largest(array))


@pytest.mark.parametrize("tx_band, rx_band", [((), ()), ((5,), ()), ((), (5,)), ((5,), (5,))])
def test_the_weights_of_the_modes(tx_band, rx_band, rng):
    basis = gaussian(rng, 2, 2)
    tx, rx = gaussian(rng, *tx_band, 4, 3, 3), gaussian(rng, *rx_band, 4, 2, 2)
    wanted = np.einsum("ak,...tab,bk,...tij->...kij", basis.conj(), rx, basis, tx)
    np.testing.assert_allclose(kernels.mode_weights(basis, tx, rx), wanted)


@pytest.mark.parametrize("noise", [[1, 2, 3, 4], [1, 1, 1, 4], [1, 1, 1, 1]])
def test_canonical_pilots_depend_only_on_what_they_show(noise, rng):
    z = np.linalg.qr(gaussian(rng, 3, 3))[0] * [2, 2, 1]
    turn = np.diag([1, 1, 1j])
    turn[:2, :2] = np.linalg.qr(gaussian(rng, 2, 2))[0]
    space = gaussian(rng, 3, 4), np.linalg.qr(gaussian(rng, 4, 4))[0], noise, 1.0, None
    pilots = kernels.canonical_pilots(z, *space)
    np.testing.assert_allclose(kernels.canonical_pilots(z @ turn, *space), pilots, atol=1e-12)
    whitened = pilots @ space[1] / np.sqrt(noise)
    np.testing.assert_allclose(whitened @ whitened.conj().T, z @ z.conj().T, atol=1e-12)


def test_a_tally_leaves_out_frames_without_a_finite_estimate(rng):
    channels, estimates = gaussian(rng, 2, 4, 2, 3).astype(np.complex64)
    estimates[1], estimates[2, 0, 0] = 0, np.inf
    symbols = gaussian(rng, 2, 3, 4 * 5).astype(np.complex64)
    tally = Tally(3, 5, constellation("qpsk"))
    assert list(are_valid(tally.score(channels, estimates, *symbols, age=2))) == [1, 0, 0, 1]
    nmse = np.linalg.norm((estimates - channels)[::3]) / np.linalg.norm(channels[::3])
    report = tally.report()
    assert report["nmse_db"] == pytest.approx(20 * np.log10(nmse), abs=1e-4)
    assert (report["lost_frames"], report["csi_age"]) == (2, 3.5)


def test_a_cycle_gives_any_count_across_its_end():
    cycle = Cycle(np.arange(7)[None])
    taken = np.hstack([cycle.take(count) for count in (3, 5, 20, 1, 6)])
    np.testing.assert_array_equal(taken[0], np.arange(35) % 7)
