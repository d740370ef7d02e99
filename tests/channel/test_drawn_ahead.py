"""Fading that is drawn in batches, for a path and for its scorer."""

import numpy as np
import pytest
from gnuradio.mimopilot.channel.fading import DrawnAhead, Fading

from support.cases import exponential_link


@pytest.mark.parametrize("motion", [{}, {"doppler": 0.01, "rice_db": 3}])
def test_it_and_its_twin_give_the_fading_however_they_are_asked(motion):
    plain, batched = (
        Fading(exponential_link(3, 2, 4), 0.1, "stationary", 5, **motion) for _ in "ab"
    )
    wanted, ahead = plain.draw(700), DrawnAhead(batched)
    for source, counts in ((ahead, (1, 2, 400, 0, 297)), (ahead.twin(), (650, 1, 49))):
        np.testing.assert_array_equal(np.concatenate([*map(source.draw, counts)]), wanted)
