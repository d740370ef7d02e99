"""Keeping a Python block alive for as long as a flowgraph uses it, and no longer.

GNU Radio holds only the C++ half of a Python block, and crashes once the other half is collected.
So the flowgraph that connects a block must own it. Nothing tells a block which flowgraph that is:
connect() calls to_basic_block() without arguments, the C++ half has no link to its parent, and
Python cannot see who else holds that half. Keeping every block for ever would keep its buffers, of
which a machine has 4096, and patching connect() would change it for every other module. That
leaves the call stack, where connect() is the caller of to_basic_block().
"""

import atexit
import sys
import threading
import weakref
from collections.abc import Iterator
from functools import partial
from typing import Any

from gnuradio import gr

_PARTS, _OWNER = "_mimopilot_parts", "_mimopilot_owner"  # attributes of flowgraphs and blocks
_UNCONNECTED: set[Any] = set()  # hierarchical blocks that hold ours, and are in no flowgraph yet
_FLOWGRAPHS: weakref.WeakSet[Any] = weakref.WeakSet()
RUNNING: set[Any] = set()  # blocks, which may outlive a flowgraph that was dropped
_END_SECONDS = 5


def give_to_caller(block: Any) -> None:
    """Make the flowgraph or hierarchical block that is now connecting `block` its owner."""
    owner = _connecting()
    if owner is None or owner is block:
        return
    if _PARTS not in vars(owner):
        vars(owner)[_PARTS] = set()
        if isinstance(owner, gr.top_block):
            _FLOWGRAPHS.add(owner)
            weakref.finalize(owner, _end_dropped, owner._impl).atexit = False
        else:  # which has the same need of an owner, as it now keeps our block alive
            _UNCONNECTED.add(owner)
            owner.to_basic_block = partial(_hierarchy_to_basic_block, weakref.ref(owner))
    vars(owner)[_PARTS].add(block)
    vars(block)[_OWNER] = weakref.ref(owner)
    _UNCONNECTED.discard(block)


def flowgraph_of(block: Any) -> Any:
    """The top block that owns a block, or None."""
    while block is not None and not isinstance(block, gr.top_block):
        block = vars(block)[_OWNER]() if _OWNER in vars(block) else None
    return block


def our_blocks_in(graph: Any) -> Iterator[Any]:
    for part in list(vars(graph).get(_PARTS, ())):
        yield from our_blocks_in(part) if isinstance(part, gr.hier_block2) else [part]


def _end_dropped(core: Any) -> None:
    """A top block's destructor joins its threads while it holds the GIL, which ours need to end.

    So they are ended just before it. The collector may call this from one of those very threads,
    which is why another one waits for them, and is itself not awaited for ever.
    """
    gr.top_block_stop_unlocked(core)
    waiter = threading.Thread(target=gr.top_block_wait_unlocked, args=(core,), daemon=True)
    waiter.start()
    waiter.join(_END_SECONDS)


def _connecting() -> Any:
    frame: Any = sys._getframe()
    while frame and not (
        frame.f_code.co_filename.endswith("hier_block2.py") and "self" in frame.f_code.co_varnames
    ):
        frame = frame.f_back
    return frame and frame.f_locals["self"]


def _hierarchy_to_basic_block(reference: Any) -> Any:
    give_to_caller(reference())
    return reference()._impl.to_basic_block()


@atexit.register
def _stop_flowgraphs() -> None:
    """A Python block that runs on while Python shuts down aborts the process."""
    for flowgraph in list(_FLOWGRAPHS):
        flowgraph.stop()
        gr.top_block_wait_unlocked(flowgraph._impl)  # wait() would start a thread, too late now
