"""UHD and Soapy search the network for devices, so the programs that open a radio run in a network
namespace that has nothing but loopback."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from support.commands import running

PATIENCE = 90  # seconds


class Program:
    """A process of program.py, whose flowgraph's methods can be called by name."""

    def __init__(self, process, line, log):
        self.process, self._line, self._log = process, line, log

    def __call__(self, method, *arguments):
        print(json.dumps([method, *arguments]), file=self._line, flush=True)
        answer = self._line.readline()
        assert answer, self.printed()
        return json.loads(answer)

    def printed(self):
        return self._log.read_text()

    def until(self, condition, method, *arguments):
        """The method's first answer that meets the condition."""
        deadline = time.monotonic() + PATIENCE
        while not condition(answer := self(method, *arguments)):
            assert time.monotonic() < deadline, (answer, self.printed()[-3000:])
            time.sleep(0.05)
        return answer

    @contextmanager
    def frozen(self):
        self.process.send_signal(signal.SIGSTOP)
        yield
        self.process.send_signal(signal.SIGCONT)

    def kill(self):
        self.process.kill()
        self.process.wait()


@pytest.fixture(scope="session")
def modules():
    """The folder of the virtual radio, where `./dev` installs it."""
    for module in Path(sys.prefix).glob("lib*/SoapySDR/*/libmimopilotRadio.so"):
        return module.parent
    pytest.skip("the virtual radio was not built, as SoapySDR's headers are missing")


@pytest.fixture(scope="session")
def uhd_bridge():
    pytest.importorskip("gnuradio.uhd")
    prefix = Path(shutil.which("gnuradio-config-info")).resolve().parents[1]
    if not any(any(prefix.glob(f"{lib}/uhd/modules/libsoapy*")) for lib in ("lib*", "lib/*")):
        pytest.skip("UHD cannot see SoapySDR's devices without uhd-soapysdr")


@pytest.fixture
def new_namespace():
    """Makes one, and gives the command that runs another in it."""
    for tool in "unshare", "nsenter", "ip":
        if not shutil.which(tool, path=f"{os.defpath}:/usr/sbin:/sbin"):
            pytest.skip(f"a network namespace needs the program {tool}")
    user = ["--user", "--map-root-user"] if os.geteuid() else []
    script = "PATH=$PATH:/usr/sbin:/sbin ip link set lo up && echo ready && exec cat"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}

    def new():
        holder = stack.enter_context(
            running("unshare", *user, "--net", "sh", "-c", script, **pipes)
        )
        if (said := holder.stdout.readline().strip()) != "ready":
            pytest.skip(f"this user may not make a network namespace: {said}")
        return ["nsenter", "--target", holder.pid, "--net", "--preserve-credentials", *user[:1]]

    with ExitStack() as stack:
        yield new


@pytest.fixture
def enter_namespace(new_namespace):
    return new_namespace()


@pytest.fixture
def air():
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        yield Path(folder, "air")


@pytest.fixture
def start(modules, enter_namespace, air, tmp_path):
    """Starts program.py with a virtual radio, with no standard input and no display."""
    variables = {k: v for k, v in os.environ.items() if "DISPLAY" not in k and "QT_" not in k}
    variables |= {"SOAPY_SDR_PLUGIN_PATH": str(modules), "HOME": str(tmp_path)}

    def start(flowgraph, *options, radio=""):
        ours, theirs = socket.socketpair()
        ours.settimeout(PATIENCE)
        log = tmp_path / f"{len(list(tmp_path.glob('*.log')))}.log"
        program = sys.executable, Path(__file__).with_name("program.py"), theirs.fileno()
        device = "--device", f"driver=mimopilot,air={air},{radio}".rstrip(",")
        with ours, theirs, log.open("w") as file:
            streams = {"stdin": subprocess.DEVNULL, "stdout": file, "stderr": file}
            command = *enter_namespace, *program, flowgraph, *device, *options
            process = running(*command, pass_fds=[theirs.fileno()], env=variables, **streams)
            line = stack.enter_context(ours.makefile("rw"))
            return Program(stack.enter_context(process), line, log)

    with ExitStack() as stack:
        yield start
