"""The finished runs of a sweep, one JSON line each, from which it resumes."""

import json
from pathlib import Path
from typing import Any

from .. import __version__
from ..formats.files import naming, read_text

VERSION = 2  # lines of version 1 name no release


class Journal:
    """`reports` holds the monitor's report by the scenario's fingerprint and the run's number.

    Without a path it keeps them only in memory. Another release may give other numbers, so its
    runs stay in the file but are not used.
    """

    def __init__(self, path: Path | None = None) -> None:
        self._path = path
        self.reports: dict[tuple[str, int], dict[str, Any]] = {}
        self._others: set[tuple[str, int]] = set()
        for line in read_text(path).splitlines() if path and path.exists() else []:
            try:
                entry = json.loads(line)
                key = entry["scenario"], int(entry["run"])
                if (entry["version"], entry.get("release")) == (VERSION, __version__):
                    self.reports[key] = dict(entry["report"])
                else:
                    self._others.add(key)
            except (ValueError, LookupError, TypeError):
                continue  # a line that a crash cut short: its run is made again

    def outdated(self, wanted: set[str], runs: int) -> int:
        """How many of the first runs with these fingerprints only another release has made."""
        return sum(name in wanted and run < runs for name, run in self._others - set(self.reports))

    def add(self, fingerprint: str, run: int, report: dict[str, Any]) -> None:
        self.reports[fingerprint, run] = report
        if self._path is None:
            return
        entry = {"version": VERSION, "release": __version__, "scenario": fingerprint, "run": run}
        line = json.dumps(entry | {"report": report})
        with naming(self._path), self._path.open("a") as file:
            # The line break comes first, so that a line that was cut short spoils no other.
            file.write(("\n" if file.tell() else "") + line)
