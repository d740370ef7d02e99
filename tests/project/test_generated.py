"""What tools/generate.py writes is committed, and follows the declarations."""

import runpy

from support.cases import ROOT

TOOL = runpy.run_path(str(ROOT / "tools" / "generate.py"))


def test_nothing_generated_is_stale():
    stale = [path.name for path, text in TOOL["generated"]() if text != path.read_text()]
    assert not stale, "run ./dev generate"
