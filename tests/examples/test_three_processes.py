"""A base station and two users as processes, with only ZeroMQ on loopback between them."""

import sys
import time

from support import station
from support.commands import free_addresses, running


def test_a_user_may_be_killed_and_started_again_and_the_other_loses_no_packet(tmp_path):
    addresses = free_addresses(3)

    def start(role, name):
        return running(sys.executable, station.__file__, role, tmp_path / name, *addresses)

    def lines(name):
        path = tmp_path / name
        return path.read_text().split("\n")[:-1] if path.exists() else []

    def wait_until(condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert (base.poll(), steady.poll()) == (None, None)
            assert time.monotonic() < deadline
            time.sleep(0.02)

    def await_state(served, *receivers):
        """Until the base station serves these users, and each receiver has ten more packets."""
        wait_until(lambda: lines("base")[-1:] == [served])
        wanted = {name: len(lines(name)) + 10 for name in receivers}
        wait_until(lambda: all(len(lines(name)) >= count for name, count in wanted.items()))

    with start("base", "base") as base, start(0, "steady") as steady:
        with start(1, "before"):
            await_state("1 1", "steady", "before")
        await_state("1 0", "steady")
        with start(1, "after"):
            await_state("1 1", "steady", "after")

    resumed = int(lines("after")[0][2:10], 16)
    assert resumed > 0
    for user, name, first in (0, "steady", 0), (1, "before", 0), (1, "after", resumed):
        got = lines(name)
        assert got == [station.packet(user, first + i).hex() for i in range(len(got))], name
