"""Each way to install, tried outside the checkout with none of its environment."""

import json
import os
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import mimopilot as mp

from support.cases import ROOT
from support.commands import spawn

pytestmark = pytest.mark.xdist_group("install")

BUILD = Path(os.environ.get("MIMOPILOT_BUILD", ROOT / "build" / "dev"))
SYSTEM_PYTHON = Path(sys.executable).resolve()
PATH = f"{SYSTEM_PYTHON.parent}:/usr/bin:/bin"  # under conda, the environment is the system
BARE = {"PATH": PATH, "GRC_BLOCKS_PATH": None, "PYTHONPATH": None}
HASTY = BARE | {  # a build in a fraction of the time
    "SKBUILD_CMAKE_BUILD_TYPE": "None",
    "SKBUILD_CMAKE_DEFINE": "CMAKE_UNITY_BUILD=ON;CMAKE_UNITY_BUILD_BATCH_SIZE=0",
}

IMPORT_ALL = """
import importlib, pkgutil, numpy
from gnuradio import mimopilot
found = list(pkgutil.walk_packages(mimopilot.__path__, "gnuradio.mimopilot."))
for module in found:
    importlib.import_module(module.name)
print(numpy.__version__, len(found))
"""


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree, committed afresh."""
    folder = tmp_path_factory.mktemp("repository")
    for name in spawn("git", "ls-files", "-co", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    author = "-c", "user.name=test", "-c", "user.email=test@example.org"
    for command in (["init"], ["add", "."], [*author, "commit", "-m", "All"]):
        spawn("git", *command, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    """The wheel that pip makes of the sdist, as it does to install one."""
    folder = tmp_path_factory.mktemp("dist")
    spawn(sys.executable, "-m", "build", "--sdist", "-o", folder, repository, env=BARE)
    sdist = next(folder.glob("*.tar.gz"))
    spawn(
        sys.executable, "-m", "pip", "wheel", "--no-deps", sdist, cwd=folder, env=HASTY, seconds=480
    )
    return next(folder.glob("*.whl"))


def pip_install(folder, *requirements, venv_options=()):
    """Returns the folder with the environment's commands."""
    spawn(SYSTEM_PYTHON, "-m", "venv", "--without-pip", *venv_options, folder, env=BARE)
    spawn(
        SYSTEM_PYTHON,
        "-m",
        "pip",
        "--python",
        folder / "bin/python",
        "install",
        "--no-compile",
        *requirements,
        env=HASTY,
    )
    return folder / "bin"


def check_main_job(mimopilot, python, home, **variables):
    """The command runs, packets cross one way and both, all modules import, and GRC's code runs."""
    options = {"cwd": home, "env": BARE | {"HOME": home} | variables}
    printed = spawn(mimopilot, "run", "frames=20", "energy=1e4", "--json", **options)
    # In a new home, GNU Radio 3.10.12 first logs that it has no preferences.
    assert json.loads(printed.splitlines()[-1])["nmse_db"] < -25
    packets = (
        "n_tx=2",
        "n_rx=3",
        "fft_size=64",
        "timing=air",
        "cfo=0.4",
        "code_rate=1/2",
        "frames=4",
    )
    assert json.loads(spawn(mimopilot, "run", *packets, "--json", **options))["per"] == 0
    crossed = spawn(python, ROOT / "tests" / "project" / "two_way_link.py", **options)
    assert crossed.splitlines()[-1] == "True True"
    modules = len(list((ROOT / "python" / "mimopilot").rglob("*.py")))
    assert spawn(python, "-c", IMPORT_ALL, **options).split() == [np.__version__, str(modules)]
    assert "FAULT" not in spawn(mimopilot, "doctor", **options)
    spawn("grcc", "-o", home, ROOT / "examples" / "headless.grc", **options)
    assert "(frames . 500)" in spawn(SYSTEM_PYTHON, "headless.py", **options)


def test_pip_takes_a_git_url(repository):
    """It stops short of compiling. The sdist, which has only committed files, covers that."""
    command = "pip", "install", "--dry-run", "--no-deps", "--ignore-installed"
    printed = spawn(sys.executable, "-m", *command, f"git+file://{repository}", env=HASTY)
    assert f"mimopilot-{mp.__version__}" in printed.rpartition("Would install")[2]


def test_pip_beside_gnu_radio(wheel, tmp_path):
    commands = pip_install(tmp_path / "venv", wheel, venv_options=["--system-site-packages"])
    mimopilot, env = commands / "mimopilot", BARE | {"HOME": tmp_path}
    assert "cure: run `mimopilot install-grc`" in spawn(mimopilot, "doctor", env=env, status=1)
    spawn(mimopilot, "install-grc", env=env)
    check_main_job(mimopilot, commands / "python", tmp_path)
    spawn(mimopilot, "install-grc", "--remove", env=env)
    assert "does not see the blocks" in spawn(mimopilot, "doctor", env=env, status=1)


@pytest.mark.parametrize("numpy", ["numpy<2", "numpy>=2"])
def test_pip_without_gnu_radio(numpy, wheel, tmp_path):
    assert wheel.name.startswith(f"gr_mimopilot-{mp.__version__}-")
    mimopilot = pip_install(tmp_path / "venv", wheel, numpy) / "mimopilot"
    options = {"cwd": tmp_path, "env": BARE}
    request = "tx_cov=0.9j", "rx_cov=0.5", "accuracy=1", "guarantee=outage", "--save", "p.mat"
    designed = json.loads(spawn(mimopilot, "design", *request, "--json", **options))
    assert designed["outage"] == pytest.approx(0.01)
    sweep = "--vary", "mode=equalize,precode", "estimator=tracking", "learn=true", "frames=25"
    spawn(mimopilot, "sweep", *sweep, "--runs", 1, "--workers", 1, "--out", ".", **options)
    assert "cannot import name 'gr'" in spawn(mimopilot, "run", status=1, **options)
    assert "--system-site-packages" in spawn(mimopilot, "doctor", status=1, **options)


@pytest.mark.skipif(not BUILD.is_dir(), reason="it installs the build of ./dev")
def test_cmake(tmp_path):
    prefix = tmp_path / "prefix"
    few = {"PYTEST_ADDOPTS": "-k port_counts -p no:cacheprovider"}
    assert "100% tests passed" in spawn("ctest", "--test-dir", BUILD, env=few)
    spawn("cmake", "--install", BUILD, "--prefix", prefix)
    # A prefix of one's own needs these two, and /usr/local neither.
    packages = next(prefix.rglob("bindings")).parents[2]
    paths = {"PYTHONPATH": packages, "GRC_BLOCKS_PATH": prefix / "share/gnuradio/grc/blocks"}
    check_main_job(prefix / "bin" / "mimopilot", SYSTEM_PYTHON, tmp_path, **paths)

    program = Path(__file__).with_name("consumer")
    spawn("cmake", "-S", program, "-B", tmp_path / "b", f"-DCMAKE_PREFIX_PATH={prefix}")
    spawn("cmake", "--build", tmp_path / "b")
    assert spawn(tmp_path / "b" / "consumer") == "(1,3)(2,4)\n"


def test_cmake_chooses_a_folder_that_python_searches():
    prefix = "/usr/local" if sys.base_prefix == "/usr" else sys.base_prefix
    folder = spawn(SYSTEM_PYTHON, ROOT / "cmake" / "python_dir.py", prefix).strip()
    searched = spawn(SYSTEM_PYTHON, "-c", "import site; print(*site.getsitepackages())").split()
    assert f"{prefix}/{folder}" in searched
