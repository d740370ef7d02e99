"""Which blocks the streams and messages of a started flowgraph connect."""

import re
from collections import defaultdict
from typing import Any

from .lifetime import flowgraph_of, our_blocks_in


class Wiring:
    """The flowgraph around one of our blocks, read from its edge list, which has only aliases."""

    def __init__(self, block: Any) -> None:
        self.readers: dict[str, list[str]] = defaultdict(list)
        self.writers: dict[str, list[str]] = defaultdict(list)
        self.ours: dict[str, Any] = {}
        self.posters: dict[str, list[str]] = defaultdict(list)  # to this block, by its port
        self._names: dict[str, str] = {}
        if (flowgraph := flowgraph_of(block)) is None:
            return
        for source, target in re.findall(r"(.+):\d+->(.+):\d+", flowgraph.edge_list()):
            self.readers[source].append(target)
            self.writers[target].append(source)
        edge = rf"^(.+):.+->{re.escape(block.alias())}:(.+)$"
        for source, port in re.findall(edge, flowgraph.msg_edge_list(), re.MULTILINE):
            self.posters[port].append(source)
        self.ours = {other.alias(): other for other in our_blocks_in(flowgraph)}
        # GRC keeps each block as an attribute, which shows what is behind a user's own alias.
        for other in (*vars(flowgraph).values(), *self.ours.values()):
            if hasattr(type(other), "to_basic_block") and other is not flowgraph:
                self._names[other.alias()] = other.name()

    def name(self, alias: str) -> str:
        """The kind of a block. Unless its alias was set, that is its name and a number."""
        return self._names.get(alias) or alias.rstrip("0123456789")

    def reach(self, alias: str, neighbours: dict[str, list[str]]) -> list[str]:
        """The blocks found by following `readers` or `writers`, as far as the next of ours."""
        found = [alias]
        for here in found:
            if here == alias or here not in self.ours:
                found += [other for other in dict.fromkeys(neighbours[here]) if other not in found]
        return found[1:]
