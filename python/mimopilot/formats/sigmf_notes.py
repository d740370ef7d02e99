"""The `mimopilot` extension of SigMF in docs/reference/formats.md: feedback and a radio's tags.

Our metadata has one annotation on each line, and the rest on the last, so that it can be written
and read in pieces. Any other layout of the same JSON is read whole.
"""

import json
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ..support import checks
from ..support.limits import MAX_TEXT_BYTES

EXTENSION = {"name": "mimopilot", "version": "1.0.0", "optional": True}
START, FREQUENCY = "core:sample_start", "core:frequency"
FEEDBACK, TIME, RATE = "mimopilot:feedback", "mimopilot:rx_time", "mimopilot:rx_rate"

FIRST_LINE, _LAST_LINE = b'{"annotations": [', b'\n], "captures": '
MOST_CAPTURES = 10_000
_LONGEST_LAST_LINE = 400 * MOST_CAPTURES


class Notes(NamedTuple):
    """The metadata of a recording. The annotations are parsed only as they are taken."""

    about: dict[str, Any]  # SigMF's "global"
    captures: list[Any]
    annotations: Callable[[], Iterable[Any]]
    owner: object = None  # keeps a temporary file

    def has_extension(self) -> bool:
        """Raises ValueError if it has ours, in a version that cannot be read."""
        declared = self.about.get("core:extensions")
        for entry in declared if isinstance(declared, list) else ():
            if isinstance(entry, dict) and entry.get("name") == EXTENSION["name"]:
                if not str(version := entry.get("version")).startswith("1."):
                    raise ValueError(f"its mimopilot extension is {version}, not 1.x: upgrade")
                return True
        return False

    def sample_of(self, entry: Any) -> int:
        """Where in the file a capture or an annotation starts."""
        start = checks.integer(START, checks.instance("an entry", entry, dict).get(START), 0, 2**62)
        return max(start - self.about.get("core:offset", 0), 0)


def last_line(about: dict[str, Any], captures: list[Any]) -> bytes:
    return _LAST_LINE + f'{json.dumps(captures)}, "global": {json.dumps(about)}}}\n'.encode()


def read_in_pieces(path: Path, offset: int, size: int) -> Notes | None:
    """The metadata in some bytes of a file, or None if it is not in our layout."""
    with path.open("rb") as file:
        file.seek(offset)
        if file.read(len(FIRST_LINE) + 1) != FIRST_LINE + b"\n":
            return None
        length = min(size, _LONGEST_LAST_LINE)
        file.seek(offset + size - length)
        _, found, rest = file.read(length).rpartition(_LAST_LINE)
    if not found:
        return None

    def annotations() -> Iterator[Any]:
        with path.open("rb") as file:
            file.seek(offset + len(FIRST_LINE) + 1)
            while not (line := file.readline(MAX_TEXT_BYTES)).startswith(b"]"):
                yield json.loads(line.rstrip().removesuffix(b","))

    metadata = json.loads(b'{"captures": ' + rest)
    return Notes(metadata["global"], metadata["captures"], annotations)
