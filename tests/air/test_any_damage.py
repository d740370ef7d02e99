"""Whatever befalls the samples, a synchronizer passes only finite frames with their own headers."""

from functools import cache

import numpy as np
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.air.choice import waveform_for
from gnuradio.mimopilot.model.frame_format import frame_items
from hypothesis import given, settings
from hypothesis import strategies as st

from support.cases import gaussian
from support.graphs import qpsk

FRAMES, HEADER = 8, (100, 0xABCDEF, 0x123456, 2, 36000, 0, 1)
DAMAGES = {
    "cut": lambda x, rng: x[:, :0],
    "repeated": lambda x, rng: np.tile(x, 2),
    "silent": lambda x, rng: 0 * x,
    "noise": lambda x, rng: gaussian(rng, *x.shape),
    "loud": lambda x, rng: 1e9 * x,
    "mirrored": lambda x, rng: x.conj()[:, ::-1],
    "any bits": lambda x, rng: np.frombuffer(rng.bytes(8 * x.size), np.complex64).reshape(2, -1),
}


@cache
def bursts(is_ofdm):
    rng, grid = np.random.default_rng(0), mp.Ofdm() if is_ofdm else None
    link = mp.Link(np.eye(2), np.eye(2), np.eye(2), freq_cov=grid and grid.freq_cov())
    layout = mp.FrameFormat(2, 6 if grid else 100, ofdm=grid)
    waveform = waveform_for(link, layout)
    sent = np.zeros((2, FRAMES * waveform.burst_length), np.complex64)
    waveform.write(HEADER, 0, 0.1, qpsk(rng, 2, FRAMES * frame_items(layout)), sent, FRAMES)
    heard = np.array([[1, 0.3j], [-0.4, 0.9j]]) @ sent + 0.003 * gaussian(rng, *sent.shape)
    return waveform, frame_items(layout), heard.astype(np.complex64)


@settings(max_examples=150)
@given(
    is_ofdm=st.booleans(),
    damages=st.lists(
        st.tuples(st.sampled_from(sorted(DAMAGES)), st.floats(0, 0.4), st.integers(1, 300)),
        max_size=3,
    ),
    chunk=st.integers(50, 5000),
    keeps_time=st.booleans(),
)
def test_no_damage_gives_a_wrong_header_or_outlasts_itself(is_ofdm, damages, chunk, keeps_time):
    (waveform, size, x), rng = bursts(is_ofdm), np.random.default_rng(1)
    for kind, place, length in damages:
        before, hit, after = np.split(x, int(place * x.shape[1]) + np.array([0, length]), axis=1)
        with np.errstate(all="ignore"):
            x = np.hstack([before, DAMAGES[kind](hit, rng).astype(np.complex64), after])
    synchronizer, numbers = waveform.synchronizer(1e-12, None), []
    synchronizer.keep_time(keeps_time)
    target = np.zeros((2, 20 * size), np.complex64)
    for first in range(0, x.shape[1], chunk):
        part = np.ascontiguousarray(x[:, first : first + chunk])
        synchronizer.push(part, part.shape[1])
        rows, quality, *probes = synchronizer.pull(target, 20)
        assert all(np.isfinite(a).all() for a in (target, quality, *probes))
        for _, number, version, level, *names in rows[rows[:, 0] == 0].tolist():
            assert (version, *names[:3], level, *names[3:]) == (3, *HEADER[1:])
            numbers.append(number - HEADER[0])
    assert numbers == sorted(set(numbers))
    assert numbers[-2:] == [FRAMES - 2, FRAMES - 1]
