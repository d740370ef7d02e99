"""Recording a live adaptive link, and decoding it again."""

import json
import resource
import shutil
import tarfile

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.blocks.runtime import messages
from gnuradio.mimopilot.blocks.runtime.fields import pack
from gnuradio.mimopilot.blocks.runtime.ports import connect_ports
from gnuradio.mimopilot.formats import sigmf_files
from gnuradio.mimopilot.loop.records import Pilots

from support.air import BURST, CHANNEL, LAYOUT, LEVELS, LINK, frames_in, transmit, wrong_frames
from support.cases import ROOT
from support.graphs import Sinks, feed, finish, post, qpsk, run, tag, wait_until

sigmf = pytest.importorskip("sigmf")

FIXTURE = ROOT / "tests" / "fixtures" / "recording_1.sigmf-meta"
SHORT = mp.FrameFormat(4, 20, lock_step=True)


def record_link(path, layout, symbols, mode, **options):
    """The frames that the live Receiver decoded."""
    top, sender = gr.top_block(), mp.transmitter(LINK, layout, mode, **LEVELS)
    air = mp.air_channel(LINK, layout, sender.full_scale, cfo=0.003, channels=CHANNEL)
    options = {"objective": "zero_forcing", "estimator": "tracking"} | options
    receiver, sink = mp.receiver(LINK, layout, mode, **LEVELS, **options), mp.recording_sink(path)
    feed(top, symbols, sender)
    connect_ports(top, sender, air, 2)
    for block, port in ((receiver, sender), (sink, sink)):
        connect_ports(top, air, block, 2)
        top.msg_connect(receiver, "feedback", port, "feedback")
    output = Sinks(top, receiver, 2)
    run(top)
    return frames_in(output, layout.data_length)


def replay(path, layout, mode="equalize", **options):
    top, receiver = gr.top_block(), mp.receiver(LINK, layout, mode, **LEVELS, **options)
    connect_ports(top, mp.recording_source(path), receiver, 2)
    output = Sinks(top, receiver, 2)
    run(top)
    return frames_in(output, layout.data_length), receiver.report()


def record(path, samples, sent=(), tags=()):
    top, sink = gr.top_block(), mp.recording_sink(path, len(samples))
    feed(top, samples, sink, tags={0: list(tags)})
    for message in sent:
        post(sink, "feedback", message)
    run(top)
    return sink.path


def play(path, antennas=2):
    top = gr.top_block()
    output = Sinks(top, mp.recording_source(path), antennas)
    run(top)
    return output


def validated(path):
    sigmf.sigmffile.fromfile(str(path)).validate()
    sigmf.validate.validate(metadata := json.loads(path.read_text()))
    return metadata


def some_pilots(rng):
    return messages.pilots_message(LINK, Pilots.of(qpsk(rng, 2, 4) * rng.normal(size=4)), 7)


@pytest.mark.parametrize("lock_step", [True, False])
@pytest.mark.parametrize("mode", ["equalize", "precode"])
def test_any_receiver_decodes_what_the_live_one_did(mode, lock_step, rng, tmp_path):
    layout = mp.FrameFormat(4, 300, lock_step=lock_step, buffer_length=1)
    path, symbols = tmp_path / "live.sigmf-meta", qpsk(rng, 2, 300 * 120)
    live = record_link(path, layout, symbols, mode)
    metadata, wrong = validated(path), set(wrong_frames(live, symbols))
    # Running free, the scheduler decides how many frames leave before there is a precoder.
    assert len(live) >= (115 if lock_step or mode == "equalize" else 100)
    assert len(wrong) < 115
    for options in ({"objective": None}, {"objective": "channel", "estimator": "mvu"}):
        frames, _ = replay(path, layout, mode, **options)
        assert frames.keys() >= live.keys()
        assert mode == "precode" or set(wrong_frames(frames, symbols)) <= wrong
    again, _ = replay(path, layout, mode, **options)
    np.testing.assert_array_equal(list(again.values()), list(frames.values()))
    same, _ = replay(path, layout, mode, objective="zero_forcing", estimator="tracking")
    np.testing.assert_allclose([same[n] for n in live], list(live.values()), atol=1e-3)
    path.write_text(json.dumps(metadata | {"annotations": []}))
    assert len(replay(path, layout, mode, objective=None)[0]) < len(live)


def test_learnt_statistics_are_replayed(rng, tmp_path):
    layout, path = (
        mp.FrameFormat(4, 50, silent_length=16, lock_step=True),
        tmp_path / "live.sigmf-meta",
    )
    live = record_link(path, layout, qpsk(rng, 2, 50 * 150), "precode", learn=True)
    assert any("link" in a["mimopilot:feedback"] for a in validated(path)["annotations"])
    frames, _ = replay(path, layout, "precode", estimator="tracking", learn=True, objective=None)
    np.testing.assert_allclose([frames[n] for n in live], list(live.values()), atol=1e-3)


def test_the_receivers_own_feedback_evicts_nothing(rng, tmp_path, monkeypatch):
    layout = mp.FrameFormat(4, 20, lock_step=True, buffer_length=1)  # a frame at a time
    path = tmp_path / "live.sigmf-meta"
    live = record_link(path, layout, qpsk(rng, 2, 20 * 60), "precode")
    monkeypatch.setattr("gnuradio.mimopilot.loop.history._MOST_ENTRIES", 121)
    assert replay(path, layout, "precode", estimator="mvu")[0].keys() == live.keys()


@pytest.mark.parametrize("form", ["as written", "laid out anew", "archive"])
def test_a_recording_of_version_1_is_decoded(form, tmp_path):
    path = tmp_path / FIXTURE.name
    shutil.copy(FIXTURE.with_suffix(".sigmf-data"), tmp_path)
    path.write_text(FIXTURE.read_text())
    if form == "laid out anew":
        path.write_text(json.dumps(validated(path), indent=2, sort_keys=True).replace(".0,", ","))
    if form == "archive":
        with tarfile.open(path := tmp_path / "all.sigmf.gz", "w:gz") as archive:
            for file in tmp_path.glob("recording*"):
                archive.add(file, file.name)
    frames, _ = replay(path, SHORT, "precode", objective=None)
    assert list(frames) == list(range(1, 6))  # the first was not yet precoded
    assert wrong_frames(frames, qpsk(np.random.default_rng(1), 2, 120)) == []


def test_every_bit_comes_back_from_metadata_of_any_size(rng, tmp_path, monkeypatch):
    samples, sent = qpsk(rng, 3, 1001), [some_pilots(rng) for _ in range(5)]
    monkeypatch.setattr(sigmf_files, "MAX_TEXT_BYTES", 100)
    output = play(record(tmp_path / "a", samples, sent), 3)
    np.testing.assert_array_equal(output.data(), samples)
    ids = [messages.read_pilots(m, LINK).id for m in sent]
    assert [messages.read_pilots(m, LINK).id for _, m in output.tags("mimo_feedback")] == ids


def test_a_restarted_source_tells_the_feedback_again(rng, tmp_path):
    path = record(tmp_path / "a", qpsk(rng, 1, 500_000), [some_pilots(rng)])
    top, head = gr.top_block(), blocks.head(8, 10)
    top.connect(mp.recording_source(path), head)
    output = Sinks(top, head, 1)
    for count in (1, 2):
        head.reset()
        run(top)
        assert len(output.tags("mimo_feedback")) == count


def test_the_radios_gaps_are_captures_and_are_replayed(rng, tmp_path):
    def time(at, seconds):
        return tag(at, "rx_time", pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(0.25)))

    tags = [time(0, 5), tag(0, "rx_rate", pmt.from_double(1e6)), time(3 * BURST, 6)]
    tags += [tag(9, "rx_time", pmt.PMT_T), tag(9, "rx_rate", pmt.from_double(np.nan))]
    path = record(tmp_path / "a", transmit(qpsk(rng, 2, 300 * 8)), tags=tags)
    metadata = validated(path)
    assert [c["core:sample_start"] for c in metadata["captures"]] == [0, 3 * BURST]
    assert metadata["global"]["core:sample_rate"] == 1e6
    assert replay(path, LAYOUT, objective=None)[1]["gaps"] == 1


def test_bad_messages_are_dropped(rng, tmp_path):
    bad = [pmt.PMT_T, pmt.PMT_NIL, pmt.cons(pmt.PMT_T, pmt.PMT_F), pack(type="report")]
    bad += [pack(type="csi", x=value) for value in (np.nan, np.array([np.inf + 0j]), pmt.PMT_NIL)]
    bad += [pmt.dict_add(pack(type="csi"), pmt.from_long(1), pmt.PMT_T)]
    path = record(tmp_path / "a", qpsk(rng, 2, 99), [*bad, some_pilots(rng)])
    assert len(validated(path)["annotations"]) == 1


def test_damaged_or_newer_feedback_leaves_the_samples(rng, tmp_path):
    path = record(tmp_path / "a", qpsk(rng, 2, 99), [some_pilots(rng)])
    metadata = validated(path)
    damage = [None, [], {"a": {"cf32": [1]}}, {"a": {"cf64": "x"}}, {"a": 10**30}]
    metadata["annotations"][:0] = [
        {"core:sample_start": 0, "mimopilot:feedback": d} for d in damage
    ]
    for version, count in (("1.3.0", 1), ("2.0.0", 0)):
        metadata["global"]["core:extensions"][0]["version"] = version
        path.write_text(json.dumps(metadata))
        output = play(path)
        assert (output.data().shape, len(output.tags("mimo_feedback"))) == ((2, 99), count)


def test_no_recording_is_replaced(rng, tmp_path):
    takes = [qpsk(rng, 2, 50) for _ in range(3)]
    paths = [record(tmp_path / "a.1", samples) for samples in takes]
    assert [path.stem for path in paths] == ["a.1", "a.1-2", "a.1-3"]
    for path, samples in zip(paths, takes, strict=True):
        np.testing.assert_array_equal(play(path).data(), samples)


def test_a_restart_goes_on_with_the_recording_which_is_valid_meanwhile(rng, tmp_path):
    top, sink, data = (
        gr.top_block(),
        mp.recording_sink(tmp_path / "a", 1),
        tmp_path / "a.sigmf-data",
    )
    top.connect(blocks.null_source(8), blocks.throttle(8, 1e5), sink)
    for count in (1, 2):
        top.start()
        post(sink, "feedback", some_pilots(rng))
        wait_until(lambda count=count: sink.path.read_text().count("pilot_id") == count)
        finish(top)
        starts = [a["core:sample_start"] for a in validated(sink.path)["annotations"]]
        assert len(starts) == count and starts[-1] < data.stat().st_size / 8
    assert len(validated(sink.path)["captures"]) == 2
    assert starts[1] > starts[0] and len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("fills", ["samples", "feedback"])
def test_a_full_disk_ends_only_the_recording(fills, rng, tmp_path):
    samples = qpsk(rng, 2, 200_000 if fills == "samples" else 100)
    sent = [some_pilots(rng)] * (1 if fills == "samples" else 4000)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1_000_003, limits[1]))
    try:
        path = record(tmp_path / "a", samples, sent)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    sigmf.validate.validate(metadata := json.loads(path.read_text()))
    kept = np.fromfile(path.with_suffix(".sigmf-data"), np.complex64).reshape(-1, 2).T
    assert bool(kept.size) == bool(metadata["annotations"]) == (fills == "samples")
    np.testing.assert_array_equal(kept, samples[:, : kept.shape[1]])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("",), "file"),
        (("no/such",), "cannot write"),
        (("a", 0), "antennas"),
        (("a", 1, -1), "rate"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        mp.recording_sink(*arguments)
