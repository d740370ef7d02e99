import re
from collections import defaultdict
from typing import Any

from .lifetime import flowgraph_of, our_blocks_in

# The names that blocks with a clock give themselves.
_CLOCKS = re.compile(
    r"throttle|usrp_(sink|source)|rfnoc_[tr]x_streamer"
    r"|sink|source"  # Soapy
    r"|(device|fmcomms[25])_(sink|source)"  # IIO
    r"|(airspy|airspyhf|bladerf|freesrp|hackrf|miri|redpitaya|rfspace|rtl|rtl_tcp|sdrplay|soapy|xtrx)"
    r"_(sink|source)_c"  # osmosdr
)


class Wiring:
    """The started flowgraph around one of our blocks, from its edge lists, which have aliases."""

    def __init__(self, block: Any) -> None:
        self._block, self._flowgraph = block, flowgraph_of(block)
        self._readers: dict[str, list[str]] = defaultdict(list)
        self._writers: dict[str, list[str]] = defaultdict(list)
        self.ours: dict[str, Any] = {}
        self.posters: dict[str, list[str]] = defaultdict(list)  # to this block, by its port
        self._names: dict[str, str] = {}
        if (flowgraph := self._flowgraph) is None:
            return
        for source, target in re.findall(r"(.+):\d+->(.+):\d+", flowgraph.edge_list()):
            self._readers[source].append(target)
            self._writers[target].append(source)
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

    def gets_messages(self, port: str = "") -> bool:
        posters = [self.posters[port]] if port else self.posters.values()
        return self._flowgraph is None or any(posters)

    def feeds_clock(self) -> bool:
        """Whether a radio or a Throttle takes its samples, and there may be zeros between them.

        The names of the blocks give a guess, unless its user has said.
        """
        return self._is_radio_path(self._readers, self._block._radio)

    def is_fed_by_clock(self) -> bool:
        """Whether a radio or a Throttle times its samples, so that a pause shows no lost burst."""
        fed = (Wiring(sender).feeds_clock() for sender in self.transmitters())
        return self._is_radio_path(self._writers) or any(fed)

    def transmitters(self) -> list[Any]:
        """Those of ours whose samples reach it through no other of ours."""
        upstream = map(self.ours.get, self._reach(self._writers))
        return [block for block in upstream if hasattr(block, "full_scale")]

    def downstream(self) -> tuple[list[Any], bool]:
        """Our blocks that its samples reach, up to the first that estimates, and whether the way
        there is a simulation without a clock. A radio or a socket ends the way."""
        ours, ways, seen = self.ours, [[self._block.alias()]], set()
        for way in ways:  # breadth first
            if way[-1] in ours and ours[way[-1]]._estimates_channel:
                is_timed = "throttle" in map(self.name, way)
                return [ours[name] for name in way[1:] if name in ours], not is_timed
            unseen = [name for name in dict.fromkeys(self._readers[way[-1]]) if name not in seen]
            seen.update(unseen)
            ways += [[*way, name] for name in unseen]
        return [], False

    def _is_radio_path(self, neighbours: dict[str, list[str]], radio: bool | None = None) -> bool:
        """An Air Channel takes and gives only whole bursts, end to end, even beside a Throttle."""
        names = set(map(self.name, self._reach(neighbours)))
        has_clock = any(map(_CLOCKS.fullmatch, names)) if radio is None else radio
        return has_clock and "air_channel" not in names

    def _reach(self, neighbours: dict[str, list[str]]) -> list[str]:
        """The blocks found by following the readers or the writers, as far as the next of ours."""
        found = [alias := self._block.alias()]
        for here in found:
            if here == alias or here not in self.ours:
                found += [other for other in dict.fromkeys(neighbours[here]) if other not in found]
        return found[1:]
