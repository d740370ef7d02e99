"""The transmitter and the receiver as processes, with only ZeroMQ on loopback between them."""

import sys
import time
from types import SimpleNamespace

import pmt
import pytest
import zmq

from support.commands import free_addresses, running


@pytest.fixture
def ends(compiled, rng, tmp_path):
    samples, feedback = free_addresses(2)

    def transmitter(size):
        (tmp_path / "in").write_bytes(rng.bytes(size))
        options = "--samples", samples, "--feedback", feedback, "--source", tmp_path / "in"
        return running(sys.executable, compiled / "zmq_transmitter.py", *options, stderr=-1)

    def receiver(size):
        options = "--samples", samples, "--feedback", feedback, "--target", tmp_path / "out"
        script = compiled / "zmq_receiver.py"
        return running(sys.executable, script, *options, "--size", size, stderr=-1)

    return SimpleNamespace(transmitter=transmitter, receiver=receiver, feedback=feedback)


def await_adaptation(address):
    """Wait for 3 different pilots. Only a frame whose own pilots were known gives new ones."""
    with zmq.Context() as context, context.socket(zmq.SUB) as tap:
        tap.subscribe(b"")
        tap.rcvtimeo, tap.linger = 40_000, 0
        tap.connect(address)
        seen, deadline = set(), time.monotonic() + 60
        while len(seen) <= 3:  # as an acknowledgement names none
            assert time.monotonic() < deadline
            seen.add(pmt.to_python(pmt.deserialize_str(tap.recv())).get("pilot_id"))


def test_a_file_arrives_byte_for_byte_and_both_ends_finish(ends, tmp_path):
    with ends.transmitter(100_001) as transmitter, ends.receiver(100_001) as receiver:
        assert (transmitter.wait(60), receiver.wait(60)) == (0, 0)
    assert (tmp_path / "out").read_bytes() == (tmp_path / "in").read_bytes()


@pytest.mark.parametrize("restarted", ["transmitter", "receiver"])
def test_either_end_may_be_killed_and_started_again(restarted, ends):
    start = {
        "transmitter": lambda: ends.transmitter(10**7),
        "receiver": lambda: ends.receiver(10**9),
    }
    start_again = start.pop(restarted)
    with start.popitem()[1]() as other:
        for _ in range(2):
            with start_again():
                await_adaptation(ends.feedback)
            time.sleep(0.5)  # for what is in flight to drain
        assert other.poll() is None
        other.terminate()
        assert f"failed: the {restarted} started again" in other.communicate(timeout=30)[1]
        assert other.returncode == 1
