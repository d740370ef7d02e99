"""A receiver takes only the bursts that have its link_id."""

import numpy as np
import pytest
from gnuradio import mimopilot as mp

from support.air import LAYOUT, LEVELS, LINK, receive, transmit

GRID = mp.Ofdm(64, 16)
WIDE = mp.Link(np.eye(2), np.eye(2), np.eye(2), freq_cov=GRID.freq_cov())


@pytest.mark.parametrize("link, layout", [(LINK, LAYOUT), (WIDE, mp.FrameFormat(2, 8, ofdm=GRID))])
@pytest.mark.parametrize("sent", [None, 0, 2**24 - 1])
def test_only_the_same_id_is_received(link, layout, sent, rng):
    symbols = rng.choice([1, -1, 1j, -1j], (2, 3 * layout.symbols_per_frame)).astype(np.complex64)
    samples = transmit(symbols, link, layout, LEVELS | {"link_id": sent}, channels=None, cfo=0)
    for own in (None, 0, 2**24 - 1):
        assert bool(receive(samples, link, layout, link_id=own).frames) == (own == sent)


def test_an_id_out_of_range_is_refused():
    with pytest.raises(ValueError, match="link_id"):
        mp.receiver(LINK, LAYOUT, link_id=2**24)
