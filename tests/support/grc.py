"""GNU Radio Companion's own view of blocks and flowgraphs."""

import inspect
import shutil
import sys
from functools import cache

from gnuradio import gr
from gnuradio.grc.core.platform import Platform

from .cases import ROOT
from .commands import spawn


@cache
def platform():
    is_new = "install_prefix" in inspect.signature(Platform.Config).parameters
    place = {"install_prefix": gr.prefix()} if is_new else {}
    result = Platform(name="tests", prefs=gr.prefs(), version=gr.version(), **place)
    result.build_library([*result.config.block_paths, str(ROOT / "grc")])
    return result


def load(path):
    flowgraph = platform().make_flow_graph(str(path))
    return checked(flowgraph)


def compile_to(folder, *paths):
    variables = {"HOME": folder, "GRC_BLOCKS_PATH": ROOT / "grc"}
    spawn(sys.executable, shutil.which("grcc"), "-o", folder, *paths, env=variables)


def checked(flowgraph):
    flowgraph.rewrite()
    flowgraph.validate()
    return flowgraph


def with_block(key, **parameters):
    """A block, beside a default Link and Frame Format, in a flowgraph that has been validated."""
    flowgraph = platform().make_flow_graph()
    for kind in ("link", "frame_format"):
        block = flowgraph.new_block(f"mimopilot_{kind}")
        block.params["id"].set_value(kind)
    if key in ("mimopilot_link", "mimopilot_frame_format"):
        block = flowgraph.get_block(key.removeprefix("mimopilot_"))
    else:
        block = flowgraph.new_block(key)
        block.params["id"].set_value("block")
    for name, value in parameters.items():
        block.params[name].set_value(value)
    checked(flowgraph)
    return block


def errors(block):
    """What shows in red on a block, apart from its open ports."""
    found = (message for _, message in block.iter_error_messages())
    return [message for message in found if "not connected" not in message]
