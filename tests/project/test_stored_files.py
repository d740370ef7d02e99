"""A file in each version of each of our formats. These fixtures are never written again."""

import shutil

import numpy as np
import pmt
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.blocks.runtime import messages
from gnuradio.mimopilot.studies import journal, sweep

from support import grc
from support.air import receive
from support.cases import ROOT
from support.commands import call, output, report
from support.surface import LAYOUT, LINK, PILOTS

STORED = ROOT / "tests" / "fixtures"


def test_a_scenario_still_gives_its_saved_run(tmp_path):
    report("run", STORED / "scenario_1.yml", "--save", tmp_path / "run.npz")
    old, new = np.load(STORED / "run_1.npz"), np.load(tmp_path / "run.npz")
    # The regularized precoder now counts the estimate's error, which moves `received` a little.
    np.testing.assert_allclose(new["received"], old["received"], atol=0.04)
    for name in set(old) - {"received"}:
        np.testing.assert_allclose(new[name] * 1.0, old[name], atol=0.02, err_msg=name)
    assert report("run", f"channel_file={STORED / 'run_1.npz'}")["frames"] == len(old["valid"])


def test_a_wideband_scenario_still_gives_its_saved_run(tmp_path):
    settings = STORED / "scenario_wideband_1.yml", f"pilots={STORED / 'pilots_wideband_1.csv'}"
    report("run", *settings, f"channel_file={STORED / 'run_2.npz'}", "--save", tmp_path / "r.npz")
    old, new = np.load(STORED / "run_2.npz"), np.load(tmp_path / "r.npz")
    for name in old:
        np.testing.assert_allclose(new[name] * 1.0, old[name], atol=0.02, err_msg=name)


def test_a_scenario_with_users_still_gives_its_saved_run(tmp_path):
    report("run", STORED / "scenario_users_1.yml", "--save", tmp_path / "run.npz")
    old, new = np.load(STORED / "run_3.npz"), np.load(tmp_path / "run.npz")
    for name in old:
        np.testing.assert_allclose(new[name] * 1.0, old[name], atol=0.02, err_msg=name)


def test_a_users_report_reads():
    message = pmt.deserialize_str((STORED / "sounding_1.pmt").read_bytes())
    found = messages.FeedbackReader(LINK)(message)
    values, _ = found.received.restored(found.frame)
    assert (found.frame, found.user, found.gain) == (7, 1, 2.0)
    np.testing.assert_allclose(values[0], PILOTS[:1], atol=found.received.step / 2**0.5)


def test_learnt_wideband_statistics_load_whole():
    link = mp.load_link(STORED / "learnt_wideband_1.yml")
    for name, array in np.load(STORED / "learnt_wideband_1.arrays.npz").items():
        np.testing.assert_array_equal(getattr(link, name), array)
    assert report("run", STORED / "learnt_wideband_1.yml", "frames=2")["lost_frames"] == 0


def test_learnt_clusters_and_their_message_load_whole():
    link = mp.load_link(STORED / "learnt_clusters_2.yml")
    message = pmt.deserialize_str((STORED / "link_2.pmt").read_bytes())
    stored = np.load(STORED / "learnt_clusters_2.arrays.npz")
    for found in (link, messages.LinkReader(link)(message)):
        np.testing.assert_array_equal(found.tap_shapes, stored["tap_shapes"])
        np.testing.assert_allclose(found.tap_covs, stored["tx_cov"], atol=1e-12)


def test_learnt_statistics_load_whole():
    link = mp.load_link(STORED / "learnt_1.yml")
    assert (link.n_tx, link.n_rx, link.pilot_length) == (3, 2, 3)
    written = (STORED / "learnt_1.yml").read_text()
    for matrix in (link.tx_cov, link.rx_cov, link.mean):
        assert repr(float(matrix[0, 1].real)) in written


@pytest.mark.parametrize("suffix", [".npy", ".mat", ".csv"])
def test_pilots_load(suffix):
    np.testing.assert_array_equal(mp.load_matrix(STORED / f"pilots_1{suffix}"), PILOTS)


def test_a_sweep_resumes_from_its_journal(tmp_path, monkeypatch):
    shutil.copy(STORED / "runs_2.jsonl", tmp_path / "runs.jsonl")
    monkeypatch.setattr(journal, "__version__", "1.1.0")
    monkeypatch.delattr(sweep, "run_loop")
    arguments = "--vary", "energy=1,2", "--runs", 1, "--workers", 1, "--out", tmp_path
    assert "nan" not in output("sweep", STORED / "scenario_1.yml", *arguments)


@pytest.mark.parametrize("name", ["runs_1.jsonl", "runs_2.jsonl"])
def test_runs_of_another_release_stay_and_are_made_again(name, tmp_path, monkeypatch):
    path = shutil.copy(STORED / name, tmp_path / "runs.jsonl")
    monkeypatch.setattr(journal, "__version__", "9.0.0")
    arguments = "--vary", "energy=1,2", "--runs", 1, "--workers", 1, "--out", tmp_path
    first, second = (call("sweep", STORED / "scenario_1.yml", *arguments)[2] for _ in "ab")
    notice, *warnings = sorted(first.splitlines(), key=lambda line: "another release" not in line)
    assert "another release made 2" in notice
    assert second.splitlines() == warnings
    assert path.read_text().startswith((STORED / name).read_text())
    assert path.read_text().count('"release": "9.0.0"') == 2


def test_messages_read():
    stored = pmt.deserialize_str((STORED / "messages_1.pmt").read_bytes())
    pilots, csi, precoder = (pmt.tuple_ref(stored, index) for index in range(3))
    np.testing.assert_array_equal(messages.read_pilots(pilots, LINK).matrix, [PILOTS])
    np.testing.assert_array_equal(messages.read_precoder(precoder, LINK).matrix, [PILOTS[:, :1]])
    feedback = messages.FeedbackReader(LINK)(csi)
    frame, known = feedback.frame, feedback.csi
    assert frame == 7
    np.testing.assert_allclose(known.estimate, mp.estimate_channel(known.link, PILOTS, [[1, 1, 1]]))


@pytest.mark.parametrize("version", [1, 2, 3])
def test_recorded_bursts_are_received(version):
    samples = np.fromfile(STORED / f"bursts_{version}.cf32", np.complex64)[None]
    link = mp.Link([[1]], [[1]], np.eye(LAYOUT.pilot_length))
    np.testing.assert_allclose(receive(samples, link, LAYOUT).frames[1], np.ones((1, 8)), atol=0.3)


def test_recorded_ofdm_bursts_with_repeats_are_received():
    samples = np.fromfile(STORED / "ofdm_bursts_3.cf32", np.complex64)[None]
    grid = mp.Ofdm(32, 4)
    link = mp.Link([[1]], [[1]], [[1]], freq_cov=grid.freq_cov())
    layout = mp.FrameFormat(1, 3, ofdm=grid, pilot_period=2)
    np.testing.assert_allclose(receive(samples, link, layout).frames[1], 1, atol=0.3)


def test_a_flowgraph_with_every_block_opens_with_every_value():
    path = STORED / "blocks_1.grc"
    flowgraph = grc.load(path)
    for entry in grc.platform().parse_flow_graph(str(path))["blocks"]:
        block = flowgraph.get_block(entry["name"])
        assert {key: block.params[key].value for key in entry["parameters"]} == entry["parameters"]
        assert grc.errors(block) == []
