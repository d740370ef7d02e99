"""The feedback of a two-way link as bytes, its share of the frames, and when it is sent."""

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.loop import rationing
from gnuradio.mimopilot.loop.compact import feedback_in, record_of
from gnuradio.mimopilot.loop.options import Coding
from gnuradio.mimopilot.loop.packing import Packing
from gnuradio.mimopilot.loop.records import AckFeedback, CsiFeedback, PilotFeedback, Pilots
from gnuradio.mimopilot.model.belief import evenly
from gnuradio.mimopilot.model.csi import Csi
from gnuradio.mimopilot.model.eigenbeams import eigen_matrix
from gnuradio.mimopilot.packets import payload, send_queue
from gnuradio.mimopilot.packets.carrying import Inbox, Outbox, sealed
from gnuradio.mimopilot.packets.reassembler import Reassembler
from gnuradio.mimopilot.support.faults import FaultLog
from hypothesis import given
from hypothesis import strategies as st

from support.cases import ROOT, gaussian

LINK = mp.Link(np.eye(3), np.eye(2), np.eye(4))
MATRIX = np.arange(12).reshape(3, 4) * (1 - 0.5j) - 3
CHANNEL = np.array([[1, 0.5j, 0], [-0.3, 0.2, 1j]])
ACK = AckFeedback(7, 5, 9, 6, 0b11101, np.array([1, 1, 0.84, 0]), None, 3, b"\2\0\1")


def csi_of(channel, frame=0):
    belief = evenly(channel, 0.02 * np.eye(3))
    return CsiFeedback(frame, Csi(LINK, "mmse", 15.0, channel, belief))


RECORDS = [record_of(f, LINK) for f in (ACK, csi_of(CHANNEL), PilotFeedback(0, Pilots.of(MATRIX)))]


def test_a_stored_payload_of_version_2_is_read_and_is_what_is_still_written():
    content = payload.parsed((ROOT / "tests" / "fixtures" / "payload_2.bin").read_bytes())
    assert Reassembler().take(content) == [b"packet"]
    assert Inbox().take(content.carried) == RECORDS
    acks, csi, pilots = (feedback_in(record, LINK, 0) for record in RECORDS)
    assert acks._replace(chances=None) == ACK._replace(chances=None)
    np.testing.assert_allclose(acks.chances, ACK.chances)
    np.testing.assert_allclose(csi.csi.forecast.mean, CHANNEL, atol=0.006)
    np.testing.assert_allclose(csi.csi.forecast.tx_doubt(), 0.02 * np.eye(3), 1e-6)
    np.testing.assert_allclose(pilots.pilots.matrix[0], MATRIX, atol=0.09)
    assert (csi.csi.snr_db, (abs(pilots.pilots.matrix) <= abs(MATRIX) + 1e-6).all()) == (15, True)


@given(st.sets(st.integers(0, 1023)), st.lists(st.floats(0, 1), min_size=1, max_size=120))
def test_an_acknowledgement_never_claims_a_lost_frame(lost, chances):
    arrived = 2**1024 - 1 - sum(1 << frame for frame in lost)
    sent = ACK._replace(arrived=arrived, chances=np.array(chances), session=None, ranking=None)
    sent = sent._replace(partly=tuple((frame % 32, 2**32 - 1 - frame) for frame in lost))
    found = feedback_in(record_of(sent, LINK), LINK, 0)
    assert found.partly == sent.partly[:3]
    assert found.arrived == arrived % 2 ** found.arrived.bit_length()
    assert found.arrived == arrived or len(lost) > 7
    assert abs(found.chances - chances).max() < 0.067
    assert (found.session, found.ranking) == (None, None)


@given(st.sampled_from(RECORDS), st.integers(0, 40), st.binary(max_size=9), st.integers(0, 50))
def test_a_damaged_record_is_refused_and_a_forged_one_is_finite(record, at, noise, gap):
    if (damaged := record[:at] + noise + record[at + gap :]) != record:
        with pytest.raises(ValueError, match="damaged"):
            feedback_in(damaged, LINK, 0)
    try:
        found = feedback_in(sealed(record[0] % 16, damaged[1:-4]), LINK, 0)
    except ValueError:
        return
    if isinstance(found, CsiFeedback):
        assert all(np.isfinite(part).all() for part in (*found.csi.forecast, found.csi.snr_db))
    if isinstance(found, PilotFeedback):
        assert np.isfinite(found.pilots.matrix).all()


@pytest.mark.parametrize("capacity", [20, 70, 400, 5000])
def test_a_long_record_crosses_a_lossy_link_beside_acks_and_within_a_tenth(capacity, rng):
    outbox, inbox, long, found, used = Outbox(), Inbox(), sealed(1, rng.bytes(300)), set(), 0
    for frame in range(6000):
        outbox.put(RECORDS[0])
        outbox.put(long)
        data = payload.heading(0, 0, section := outbox.fill(capacity, capacity - 5))
        used += len(section)
        assert len(data) <= capacity
        assert used <= (frame + 1) * capacity / 10
        if rng.random() > 0.2:
            found.update(inbox.take(payload.parsed(data).carried))
        if len(found) > 1:
            break
    assert found == {RECORDS[0], long}
    assert outbox.share == used / ((frame + 1) * capacity)


@pytest.mark.parametrize(("drift", "least", "most"), [(0, 1, 1), (0.03, 5, 100), (1, 1, 40)])
def test_csi_is_sent_if_it_changes_but_not_if_it_would_be_stale(drift, least, most, rng):
    ration = rationing.Rationing(LINK, mp.FrameFormat(4, 500), rationing.bits_with_csi, FaultLog())
    channel, in_use, count = CHANNEL, 0, 0
    for frame in range(1000):
        channel = (1 - drift**2) ** 0.5 * channel + drift * gaussian(rng, 2, 3)
        feedback = csi_of(channel + 0.02 * gaussian(rng, 2, 3), frame)
        if ration.is_due(frame, in_use) and (sent := ration.offer(feedback, in_use, feedback.csi)):
            in_use, count = sent[0].id, count + 1
    assert least <= count <= most


def test_pilots_count_for_the_rate_that_their_error_leaves():
    csi = csi_of(CHANNEL).csi
    beams = eigen_matrix(LINK, csi.forecast, 10**1.5)
    for energy in 3, 300:
        noise = 10**-1.5 + 3 / (1 + energy / 3)  # each of the 3 antennas' estimates errs
        snrs = np.linalg.svd(CHANNEL @ beams, compute_uv=False) ** 2 / noise
        found = rationing.bits_with_pilots(mp.white_pilots(LINK, energy), csi)
        assert found == pytest.approx(np.log2(1 + snrs / 2.5).sum())


def test_packets_that_wait_too_long_are_dropped_and_leave_no_gap(monkeypatch):
    now = [send_queue.time.monotonic()]
    monkeypatch.setattr(send_queue.time, "monotonic", lambda: now[0])
    packing = Packing(2, mp.FrameFormat(2, 500), Coding(queue_seconds=0.25), FaultLog())
    for number in range(10):
        now[0] += 0.1
        packing.offer(bytes([number]))
    reassembler = Reassembler()
    assert reassembler.take(payload.parsed(packing.queue.fill(0, 1, 100)[0])) == [
        b"\7",
        b"\10",
        b"\11",
    ]
    assert (packing.report()["expired"], reassembler.lost, packing.queue.held_bytes) == (7, 0, 3)
