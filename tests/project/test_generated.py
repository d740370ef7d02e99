"""What tools/generate.py writes is committed, and follows the declarations."""

import runpy

import yaml
from gnuradio.mimopilot.blocks.runtime.signature import takes
from gnuradio.mimopilot.loop.options import Signal
from gnuradio.mimopilot.support.options import option, real

from support.cases import ROOT

TOOL = runpy.run_path(str(ROOT / "tools" / "generate.py"))


def test_nothing_generated_is_stale():
    stale = [path.name for path, text in TOOL["generated"]() if text != path.read_text()]
    assert not stale, "run ./dev generate"


def test_a_new_option_reaches_a_definition_whose_own_parts_stay():
    class Options(Signal):
        tilt: float = option(0.5, real(0, 2), "Tilt", "", grc=1.5, when="mode=precode")

    @takes(Options)
    class Block:
        def __init__(self, link, frame_format, options): ...

    text = (ROOT / "grc" / "mimopilot_pilot_framer.block.yml").read_text()
    old, new = map(yaml.safe_load, (text, TOOL["Definition"](Block).rewritten(text)))
    assert new["parameters"][-1] == {
        "id": "tilt",
        "label": "Tilt",
        "dtype": "real",
        "default": "1.5",
        "hide": """${ 'part' if mode == "'precode'" else 'all' }""",
    }
    assert "tilt=${tilt}," in new["templates"]["make"]
    assert "adaptive" not in new["templates"]["make"]
    assert new["asserts"] == [*old["asserts"], "${ 0 <= tilt <= 2 }"]
    assert all(new[key] == old[key] for key in ("inputs", "outputs", "documentation"))
    assert new["templates"]["callbacks"] == old["templates"]["callbacks"]
