"""The two-way example on two hosts, which are network namespaces that share only the air."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

from support import grc
from support.cases import ROOT
from support.commands import running

pytestmark = [pytest.mark.xdist_group("radio"), pytest.mark.usefixtures("uhd_bridge")]

PATIENCE = 90  # seconds


def test_a_ping_crosses_the_air_and_resumes_after_a_restart(new_namespace, modules, air, tmp_path):
    if not (shutil.which("ping") and os.access("/dev/net/tun", os.R_OK | os.W_OK)):
        pytest.skip("this needs the program ping, and access to /dev/net/tun")
    grc.compile_to(tmp_path, ROOT / "examples" / "usrp_two_way.grc")
    hosts, log = {1: new_namespace(), 2: new_namespace()}, tmp_path / "log"
    variables = os.environ | {"SOAPY_SDR_PLUGIN_PATH": str(modules), "HOME": str(tmp_path)}
    variables["PATH"] += ":/usr/sbin:/sbin"

    def start(side):
        program = sys.executable, tmp_path / "usrp_two_way.py", "--side", side
        radio = "--sample-rate", "100k", "--device", f"driver=mimopilot,air={air},buffer=30000"
        streams = {"stdin": subprocess.DEVNULL, "stdout": file, "stderr": file}
        return stack.enter_context(
            running(*hosts[side], *program, *radio, env=variables, **streams)
        )

    def ping(side):
        return *hosts[side], "ping", "-n", "-q", "-i", 0.2, "-s", 600, f"10.73.0.{3 - side}"

    def await_replies(side):
        deadline, command = time.monotonic() + PATIENCE, [*map(str, ping(side)), "-c3", "-w10"]
        while subprocess.run(command, capture_output=True, timeout=PATIENCE).returncode:
            assert time.monotonic() < deadline, log.read_text()[-3000:]
            time.sleep(0.2)

    with log.open("w") as file, ExitStack() as stack:
        first, second = start(1), start(2)
        await_replies(1)
        second.kill()
        second.wait()
        second = start(2)
        await_replies(2)
        stack.enter_context(running(*ping(1), "-i", 0.002, stdout=subprocess.DEVNULL))
        time.sleep(0.3)  # so that packets are still coming when it ends
        for program in first, second:
            program.send_signal(signal.SIGTERM)
        assert [program.wait(PATIENCE) for program in (first, second)] == [0, 0], log.read_text()
    assert log.read_text().count("feedback_share") == 2
