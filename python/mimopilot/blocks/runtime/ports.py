from typing import Any

from ...loop.compact import check_size
from ...loop.options import Options
from ...model.frame_format import FrameFormat, check_fit
from ...model.link import Link
from ...support.options import one_of, option

_PORTS = {"symbols": "Symbols", "pdus": "PDUs", "bytes": "Byte stream"}


def port_option(*ports: str) -> Any:
    """The first of them is the default."""
    kind = one_of({port: _PORTS[port] for port in ports})
    return option(ports[0], kind, "Port", "how the data comes or goes", panel="main")


class PacketOptions(Options):
    port: str = port_option("pdus", "bytes")


def check_two_way(link: Link, frame_format: FrameFormat) -> None:
    check_size(link)
    if frame_format.lock_step or frame_format.max_in_flight:
        why = "each direction would wait for feedback that only the other's frames can bring"
        raise ValueError(f"two_way needs lock_step=False and max_in_flight=0, as {why}")


def connect_ports(graph: Any, source: Any, target: Any, count: int, first_input: int = 0) -> None:
    for port in range(count):
        graph.connect((source, port), (target, first_input + port))


def check_part(link: Link, frame_format: FrameFormat, takes_repeats: bool = False) -> None:
    """As check_fit(), for the blocks that have frames between them."""
    check_fit(link, frame_format)
    if frame_format.pilot_period and not takes_repeats:
        why = "the parts pass one estimate for each frame: use the Transmitter and the Receiver"
        raise ValueError(f"pilot_period must be None here, as {why}")
    if frame_format.own_frame_csi and frame_format.ofdm:
        raise ValueError("own_frame_csi must be false with ofdm here; only a scenario has both")
