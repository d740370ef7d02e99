"""Running the `mimopilot` command, in this process or in another."""

import contextlib
import io
import json
import os
import socket
import subprocess
import sys

from gnuradio.mimopilot.cli import main

MIMOPILOT = [sys.executable, "-m", "gnuradio.mimopilot"]


def call(*arguments):
    """The exit status, and what was printed to each stream."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main([str(argument) for argument in arguments])
    return status, out.getvalue(), err.getvalue()


def output(*arguments):
    status, out, err = call(*arguments)
    assert status == 0, err
    return out


def report(*arguments):
    return json.loads(output(*arguments, "--json"))


def refusal(*arguments):
    """The one line with which a mistake is refused."""
    status, _, err = call(*arguments)
    assert (status, err.count("\n")) == (2, 1), err
    return err


def spawn(*command, status=0, seconds=240, env=None, **options):
    """What another process prints, once it has ended with this status. None unsets a variable."""
    variables = {k: str(v) for k, v in (os.environ | (env or {})).items() if v is not None}
    result = subprocess.run(
        [str(word) for word in command],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=seconds,
        env=variables,
        **options,
    )
    assert result.returncode == status, result.stdout[-5000:]
    return result.stdout


def free_addresses(count):
    """For ZeroMQ, on loopback, and all different."""
    with contextlib.ExitStack() as stack:
        probes = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [f"tcp://127.0.0.1:{probe.getsockname()[1]}" for probe in probes]


@contextlib.contextmanager
def running(*command, **options):
    """A process that is killed if it outlives the block."""
    with subprocess.Popen([str(word) for word in command], text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()
