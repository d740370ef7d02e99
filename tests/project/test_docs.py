"""The manual's commands and code are run, and its links and tables checked."""

import re
import shlex
import shutil
import sys

import numpy as np
import pytest
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.scenario.keys import KEYS

from support.cases import ROOT, gaussian
from support.commands import output, spawn
from support.files import write_sigmf
from support.surface import surface

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)

# The first words of the commands that test_install.py and test_two_processes.py run.
RUN_ELSEWHERE = {".", "sudo", "/usr/bin/python3", "pip", "cmake", "ctest", "python"}
RUN_ELSEWHERE |= {"export", "unshare", "ip"}  # as tests/radio does
RUN_ELSEWHERE |= {"conda"}  # whose packages `./dev conda` installs
SHORTENED = {"figures": ["--quick", "--only", "figure_2"], "sweep": ["--runs=2", "frames=10"]}


def listings(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def commands(page):
    lines = "".join(listings(page, "sh")).replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True) for line in lines]


@pytest.mark.parametrize("page", [p for p in PAGES if listings(p, "python")], ids=lambda p: p.stem)
def test_the_python_runs_without_a_warning(page, tmp_path):
    printed = spawn(sys.executable, "-c", "".join(listings(page, "python")), cwd=tmp_path)
    assert "warn" not in printed.lower()


@pytest.mark.parametrize("page", [p for p in PAGES if commands(p)], ids=lambda page: page.stem)
def test_the_commands_run(page, rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("channels.npy", gaussian(rng, 50, 2, 3))
    write_sigmf(tmp_path / "silence", gaussian(rng, 2, 500))
    if page.stem == "recipes":  # whose first listing makes the file that its commands read
        spawn(sys.executable, "-c", listings(page, "python")[0])
    shutil.copy(ROOT / "tests" / "fixtures" / "sounding_1.npz", "lab.npz")
    for text in listings(page, "yaml") + listings(page, "python"):
        if re.match(r"# \w+\.(yml|py)\n", text):
            (tmp_path / text.split()[1]).write_text(text)
    for program, *arguments in commands(page):
        if program == "./dev":
            assert f"\n  {arguments[0]} " in spawn(ROOT / "dev", "help")
        elif program != "mimopilot":
            assert program in RUN_ELSEWHERE
        elif arguments != ["install-grc"]:
            assert output(*arguments, *SHORTENED.get(arguments[0], []))


def anchors(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text(), flags=re.M | re.S)
    headings = re.findall(r"^#+ (.*)", prose, re.M)
    return [re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings]


@each_page
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchors(target).count(anchor) == 1, f"{name}#{anchor}"


def test_every_page_is_in_the_index_and_every_picture_on_a_page():
    index, manual = PAGES[0].read_text(), "".join(page.read_text() for page in PAGES)
    for page in (ROOT / "docs").rglob("*.md"):
        assert page in PAGES and f"]({page.relative_to(ROOT)})" in index, page
    for picture in (ROOT / "docs" / "images").iterdir():
        assert f"images/{picture.name})" in manual, picture


def test_the_pages_that_the_code_names_exist():
    folders = ["benchmarks", "examples", "grc", "lib", "python", "tests", "tools", "virtual_radio"]
    for path in [path for folder in folders for path in (ROOT / folder).rglob("*")]:
        if path.suffix in (".py", ".h", ".cc", ".yml", ".grc"):
            for name in re.findall(r"docs/[\w/-]+\.md", path.read_text()):
                assert (ROOT / name).exists(), f"{name} in {path}"


def test_the_reference_pages_name_all_that_is_public():
    def words(name):
        return set(re.findall(r"\w+", (ROOT / "docs" / "reference" / name).read_text()))

    assert set(KEYS) <= words("scenarios.md")
    assert set(mp.__all__) <= words("api.md")
    for owner, names in surface().items():
        if owner.startswith("message") or (owner in dir(mp) and owner not in mp.__all__):
            bare = {re.sub(r"\d+:|=.*", "", name) for name in names} - {"request"}
            page = "formats.md" if owner.startswith("message") else "blocks.md"
            assert bare <= words(page), owner
