"""A 2x2 OFDM packet link between two processes, with its feedback over ZeroMQ."""

import time

import pytest

pytestmark = pytest.mark.xdist_group("radio")

BUFFER = 200_000  # samples, which last a second, so that a busy machine makes no packet late


def await_samples(sending, count):
    before = sending("radio.nitems_read", 0)
    sending.until(lambda taken: taken >= before + count, "radio.nitems_read", 0)


def settled_faults(sending):
    """The radio's counts once its buffer has filled. A slow start may have made packets late."""
    before = None
    while before != (faults := sending("faults")):
        await_samples(sending, BUFFER)
        before = faults
    return faults


@pytest.mark.usefixtures("uhd_bridge")
@pytest.mark.parametrize("first", ["sending", "receiving"])
def test_a_file_crosses_through_uhd_with_no_late_packet(first, start, rng, tmp_path):
    files = {"sending": tmp_path / "in", "receiving": tmp_path / "out"}
    files["sending"].write_bytes(sent := rng.bytes(60_001))

    def start_end(end, ppm):
        options = "--driver", "uhd", "--file", files[end]
        return start(end, *options, radio=f"buffer={BUFFER},ppm={ppm}")

    if first == "receiving":
        receiving = start_end("receiving", -1)
        receiving.until(lambda samples: samples > 20_000, "radio.nitems_written", 0)
    sending = start_end("sending", 1)
    faults = settled_faults(sending)
    sending("send_file")
    if first == "sending":
        receiving = start_end("receiving", -1)

    receiving.until(lambda count: count >= len(sent), "writer.nitems_read", 0)
    report = sending.until(lambda report: not report["queued"], "end.report")
    assert files["receiving"].read_bytes() == sent
    assert (sending("faults"), report["given_up"]) == (faults, 0)


def test_packets_cross_through_soapy_despite_stalls_a_retune_and_a_restart(start):
    pytest.importorskip("gnuradio.soapy")
    sending, receiving = (start(end, "--driver", "soapy") for end in ("sending", "receiving"))
    sent = []

    def send(name):
        sent.extend(texts := [f"{name} {number} " * 100 for number in range(10)])
        sending("send", *texts)

    def await_all():
        assert receiving.until(lambda texts: len(texts) >= len(sent), "texts") == sent

    send("first")
    await_all()
    for end, fault in (sending, "underflows"), (receiving, "overflows"):
        before = end("faults")[fault]
        send(fault)
        with end.frozen():
            time.sleep(0.6)  # the radio's buffers last 0.33 s
        await_all()
        end.until(lambda faults: faults[fault] > before, "faults")  # noqa: B023
    assert sending("faults")["late_packets"] == 0  # as gr-soapy gives no times

    send("retune")
    for end in sending, receiving:
        for channel in 0, 1:
            end("radio.set_frequency", channel, 915e6)
    await_all()

    sending.until(lambda report: not report["queued"], "end.report")
    receiving.kill()
    sent.clear()
    for channel in 0, 1:
        sending("radio.set_frequency", channel, 2.45e9)
    send("restart")
    receiving = start("receiving", "--driver", "soapy")
    await_all()
