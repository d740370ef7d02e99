"""The figures of docs/results/estimates.md that the library must keep."""

import numpy as np
import pytest

from benchmarks.measured_wideband import Capture, symbol_errors
from support.cases import DATA

FOLDER = DATA / "wideband"
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="there is no ../shared/data/wideband")


def test_one_pilot_symbol_beats_least_squares_on_four_by_7_db():
    capture = Capture(FOLDER, "wifi_4x4_80mhz")
    plain = capture.nmse_db(estimator="mvu", pilot_length=4)
    assert plain == pytest.approx(-10, abs=0.2)
    for prefix in (20, 32, 40):
        assert capture.nmse_db(cyclic_prefix=prefix) < plain - 7


def test_learning_and_tracking_each_gain_on_the_walk():
    capture = Capture(FOLDER, "wifi_2x2_walk")
    names = "MMSE, nothing learnt", "MMSE, learnt covariances", "tracking, learnt covariances"
    blind, learnt, tracked = (capture.nmse_db(**capture.schemes[name]) for name in names)
    assert learnt < blind - 4
    assert tracked < learnt - 1


def test_recorded_bursts_have_fewer_errors_than_by_least_squares():
    plain, ours = np.array([symbol_errors(FOLDER / f"iq_8x2_{b}.npz") for b in "abcde"]).T
    assert plain[0] / (42 * 48 * 2) == pytest.approx(0.16, abs=0.001)  # as its README has it
    assert ours.sum() < plain.sum()
