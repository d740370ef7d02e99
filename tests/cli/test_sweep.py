import contextlib
import csv
import select
import signal
import subprocess
import threading

import numpy as np
import psutil
import pytest
from distributed import LocalCluster
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.studies import sweep
from scipy import stats

from support.commands import MIMOPILOT, call, output, refusal, report, running
from support.graphs import wait_until

LINK = ["n_tx=2", "n_rx=3", "noise_time_cov=0.9@0.8", "frames=100", "data_length=16", "seed=5"]
SWEEP = ["sweep", *LINK, "--vary", "energy=1,10", "--scheme", "pilots=white"]
SWEEP += ["--scheme", "best: pilots=equalizer estimator=tracking"]


def rows(folder):
    with (folder / "sweep.csv").open() as file:
        return list(csv.DictReader(file))


def finished_runs(folder):
    journal = folder / "runs.jsonl"
    return journal.read_text().count("report") if journal.exists() else 0


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    output(*SWEEP, "--out", folder, "--workers", 1)
    assert (folder / "sweep.png").stat().st_size > 10_000
    return rows(folder)


def test_its_numbers_are_those_of_the_flowgraph(tmp_path):
    output(*SWEEP, "--out", tmp_path, "--runs", 3, "--workers", 1)
    row = rows(tmp_path)[1]
    assert (row["energy"], row["scheme"]) == ("1", "best")
    best = *LINK, "energy=1", "pilots=equalizer", "estimator=tracking"
    runs = [report("run", *best, f"seed={seed}") for seed in (5, 6, 7)]
    assert float(row["ber"]) == pytest.approx(np.mean([run["ber"] for run in runs]))
    nmse = np.array([10 ** (run["nmse_db"] / 10) for run in runs])
    reach = 10 / np.log(10) * stats.t.ppf(0.975, 2) * stats.sem(nmse) / nmse.mean()
    reach *= 1 + 3 * max(stats.skew(nmse), 0) / 3**0.5
    assert float(row["nmse_db"]) == pytest.approx(10 * np.log10(nmse.mean()))
    assert float(row["nmse_db_high"]) == pytest.approx(float(row["nmse_db"]) + reach)


def test_an_interrupted_sweep_resumes_with_the_same_numbers(reference, tmp_path, monkeypatch):
    command = *MIMOPILOT, *SWEEP, "--out", tmp_path, "--workers", 2
    with running(*command, stderr=subprocess.PIPE) as process:
        wait_until(lambda: finished_runs(tmp_path) >= 5)
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=30)[1] == "mimopilot: interrupted\n"
    done = finished_runs(tmp_path)
    assert 5 <= done < 80
    with (tmp_path / "runs.jsonl").open("a") as journal:
        journal.write('\n{"version": 1, "scen')
    calls, simulate = [], sweep.run_loop
    monkeypatch.setattr(sweep, "run_loop", lambda scenario: calls.append(1) or simulate(scenario))
    output(*SWEEP, "--out", tmp_path, "--workers", 1)
    assert (len(calls), rows(tmp_path)) == (80 - done, reference)


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_a_killed_sweep_takes_its_workers_with_it(how, tmp_path):
    def is_running(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    with running(*MIMOPILOT, *SWEEP, "--out", tmp_path, "--workers", 2, "--runs", 999) as sweeping:
        wait_until(lambda: finished_runs(tmp_path), 60)
        children = psutil.Process(sweeping.pid).children()
        sweeping.send_signal(how)
        try:
            wait_until(lambda: not any(map(is_running, children)))
        finally:
            for child in filter(is_running, children):
                child.kill()
    assert len(children) >= 2


@pytest.mark.parametrize("release", [mp.__version__, "0.9"])
def test_a_cluster_without_workers_is_awaited_aloud(release, tmp_path, monkeypatch):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    command = *MIMOPILOT, *SWEEP, "--out", tmp_path, "--runs", 1, "--cluster"
    monkeypatch.setattr(mp, "__version__", release)  # for the workers, which are in this process
    with (
        LocalCluster(n_workers=0, threads_per_worker=1, processes=False, **options) as cluster,
        running(*command, cluster.scheduler_address, stderr=subprocess.PIPE) as sweeping,
    ):
        assert select.select([sweeping.stderr], [], [], 60)[0]
        assert "has no workers" in sweeping.stderr.readline()
        cluster.scale(1)
        said = sweeping.communicate(timeout=60)[1]
    assert finished_runs(tmp_path) == (0 if release == "0.9" else 4), said
    assert ("a worker has gr-mimopilot 0.9" in said) == (release == "0.9")


def test_runs_of_other_settings_are_not_reused(tmp_path):
    found = []
    for correlation in ("0.5", "0.6"):
        output(*SWEEP, f"tx_cov={correlation}", "--out", tmp_path, "--runs", 1, "--workers", 1)
        found.append(rows(tmp_path)[0]["nmse_db"])
    assert found[0] != found[1]


def test_a_cluster_that_loses_a_worker_gives_the_same_numbers(reference, tmp_path):
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, **options) as cluster:
        victim, lost_after = cluster.workers[0], []
        victim.auto_restart = False

        def lose_a_worker():
            wait_until(lambda: finished_runs(tmp_path) >= 10, 60)
            victim.process.process._process.kill()
            lost_after.append(finished_runs(tmp_path))

        threading.Thread(target=lose_a_worker, daemon=True).start()
        output(*SWEEP, "--out", tmp_path, "--cluster", cluster.scheduler_address)
    assert lost_after[0] < 60
    assert rows(tmp_path) == reference


def test_any_keys_vary_by_lists_and_ranges(tmp_path):
    covs = "tx_cov=identity,exponential(2, 0.9j)"
    varied = "--vary", covs, "--vary", "snr_db=-0.1:0.1:0.1"
    output("sweep", "n_tx=2", "frames=3", *varied, "--runs", 1, "--workers", 1, "--out", tmp_path)
    assert [(row["tx_cov"], row["snr_db"]) for row in rows(tmp_path)] == [
        (cov, snr) for cov in ("identity", "exponential(2, 0.9j)") for snr in ("-0.1", "0", "0.1")
    ]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--vary", "enrgy=1,2"], "did you mean energy"),
        (["--vary", "energy"], "KEY=A,B,C"),
        (["--vary", "energy=1,-2"], "energy must be"),
        (["--vary", "energy=1:0:5"], "steps"),
        (["--vary", "snr_db=0:20:5"], "FIRST:STEP:LAST"),
        (["--vary", "seed=0:1:1e9"], "steps"),
        (["--vary", "energy=1", "--vary", "energy=2"], "twice"),
        (["--vary", "energy=1", "--scheme", "energy=2"], "is varied"),
        (["--vary", "energy=1", "--scheme", "white"], "key=value"),
        (["--vary", "energy=1", "--runs", "0"], "runs must be"),
        (["--vary", "energy=1", "--best", "energy=2,3"], "--best cannot"),
        (["--best", "energy=1,-2"], "energy must be"),
        (["--best", "energy"], "--best must be"),
        (["--scheme", "a: n_tx=2", "--baseline", "b"], "must name a --scheme (a)"),
        ([], "needs --vary"),
    ],
)
def test_mistakes_are_refused_before_any_run(arguments, words, tmp_path):
    assert words in refusal("sweep", *arguments, "--out", tmp_path)
    assert finished_runs(tmp_path) == 0


def test_a_sweep_reaches_the_air(tmp_path):
    arguments = "timing=air", "cfo=0.01", "frames=20", "--runs", 1, "--workers", 1
    printed = output("sweep", *arguments, "--vary", "energy=30", "--out", tmp_path)
    expected = mp.simulate(timing="air", cfo=0.01, frames=20, energy=30).report["symbol_mse_db"]
    assert f"{expected:.2f} dB" in printed


def test_a_baseline_gives_paired_differences(reference, tmp_path):
    printed = output(*SWEEP, "--baseline", "pilots=white", "--out", tmp_path, "--workers", 1)
    white, best = rows(tmp_path)[2:]
    assert list(best.items())[: len(reference[3])] == list(reference[3].items())
    for metric in ("nmse_db", "ber"):
        low, gain, high = (float(best[f"{metric}_diff{end}"]) for end in ("_low", "", "_high"))
        assert gain == pytest.approx(float(best[metric]) - float(white[metric]))
        assert low < gain < high < 0
    assert white["ber_diff"] == ""
    assert f"{float(best['nmse_db_diff']):+.2f} dB (" in printed


def test_each_scheme_takes_its_best_on_other_seeds(tmp_path, monkeypatch):
    seeds, simulate = [], sweep.run_loop
    monkeypatch.setattr(sweep, "run_loop", lambda s: seeds.append(s.seed) or simulate(s))
    link = "n_tx=2", "frames=20", "drift=1", "pilots=white", "--runs", 2, "--workers", 1
    schemes = "--scheme=ls: estimator=mvu", "--scheme=own: energy=3"
    best = "--best=energy=1,100,10", "--best=pilot_length=1,2"
    assert "best energy" in output("sweep", *link, *schemes, *best, "--out", tmp_path)
    ls, own = rows(tmp_path)
    assert (ls["best_energy"], ls["best_pilot_length"], own["best_energy"]) == ("100", "2", "")
    assert seeds[-4:] == [0, 1, 0, 1]
    assert min(seeds[:-4]) > 1
    keys = {"n_tx": 2, "frames": 20, "drift": 1, "pilots": "white", "estimator": "mvu"}
    runs = [mp.simulate(**keys, pilot_length=2, seed=seed).report["ber"] for seed in (0, 1)]
    assert float(ls["ber"]) == pytest.approx(np.mean(runs))


def test_a_scheme_that_ignores_a_varied_key_is_named(tmp_path):
    schemes = "--scheme=mine: pilots=[[1,1],[1,-1]]", "--scheme=white: pilots=white"
    said = call("sweep", "frames=2", "--vary=peak=2,3", *schemes, "--runs=1", "--out", tmp_path)[2]
    assert "in the scheme mine, peak has no effect" in said
    assert "scheme white, peak" not in said


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("pilot_length=6", "b has frames 2 samples longer than a"),
        ("snr_db=18", "dB more power than a"),
        ("estimator=mvu", ""),
    ],
)
def test_unequal_budgets_get_a_warning(keys, words, tmp_path):
    link = "n_tx=2", "frames=5", "pilots=white", "--runs=1", "--workers=1", "--out", tmp_path
    said = call("sweep", *link, "--scheme=a:", f"--scheme=b: {keys}")[2]
    assert words in said
    assert said.count("\n") == bool(words)
