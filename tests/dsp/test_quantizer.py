import numpy as np
import pytest
from gnuradio.mimopilot.dsp.beams import measured_gains, reference_symbols
from gnuradio.mimopilot.dsp.quantizer import Quantizer

from support.cases import gaussian


@pytest.mark.parametrize("bits", [2, 3, 5, 8, 16])
def test_the_error_has_the_variance_that_is_claimed(bits, rng):
    quantize, errors, claims = Quantizer(bits), [], []
    for frame, values in enumerate(1e3 * gaussian(rng, 300, 3, 5)):
        codes = quantize(values, frame)
        assert len(codes.codes) == -(-30 * bits // 8)
        restored, variance = codes.restored(frame)
        errors.append(np.mean(abs(restored - values) ** 2))
        claims.append(variance)
    assert np.median(errors) == pytest.approx(np.median(claims), rel=0.2)


def test_a_still_channel_is_not_rounded_the_same_way_every_time(rng):
    values, quantize = np.exp(1j * rng.uniform(0, 7, (2, 3))), Quantizer(2)
    mean = np.mean([quantize(values, n).restored(n)[0] for n in range(400)], axis=0)
    assert abs(mean - values).max() < 0.03  # and one step is about 0.8


def test_a_jump_in_level_is_followed_at_once(rng):
    quantize = Quantizer(6)
    for frame, level in enumerate([0, 1, 1, 1, 1e4]):
        values = level * gaussian(rng, 2, 4)
        np.testing.assert_allclose(
            quantize(values, frame).restored(frame)[0], values, atol=0.1 * level + 1e-12
        )


@pytest.mark.parametrize("shape", [(1, 2, 16), (48, 2, 2)])
def test_a_user_finds_its_gain_and_the_rest_beside_the_others_beams(shape, rng):
    mine, other = reference_symbols(5, shape), reference_symbols(4, shape)
    gain = np.array([2j, -1])
    heard = gain[:, None] * mine + 0.2 * other + 0.1 * gaussian(rng, 500, *shape)
    gains, rest = measured_gains(heard, mine)
    assert np.mean(abs(gains - gain) ** 2) < 0.002
    assert 0.05 < rest.mean() < 0.12
