import sys
from pathlib import Path

import pytest

from support.cases import ROOT
from support.commands import spawn


@pytest.fixture(scope="session")
def compiled(tmp_path_factory):
    """The folder with every example as Python."""
    folder = tmp_path_factory.mktemp("examples")
    grcc = spawn("sh", "-c", "command -v grcc").strip()
    variables = {"HOME": folder, "GRC_BLOCKS_PATH": ROOT / "grc"}
    spawn(sys.executable, grcc, "-o", folder, *Path(ROOT, "examples").glob("*.grc"), env=variables)
    return folder
