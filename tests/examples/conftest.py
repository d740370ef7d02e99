import pytest

from support import grc
from support.cases import ROOT


@pytest.fixture(scope="session")
def compiled(tmp_path_factory):
    """The folder with every example as Python."""
    folder = tmp_path_factory.mktemp("examples")
    grc.compile_to(folder, *(ROOT / "examples").glob("*.grc"))
    return folder
