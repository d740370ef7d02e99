"""The queue and the reassembler, with lossy frames between them."""

import numpy as np
import pytest
from gnuradio.mimopilot.packets import payload
from gnuradio.mimopilot.packets.reassembler import Reassembler
from gnuradio.mimopilot.packets.send_queue import SendQueue


def exchange(rng, queue, reassembler, loss, ack_loss=0.3, frames=10**6):
    """Frames change in size and in their blocks, and each acknowledgement is two frames late."""
    delivered, fates, idle = [], [], 0
    for frame in range(frames):
        capacity, count = int(rng.integers(payload.LEAST_CAPACITY, 1500)), int(rng.integers(1, 4))
        fates.append(0)
        for index, data in enumerate(queue.fill(frame, count, capacity)):
            assert len(data) <= capacity
            if rng.random() >= loss:
                delivered += reassembler.take(payload.parsed(data.ljust(capacity, b"\0")))
                fates[-1] |= 1 << index
        idle += bool(fates[-1] and not queue)
        if rng.random() >= ack_loss:
            queue.acknowledge(frame - 2, 0, dict(enumerate(fates[-3:-60:-1])))
        if idle == 2:
            break
    return delivered


def loaded(rng, count, retries=8, session=1):
    sizes = [1, 65535, *(10 ** rng.uniform(0, 3.5, count - 2)).astype(int)]
    queue, packets = SendQueue(session, retries), [rng.bytes(size) for size in sizes]
    for packet in packets:
        queue.offer(packet)
    return queue, packets


def test_ten_thousand_packets_arrive_once_and_in_order(rng):
    (queue, packets), reassembler = loaded(rng, 10_000), Reassembler()
    assert exchange(rng, queue, reassembler, 0.2, 1 / 3) == packets
    assert (queue.sent, queue.given_up, queue.held_bytes, reassembler.lost) == (10_000, 0, 0, 0)


@pytest.mark.parametrize("seed", range(8))
def test_both_ends_count_what_is_given_up(seed):
    rng = np.random.default_rng(seed)
    (queue, packets), reassembler = loaded(rng, 300, retries=seed % 4), Reassembler()
    delivered, rest = exchange(rng, queue, reassembler, 0.6), iter(packets)
    assert all(packet in rest for packet in delivered)
    assert 0 < reassembler.lost == queue.given_up == 300 - len(delivered)


def test_a_new_transmitter_never_completes_an_old_packet(rng):
    (old, before), (new, after), reassembler = (
        loaded(rng, 5),
        loaded(rng, 5, session=2),
        Reassembler(),
    )
    assert exchange(rng, old, reassembler, 0, frames=10) == before[:1]
    assert exchange(rng, new, reassembler, 0.2) == after
    assert reassembler.lost == 1


def test_a_new_receiver_gets_all_that_the_old_one_had_not_delivered(rng):
    queue, packets = loaded(rng, 20)
    exchange(rng, queue, Reassembler(), 0, 0, frames=10)
    queue.start_again()
    assert exchange(rng, queue, Reassembler(), 0.2) == packets[1:]


def test_the_queue_is_bounded():
    queue = SendQueue(0, 8)
    for _ in range(256):
        queue.offer(bytes(65535))
    with pytest.raises(ValueError, match="queue is full"):
        queue.offer(bytes(300))
    for size in (0, 65536):
        with pytest.raises(ValueError, match="1 to 65535"):
            queue.offer(bytes(size))
