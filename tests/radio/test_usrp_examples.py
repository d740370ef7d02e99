"""The USRP examples as GRC compiles them, through gr-uhd."""

import time

import pytest

from support import grc
from support.cases import ROOT

pytestmark = [pytest.mark.xdist_group("radio"), pytest.mark.usefixtures("uhd_bridge")]

SLOW = "--sample-rate", "200k"


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("usrp")
    grc.compile_to(folder, *(ROOT / "examples").glob("usrp_*.grc"))
    return {path.stem.removeprefix("usrp_"): path for path in folder.glob("*.py")}


def await_frames(program, count=15):
    before = program("receiver.report")["good"]
    return program.until(lambda report: report["good"] >= before + count, "receiver.report")


def test_the_loopback_survives_a_retune_and_a_stall_and_ends_cleanly(start, examples):
    loopback = start(examples["loopback"], *SLOW, "--frequency", "915.0004M")
    report = await_frames(loopback)
    assert report["evm_db"] < -15
    assert loopback("radio_sink.get_center_freq", 1) == pytest.approx(915.0004e6, abs=1)

    loopback("slide", "carrier_mhz", 917.5)
    loopback("slide", "tx_gain_slider", 0.6)
    loopback("slide", "rx_gain_slider", 0.4)
    for channel in 0, 1:
        for radio, gain in ("radio_sink", 0.6), ("radio_source", 0.4):
            assert loopback(f"{radio}.get_center_freq", channel) == pytest.approx(917.5e6, abs=1)
            assert loopback(f"{radio}.get_normalized_gain", channel) == pytest.approx(gain, 0.01)
    loopback.until(lambda now: now["snr_db"] > report["snr_db"] + 2, "receiver.report")

    before, gaps = loopback("faults", "radio_sink"), loopback("receiver.report")["gaps"]
    with loopback.frozen():
        time.sleep(0.6)  # the radio's buffers last 0.33 s
    loopback.until(lambda now: all(now[key] > before[key] for key in now), "faults", "radio_sink")
    assert await_frames(loopback)["gaps"] > gaps

    loopback.process.terminate()
    assert loopback.process.wait(60) == 0, loopback.printed()
    assert "'evm_db'" in loopback.printed().splitlines()[-1]


def test_two_ends_meet_again_after_a_retune_and_a_restart(start, examples):
    receiver = start(examples["receiver"], *SLOW, radio="ppm=0.5")
    transmitter = start(examples["transmitter"], *SLOW, radio="ppm=-0.5")
    report = await_frames(receiver)
    assert report["evm_db"] < -15
    assert report["cfo"] == pytest.approx(-2450 / (200e3 / 64), abs=0.02)

    transmitter("slide", "carrier_mhz", 2452)
    counts = []

    def has_gone_quiet(samples):
        counts.append((samples, receiver("receiver.report")["good"]))
        return any(samples > then + 100_000 and good == counts[-1][1] for then, good in counts)

    receiver.until(has_gone_quiet, "radio.nitems_written", 0)
    receiver("slide", "carrier_mhz", 2452)
    await_frames(receiver)

    transmitter.kill()
    start(examples["transmitter"], *SLOW, "--frequency", "2452M", radio="ppm=1")
    receiver.until(lambda report: report["cfo"] > 0, "receiver.report")
    await_frames(receiver)


@pytest.mark.parametrize(("rate", "offset"), [(10e6, 0), (1e6, 7.18e6)])
def test_the_lo_offset_stays_within_what_a_b210_can_shift(rate, offset, start, examples):
    transmitter = start(examples["transmitter"], "--sample-rate", rate, "--lo-offset", "20M")
    assert transmitter("get_lo_shift") == offset
    for channel in 0, 1:
        assert transmitter("radio.get_center_freq", channel) == pytest.approx(2.45e9, abs=1)


@pytest.mark.parametrize(
    ("name", "option", "value", "words"),
    [
        ("transmitter", "--frequency", "7G", "Hz, not 7e+09"),
        ("loopback", "--sample-rate", "40M", "gives 30720000 samples per second"),
    ],
)
def test_a_setting_beyond_the_radio_is_refused(name, option, value, words, start, examples):
    program = start(examples[name], option, value)
    assert program.process.wait(60) == 1
    assert words in program.printed()
