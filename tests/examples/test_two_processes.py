"""The transmitter and the receiver as processes, with only ZeroMQ on loopback between them."""

import socket
import sys
import time
from types import SimpleNamespace

import pmt
import pytest
import zmq

from support.commands import running

FRAME_BYTES = 128

# Runs the receiver example, and prints the pilots of each frame that it has received.
RECEIVER = """
import sys
from gnuradio import blocks
from zmq_receiver import zmq_receiver
samples, feedback, target, size = sys.argv[1:]
top = zmq_receiver(samples=samples, feedback=feedback, target=target, size=int(size))
top.connect(top.receiver, sink := blocks.vector_sink_c())
top.run()
top.writer.close()
print("pilots", len({str(tag.value) for tag in sink.tags() if str(tag.key) == "mimo_pilots"}))
"""


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@pytest.fixture
def ends(compiled, rng, tmp_path):
    samples, feedback = free_address(), free_address()

    def transmitter(frames):
        (tmp_path / "in").write_bytes(rng.bytes(frames * FRAME_BYTES - 7))
        options = "--samples", samples, "--feedback", feedback, "--source", tmp_path / "in"
        return running(sys.executable, compiled / "zmq_transmitter.py", *options)

    def receiver(size):
        arguments = samples, feedback, tmp_path / "out", size
        return running(sys.executable, "-c", RECEIVER, *arguments, cwd=compiled, stdout=-1)

    return SimpleNamespace(transmitter=transmitter, receiver=receiver, feedback=feedback)


def await_adaptation(address):
    """Wait for 100 different pilots. Only a frame whose own pilots were known gives new ones."""
    with zmq.Context() as context, context.socket(zmq.SUB) as tap:
        tap.subscribe(b"")
        tap.rcvtimeo, tap.linger = 40_000, 0
        tap.connect(address)
        seen, deadline = set(), time.monotonic() + 60
        while len(seen) < 100:
            assert time.monotonic() < deadline
            seen.add(pmt.to_python(pmt.deserialize_str(tap.recv()))["pilot_id"])


def test_the_pilots_adapt_and_a_file_arrives_byte_for_byte(ends, tmp_path):
    with ends.transmitter(300), ends.receiver((tmp_path / "in").stat().st_size) as receiver:
        printed = receiver.communicate(timeout=60)[0]
    assert (tmp_path / "out").read_bytes() == (tmp_path / "in").read_bytes()
    assert int(printed.rpartition("pilots ")[2]) > 10


@pytest.mark.parametrize("restarted", ["transmitter", "receiver"])
def test_either_end_may_be_killed_and_started_again(restarted, ends):
    start = {
        "transmitter": lambda: ends.transmitter(10**5),
        "receiver": lambda: ends.receiver(10**9),
    }
    start_again = start.pop(restarted)
    with start.popitem()[1]() as other:
        for _ in range(2):
            with start_again():
                await_adaptation(ends.feedback)
            time.sleep(0.5)  # for what is in flight to drain
        assert other.poll() is None
