import json
import math
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any


def print_warnings(texts: Iterable[str]) -> None:
    for text in dict.fromkeys(texts):
        print(f"mimopilot: warning: {text}", file=sys.stderr)


@contextmanager
def logs_to_stderr() -> Iterator[None]:
    """GNU Radio logs to standard output, where results belong."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def print_json(values: dict[str, Any]) -> None:
    """Strict JSON, so what is not finite becomes null."""
    unfit = [k for k, v in values.items() if isinstance(v, float) and not math.isfinite(v)]
    print(json.dumps(values | dict.fromkeys(unfit)))


def print_table(rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def shown(value: float | None, template: str) -> str:
    return "-" if value is None else template.format(value)


def budget_rows(report: dict[str, Any]) -> list[tuple[str, str]]:
    """How a budget was shared out, as keys that can be typed."""
    frame = "pilot_length", "silent_length", "reference_length", "data_length"
    rows = {"frame": frame, "levels": ("energy", "snr_db", "pilot_boost_db")}
    known = {key: value for key, value in report.items() if value is not None}
    typed = (" ".join(f"{k}={known[k]:.7g}" for k in keys if k in known) for keys in rows.values())
    return list(zip(rows, typed, strict=True)) if "pilot_length" in report else []
