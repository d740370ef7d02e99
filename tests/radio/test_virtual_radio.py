"""The radio itself, with stock blocks alone."""

import numpy as np
import pytest

pytestmark = [pytest.mark.xdist_group("radio"), pytest.mark.usefixtures("uhd_bridge")]


def test_a_tone_follows_the_gains_the_tuning_and_the_start_time(start):
    tone = start("tone", radio="loss_db=88")

    def hears(hz, db):
        tone.until(lambda heard: heard == pytest.approx([hz, db], abs=0.3), "heard")

    level = 20 * np.log10(0.1 * abs(0.82 + 0.27j)) + 42 - 88 + 42
    hears(10e3, level)
    tone("radio.set_gain", 32, 0)
    hears(10e3, level - 10)
    tone("source.set_gain", 52, 0)
    hears(10e3, level)
    tone("radio.set_center_freq", 2.45e9 + 30e3, 0)
    hears(40e3, level)
    tone("radio.set_center_freq", 2.45e9 + 200e3, 0)  # which would alias onto the carrier
    assert tone("heard")[1] < level - 25

    tone("radio.set_center_freq", 2.45e9, 0)
    tone("source.set_gain", 42, 0)
    tone("radio.set_gain", 42, 0)
    assert abs(tone("onset", 1.5)) <= 1

    # As on a B210, an LO offset wraps in silence once the clock equals the sample rate.
    assert tone("tune", 7.68e6, 7.68e6) == pytest.approx(0, abs=1)
    assert tone("tune", 10e6, 10e6) == pytest.approx(10e6)


def test_a_bad_argument_is_named(start):
    tone = start("tone", radio="buffer=12")
    assert tone.process.wait(60) == 1
    assert "buffer must be from 4000 to 262144, not 12" in tone.printed()


def test_a_file_that_is_not_air_is_left_alone(start, air):
    air.write_text("notes")
    tone = start("tone")
    assert tone.process.wait(60) == 1
    assert "the file holds something else" in tone.printed()
    assert air.read_text() == "notes"
