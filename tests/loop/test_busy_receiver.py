"""What a receiver leaves undone when it has too many samples."""

import numpy as np
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.air.waveform import QUALITY
from gnuradio.mimopilot.loop.quality import QualityMeter
from gnuradio.mimopilot.support.faults import FaultLog


def measured_frames(run_length, takes_all=False):
    meter, count = QualityMeter(mp.Link([[1]], [[1]], [[1]]), 100, FaultLog()), 0
    meter.takes_all, ones = takes_all, np.ones(run_length)
    for _ in range(8192 // run_length):
        if meter.wants(run_length):
            meter.add(ones / 1e6, ones, np.zeros(run_length, QUALITY))
            count += run_length
    return count


def test_only_a_fast_link_has_its_evm_sampled():
    assert measured_frames(4) == measured_frames(32, takes_all=True) == 8192
    assert measured_frames(32) == 256 + (8192 - 256) // 8
