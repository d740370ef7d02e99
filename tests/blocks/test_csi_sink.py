"""The CSI Sink, and what reads its file."""

import shutil
import signal
import subprocess
import sys

import numpy as np
import pmt
import pytest
from gnuradio import gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.formats import soundings
from gnuradio.mimopilot.studies.sounding_plot import delay_profile, doppler_spectrum
from scipy.io import loadmat

from support.cases import ROOT, db, gaussian, power
from support.commands import call, output, refusal, report
from support.graphs import Sinks, feed, run, tag, wait_until
from support.radio import bursts, ofdm_bursts, ofdm_levels, white_link, wide_link

STORED = ROOT / "tests" / "fixtures"
GRID = mp.Ofdm(16, 4)
WIDE = mp.Link(np.eye(3), np.eye(2), np.eye(3), freq_cov=GRID.freq_cov())
CHANNEL = np.array([[1, 0.5j], [-0.3, 0.8], [0.2j, 0.6]])


def clock_tags(offset, fraction):
    clock = pmt.make_tuple(pmt.from_uint64(7), pmt.from_double(fraction))
    return [tag(offset, "rx_time", clock), tag(offset, "rx_rate", pmt.from_double(1e6))]


def write(path, channels, tags=()):
    top, sink = gr.top_block(), mp.csi_sink(WIDE, mp.FrameFormat(3, 4, ofdm=GRID), path)
    sources = feed(top, [channels.ravel()], sink, tags={0: list(tags)})
    run(top)
    return top, sources[0], sink


@pytest.mark.parametrize("load", [np.load, loadmat])
def test_every_frame_is_kept_across_pieces_and_restarts(load, rng, tmp_path, monkeypatch):
    monkeypatch.setattr(soundings, "_PIECE_BYTES", 2000)
    path = tmp_path / ("h.npz" if load is np.load else "h.mat")
    channels = gaussian(rng, 11, 12, 2, 3).astype(np.complex64)
    channels[4] = np.nan
    top, source, _ = write(path, channels, [tag(0, "mimo_sounding", pmt.intern("nonsense"))])
    source.rewind()
    run(top)
    found = load(path)
    np.testing.assert_array_equal(found["estimate"], np.nan_to_num(np.vstack([channels] * 2)))
    assert np.flatnonzero(found["valid"] == 0).tolist() == [4, 15]
    assert found["subcarriers"].ravel().tolist() == GRID.subcarriers.tolist()
    assert (np.diff(found["time"].ravel()) > 0).all()
    assert list(tmp_path.iterdir()) == [path]
    assert len(soundings.read_sounding(path).channels) == 20


def test_a_long_sounding_goes_on_in_new_files_and_replaces_none(rng, tmp_path, monkeypatch):
    monkeypatch.setattr(soundings, "MOST_BYTES", 2500)
    (tmp_path / "h.npz").write_text("mine")
    write(tmp_path / "h.npz", gaussian(rng, 10, 12, 2, 3))
    numbers = [np.load(tmp_path / f"h-{part}.npz")["frame"].tolist() for part in (2, 3, 4)]
    assert numbers == [[0, 1, 2, 3], [4, 5, 6, 7], [8, 9]]
    assert (tmp_path / "h.npz").read_text() == "mine"


@pytest.mark.parametrize("gain", [None, 50])
def test_it_has_the_radios_time_and_units(gain, rng, tmp_path):
    (layout, _, sent), link = bursts(2, 100, 40), white_link(2, 3)
    samples = 1e-3 * (CHANNEL @ sent + 0.05 * gaussian(rng, 3, sent.shape[1]))
    top = gr.top_block()
    receiver = mp.receiver(link, layout, energy=2500, estimate_output=True, gain=gain)
    feed(top, samples, receiver, tags={0: clock_tags(0, 0.25)}, chunk=3000)
    Sinks(top, receiver, 2)
    top.connect((receiver, 2), mp.csi_sink(link, layout, tmp_path / "h.npz"))
    run(top)
    found = np.load(tmp_path / "h.npz")
    assert found["frame"].tolist() == list(range(40))
    starts, period = (found["time"] - 7.25) * 1e6, (sent.shape[1] - 1401) / 40
    np.testing.assert_allclose(np.diff(starts), period, atol=0.5)
    assert starts[0] == pytest.approx(np.argmax(sent.any(axis=0)), abs=40)
    assert db(np.mean(found["noise"] * found["scale"] ** 2) / 5e-5**2) == pytest.approx(0, abs=0.5)

    (5e-5 * gaussian(rng, 9000)).astype(np.complex64).tofile(tmp_path / "n.dat")
    noise = "--noise", tmp_path / "n.dat", "--interleaved", 3
    for more in ((), noise):
        said = report("learn", tmp_path / "h.npz", "--out", tmp_path / "link.yml", *more)
        snr_db = 25 + db(2 * said["channel_power"] / said["noise_power"])
        assert snr_db == pytest.approx(found["snr_db"].mean(), abs=1)
        assert said["channel_misfit"] < 0.02
    mean = mp.load_link(tmp_path / "link.yml").mean
    np.testing.assert_allclose(mean / mean[0, 0], CHANNEL, atol=0.03)
    np.save(tmp_path / "bare.npy", found["estimate"])
    warned = call("learn", tmp_path / "bare.npy", "--out", tmp_path / "link.yml", *noise)[2]
    assert "other units" in warned


def test_times_stay_right_across_lost_samples(rng, tmp_path):
    grid, top = mp.Ofdm(), gr.top_block()
    (layout, _, sent), link = ofdm_bursts(grid), wide_link(grid, 2, 2)
    samples = np.delete(sent + 0.03 * gaussian(rng, *sent.shape), np.s_[30_000:41_000], axis=1)
    receiver = mp.receiver(link, layout, **ofdm_levels(2), estimate_output=True)
    feed(top, samples, receiver, tags={0: clock_tags(0, 0) + clock_tags(30_000, 0.041)})
    Sinks(top, receiver, 2)
    top.connect((receiver, 2), mp.csi_sink(link, layout, tmp_path / "h.npz"))
    run(top)
    found = np.load(tmp_path / "h.npz")
    valid, elapsed = found["valid"], found["time"] - found["time"][0]
    assert 30 < valid.sum() < len(valid) < 40
    np.testing.assert_allclose(elapsed / elapsed[1], found["frame"], atol=0.02)
    noise = (found["noise"] * found["scale"] ** 2)[valid].mean()
    assert db(noise / 0.03**2) == pytest.approx(0, abs=0.5)


ENDLESS = """
import resource, sys, numpy as np
from gnuradio import blocks, gr, mimopilot as mp
resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))
sink = mp.csi_sink(mp.Link([[1]], [[1]], [[1]]), mp.FrameFormat(1, 1), sys.argv[1])
top = gr.top_block()
top.connect(blocks.vector_source_c(np.arange(1, 2001), True), blocks.throttle(8, 1e4), sink)
top.run()
"""


def test_what_was_written_survives_a_full_disk_and_a_kill(tmp_path):
    path = tmp_path / "h.npz"
    with subprocess.Popen([sys.executable, "-c", ENDLESS, path], stdout=subprocess.PIPE) as child:
        try:
            wait_until(lambda: path.exists() and len(np.load(path)["frame"]) > 300)
            wait_until(lambda: soundings.journal_of(path).stat().st_size == 40_000)
        finally:
            child.kill()
    assert child.returncode == -signal.SIGKILL
    saved, whole = np.load(path)["estimate"].ravel(), soundings.read_sounding(path).channels.ravel()
    np.testing.assert_array_equal(whole, np.arange(1, len(whole) + 1))
    np.testing.assert_array_equal(saved, whole[: len(saved)])
    assert len(whole) > 750


def test_a_static_wideband_channel_fits_well(rng):
    still = mp.draw_channels(WIDE, 1, seed=1) + 0.03 * gaussian(rng, 200, 12, 2, 3)
    link, misfit, _ = mp.learn_link(still, ofdm=GRID)
    assert misfit < 0.01
    assert np.trace(link.tx_cov).real * np.trace(link.rx_cov).real / 6 < 0.03**2


def test_the_plots_find_a_paths_delay_and_doppler(rng):
    frames = np.delete(np.arange(600), rng.choice(600, 100))
    turns = 0.125 * frames[:, None] - 3 * GRID.subcarriers / 16
    channels = np.exp(2j * np.pi * turns)[..., None, None] * CHANNEL
    delays, profile = delay_profile(channels, GRID)
    assert delays[profile.argmax()] == pytest.approx(3)
    for time, expected in ((None, 0.125), (5 + frames / 1000, 125)):
        shifts, spectrum = doppler_spectrum(soundings.Sounding(channels, frames, time, 1, 2, {}))
        assert shifts[spectrum.argmax()] == pytest.approx(expected)


@pytest.mark.parametrize("name", ["sounding_1.npz", "sounding_1.mat"])
def test_a_stored_sounding_is_learnt_replayed_and_drawn(name, tmp_path):
    path = shutil.copy(STORED / name, tmp_path)
    said = report("learn", path, "--out", tmp_path / "link.yml")
    assert (said["subcarriers"], said["pilot_length"]) == (52, 2)
    assert said["channel_power"] == pytest.approx(
        power(soundings.read_sounding(STORED / name).channels), rel=0.1
    )
    assert report("run", f"channel_file={path}")["frames"] == 12
    assert not call("run", tmp_path / "link.yml", f"channel_file={path}")[2]
    assert "12 valid frames" in output("plot", path)
    assert (tmp_path / "sounding_1.png").read_bytes().startswith(b"\x89PNG")


def test_bad_files_are_refused(tmp_path):
    with pytest.raises(ValueError, match=r"must end in \.npz or \.mat"):
        mp.csi_sink(white_link(1, 1), mp.FrameFormat(3, 1), tmp_path / "h.csv")
    assert "no sounding" in refusal("plot", STORED / "run_1.npz", "--out", tmp_path / "a.png")
    stored = dict(np.load(STORED / "sounding_1.npz"))
    for change, fault in (({"version": 2}, "version 2"), ({"valid": [0] * 12}, "no valid frame")):
        np.savez(tmp_path / "h.npz", **stored | change)
        assert fault in refusal("plot", tmp_path / "h.npz")
