"""The forecast against frames whose fates are drawn, and the ranking against log det."""

import numpy as np
import pytest
from gnuradio.mimopilot.loop.records import antenna_mask, antenna_order
from gnuradio.mimopilot.packets.coder import FrameCoder
from gnuradio.mimopilot.packets.forecast import SuccessForecast
from gnuradio.mimopilot.packets.ranking import AntennaRanking

from support.cases import gaussian

CODER, SINR_DB = FrameCoder(1, 1000, "ldpc"), 25
BYTES = np.array([*CODER.capacities.values()])


def sinrs(db):
    return [np.full((1, 1), 10 ** (db / 10))]


def chances_at(db):
    forecast = SuccessForecast(CODER)
    forecast.add(sinrs(db), 1)
    return forecast.chances(False)


@pytest.mark.parametrize("hidden_db, hit", [(0, 0.3), (0, 0.5), (4, 0), (12, 0), (6, 0.2), (0, 1)])
def test_losses_that_the_sinr_does_not_show_are_told_apart_and_forgotten(hidden_db, hit, rng):
    forecast = SuccessForecast(CODER)
    forecast.add(sinrs(SINR_DB), 1)

    def share_of_the_best(frames, truth):
        expected = []
        for _ in range(frames):
            choice = (BYTES * forecast.chances(False) + 1e-3 / BYTES).argmax()
            forecast.add(sinrs(SINR_DB), 1)
            forecast.learn(CODER.schemes[choice], rng.random() < truth[choice])
            expected.append(BYTES[choice] * truth[choice])
        return np.mean(expected) / ((BYTES * truth).max() or 1)

    share = share_of_the_best(600, (1 - hit) * chances_at(SINR_DB - hidden_db))
    print(hidden_db, hit, share)
    assert hit == 1 or share > 0.8
    share_of_the_best(100, chances_at(SINR_DB))
    assert share_of_the_best(10, chances_at(SINR_DB)) > 0.95


def test_each_antenna_adds_the_most_capacity_to_those_before_it(rng):
    for _ in range(10):
        channels, ranking = 5 * gaussian(rng, 2, 3, 5), AntennaRanking()
        gram = channels.conj().swapaxes(1, 2) @ channels
        ranking.add(gram)
        best = list(ranking.best)
        for count in range(5):
            sets = [[*best[:count], antenna] for antenna in best[count:]]
            rates = [
                np.linalg.slogdet(np.eye(count + 1) + gram[:, s][..., s])[1].sum() for s in sets
            ]
            assert np.argmax(rates) == 0


@pytest.mark.parametrize("n_tx", [2, 5, 24, 40])
def test_a_mask_fits_a_header_and_names_the_best_antennas(n_tx, rng):
    ranking = bytes(rng.permutation(n_tx).tolist())
    for used in range(1, n_tx + 1):
        mask = antenna_mask(ranking, used)
        order = antenna_order(mask, n_tx)
        assert mask < 2**24 and sorted(order) == list(range(n_tx))
        assert n_tx > 24 or set(order[:used]) == set(ranking[:used])


@pytest.mark.parametrize("width", [104, 5000])
def test_older_sinrs_of_fewer_streams_may_have_another_resolution(width):
    """Running free they are kept, while a moving channel's frames get more pieces or fewer."""
    coder = FrameCoder(2, 5000, "ldpc")
    mixed, alike = SuccessForecast(coder), SuccessForecast(coder)
    mixed.add([np.full((1, 52), 30.0), np.full((2, width), 10.0)], 1)
    alike.add([np.full((1, width), 30.0), np.full((2, width), 10.0)], 1)
    np.testing.assert_array_equal(mixed.chances(True), alike.chances(True))
