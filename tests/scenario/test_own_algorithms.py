"""A user's classes in simulations, runs and sweeps."""

import sys
from functools import partial

import numpy as np
import pytest
from distributed import LocalCluster
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.design.planner import Planner
from gnuradio.mimopilot.design.training import Training
from gnuradio.mimopilot.dsp.equalizer import WienerEqualizer
from gnuradio.mimopilot.dsp.estimators import ESTIMATORS
from gnuradio.mimopilot.dsp.foreign_estimator import ForeignEstimator
from gnuradio.mimopilot.dsp.precoder import OurPrecoder

from support import own
from support.cases import db, exponential_link, power
from support.commands import MIMOPILOT, refusal, spawn
from support.graphs import COLOURED, run_scenario

LINK = COLOURED | {"n_tx": 3, "n_rx": 2, "frames": 12, "data_length": 30, "drift": 0.1}
GRID = {"fft_size": 16, "cyclic_prefix": 3, "data_length": 8}
PRECODED = {"mode": "precode"}
WIDEBAND = {name: make for name, make in ESTIMATORS.items() if name != "sparse"}
USERS = {"users": 2, "n_tx": 4, "frames": 12, "data_length": 100, "energy": 1000, "snr_db": 20}


@pytest.mark.parametrize("band", [{}, GRID])
@pytest.mark.parametrize(
    ("key", "name", "make", "keys"),
    [
        *[("estimator", name, make, {"drift": 0.01}) for name, make in WIDEBAND.items()],
        ("estimator", "tracking", mp.Tracker, {"drift": 0.01, "timing": "air"}),
        ("estimator", "mmse", own.Mmse, PRECODED),
        ("pilots", "white", lambda link: Planner(link, Training("white")), {}),
        ("pilots", "channel", mp.Objective.channel(), {}),
        ("precoder", "plain", OurPrecoder, PRECODED),
        ("precoder", "power_limited", own.ZeroForcing, PRECODED | {"own_frame_csi": False}),
        ("equalizer", "wiener", WienerEqualizer, {"learn": True, "frames": 25}),
        ("equalizer", "wiener", own.Wiener, {"n_rx": 3, "code_rate": "auto"}),
    ],
)
def test_ours_give_the_same_as_a_users_class(key, name, make, keys, band):
    keys = LINK | band | keys
    ours, theirs = (mp.simulate(**keys, **{key: value}) for value in (name, make))
    first = int(key == "precoder")  # before any feedback, only a user's streams are equalized
    assert db(power(theirs.received[first:] - ours.received[first:]) + 1e-20) < -40


@pytest.mark.parametrize("band", [{}, GRID])
@pytest.mark.parametrize("timing", ["wire", "air"])
@pytest.mark.parametrize(
    "keys",
    [
        {"estimator": own.Averaging, "pilots": own.Random, "equalizer": own.Wiener},
        PRECODED | {"precoder": own.ZeroForcing, "n_tx": 4},
        PRECODED | {"precoder": own.Singular, "n_tx": 4, "estimator": own.Averaging},
        PRECODED | {"precoder": own.Singular, "n_rx": 3, "equalizer": own.Likeliest},
    ],
)
def test_they_carry_packets_and_a_flowgraph_gives_the_same_bits(keys, timing, band):
    sizes = {"n_tx": 2, "n_rx": 2, "data_length": 200, "frames": 10, "snr_db": 22, "energy": 3000}
    keys = sizes | band | {"timing": timing, "code_rate": "1/2", "seed": 2} | keys
    keys |= {"data_length": 16} if band else {}
    result = mp.simulate(**keys)
    assert result.report["per"] <= 0.11
    np.testing.assert_array_equal(run_scenario(**keys).received, result.received)


@pytest.mark.parametrize("band", [{}, GRID])
def test_they_serve_several_users(band):
    keys = USERS | band | {"estimator": "mmse", "pilots": "white"}
    ours, alike = mp.simulate(**keys), mp.simulate(**keys, precoder=own.ZeroForcing)
    assert alike.report["sum_rate"] == pytest.approx(ours.report["sum_rate"], rel=1e-4)
    theirs = mp.simulate(**keys | {"estimator": own.Averaging, "pilots": own.Random})
    assert theirs.report["sum_rate"] > 0.9 * ours.report["sum_rate"]


def test_the_soft_bits_of_an_equalizer_are_the_ones_decoded():
    keys = {"n_tx": 2, "n_rx": 1, "code_rate": "1/2", "energy": 1e5, "snr_db": 25, "frames": 40}
    linear, joint = (mp.simulate(**keys, drift=1, equalizer=e) for e in (own.Wiener, own.Likeliest))
    assert joint.report["per"] < 0.2 < 0.7 < linear.report["per"]


@pytest.mark.parametrize(("weight", "drift"), [(1, 1), (0.1, 0), (0.3, 0.3)])
def test_the_error_of_an_estimator_without_a_forecast_is_measured(weight, drift):
    link, frames = exponential_link(2, 3, 4), 400
    pilots, channels = mp.white_pilots(link, 4), mp.draw_channels(link, frames, drift=drift)
    received = channels @ pilots + mp.draw_noise(link, frames)
    estimator = ForeignEstimator(partial(own.Averaging, weight=weight), link, 0.01)
    estimates, error_covs = estimator.estimates(pilots, received, 1)
    claimed = np.trace(error_covs[100:], axis1=1, axis2=2).real.mean() / 6
    assert abs(db(claimed / power((estimates - channels)[100:]))) < 3


def faulty(method, result):
    return type("Faulty", (), {"__init__": lambda self, link: None, method: result})


@pytest.mark.parametrize(
    ("key", "method", "result", "words"),
    [
        ("estimator", "update", lambda self, p, y: np.ones((3, 2)), r"shape \(2, 3\)"),
        ("estimator", "update", lambda self, p, y: np.full((2, 3), np.nan), "finite"),
        ("estimator", "update", lambda self, p, y: None, "must hold numbers"),
        ("pilots", "design", lambda self, b, e: np.ones((3, 4)), r"shape \(3, 5\)"),
        ("pilots", "design", lambda self, b, e: np.full((3, 5), 3), "energy may be 100, not 135"),
        ("precoder", "matrix", lambda self, b, s: np.ones((2, 3)), r"shape \(3, 2\)"),
        ("precoder", "matrix", lambda self, b, s: 1e3 * np.ones((3, 2)), "power per stream"),
        ("equalizer", "detect", lambda self, b, y, s: y, "symbols and their variances"),
        ("equalizer", "detect", lambda self, b, y, s: (np.ones((3, 30)), [np.nan] * 3), "finite"),
    ],
)
def test_a_bad_result_names_the_class_and_the_method(key, method, result, words):
    keys = LINK | (PRECODED if key == "precoder" else {}) | {key: faulty(method, result)}
    with pytest.raises(ValueError, match=rf"Faulty\.{method}\(\): .*{words}"):
        mp.simulate(**keys)


@pytest.mark.parametrize(
    ("key", "method"),
    [("estimator", "update"), ("pilots", "design"), ("precoder", "matrix")],
)
def test_an_exception_is_not_taken_for_a_bad_frame(key, method):
    calls = []

    def fails_later(self, *_):
        calls.append(1)
        return np.eye(3, 5) if method == "design" and len(calls) == 1 else np.linalg.inv([[0]])

    with pytest.raises(np.linalg.LinAlgError) as caught:
        mp.simulate(**LINK, **PRECODED, **{key: faulty(method, fails_later)})
    assert "fails_later" in [entry.name for entry in caught.traceback]
    assert caught.value.__notes__ == [f"raised in Faulty.{method}()"]


def test_an_instance_or_the_wrong_kind_of_class_is_refused():
    with pytest.raises(ValueError, match="not an instance"):
        mp.simulate(estimator=own.Mmse(None))
    with pytest.raises(ValueError, match=r"Mmse must have a method design\(\)"):
        mp.simulate(pilots=own.Mmse)


@pytest.fixture
def mine(tmp_path, monkeypatch):
    """A module in the current folder, which takes its gain from another."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])  # or a later `mine` would be looked for here
    (tmp_path / "gains.py").write_text("def gain():\n    return 1\n")
    (tmp_path / "mine.py").write_text(
        "import numpy as np\nfrom gains import gain\n"
        "class Own:\n    def __init__(self, link): pass\n"
        "    def update(self, p, y): return gain() * y @ np.linalg.pinv(p)\n"
    )
    return tmp_path


def sweep(*more, status=0):
    command = "sweep", "n_tx=2", "frames=5", "--vary", "estimator=mvu,mine:Own", "pilots=white"
    script = (
        "import sys; from gnuradio.mimopilot.cli import main; sys.path.remove(''); sys.exit(main())"
    )
    return spawn(
        sys.executable,
        "-B",
        "-c",
        script,
        *command,
        "--runs",
        2,
        "--out",
        "out",
        *more,
        status=status,
    )


def errors_in(printed):
    return [line.split()[2] for line in printed.splitlines() if line.startswith(("mvu", "mine:"))]


def test_a_sweep_runs_it_on_all_cores_and_notices_a_change(mine):
    ours, theirs = errors_in(sweep("--workers", 2))
    assert theirs == ours
    (mine / "gains.py").write_text("def gain():\n    return 0.5\n")
    assert float(errors_in(sweep("--workers", 1))[1]) > float(ours) + 3
    (mine / "gains.py").write_text("def gain():\n    return int('x')\n")
    printed = sweep("--workers", 2, status=1)
    assert 'gains.py", line 2, in gain' in printed
    assert "Own.update() raised" in printed


def test_a_cluster_is_sent_the_code(mine, monkeypatch, tmp_path_factory):
    monkeypatch.chdir(tmp_path_factory.mktemp("elsewhere"))
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, **options) as cluster:
        monkeypatch.chdir(mine)
        ours, theirs = errors_in(sweep("--cluster", cluster.scheduler_address))
    assert theirs == ours


def test_run_takes_it_by_name_but_a_file_never_names_code(mine):
    assert "NMSE" in spawn(*MIMOPILOT, "run", "frames=3", "estimator=mine:Own")
    (mine / "trap.py").write_text("open('sprung', 'w')\n")
    for key in ("estimator", "pilots"):
        (mine / "link.yml").write_text(f"{key}: trap:Own\n")
        assert "never names code" in refusal("run", "link.yml")
    assert not (mine / "sprung").exists()
    assert "No module named 'absent'" in refusal("run", "estimator=absent:Own")


def test_a_long_simulation_keeps_only_its_report(monkeypatch):
    assert mp.simulate(frames=3, keep_arrays=False).received is None
    monkeypatch.setattr("gnuradio.mimopilot.scenario.results.MAX_ARRAY_BYTES", 1000)
    with pytest.warns(UserWarning, match="only its report"):
        assert mp.simulate(frames=3).report["frames"] == 3
    with pytest.raises(ValueError, match="keeping 3 frames"):
        mp.simulate(frames=3, keep_arrays=True)
