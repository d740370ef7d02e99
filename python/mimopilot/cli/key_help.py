"""What `--help` and the manual say of each scenario key."""

import textwrap
from collections.abc import Iterator

from ..scenario.keys import KEYS, TOPICS
from ..support.options import UNSAID, declared

_WIDTH, _INDENT = 100, 34


def key_rows() -> Iterator[tuple[str, list[tuple[str, str, str]]]]:
    """Each topic, with the name, the default and the meaning of its keys."""
    left = dict(KEYS)
    for title, group in TOPICS.items():
        rows = []
        for key, spec in [(key, left.pop(key)) for key in declared(group) if key in left]:
            default = spec.unset or _spelt(spec.in_scenario)
            if spec.users not in (UNSAID, spec.in_scenario):
                default += f"; with users {_spelt(spec.users)}"
            choices = f". One of {', '.join(spec.kind.choices)}" if spec.kind.choices else ""
            rows.append((key, default, spec.help + choices))
        yield title, rows


def key_help() -> str:
    lines = ["Give keys as key=value, or in a YAML file. Their defaults are in brackets."]
    for title, rows in key_rows():
        lines += ["", f"{title}:"]
        for key, default, meaning in rows:
            head, indent = f"  {key} [{default}] ".ljust(_INDENT), " " * _INDENT
            lines += textwrap.wrap(meaning, _WIDTH, initial_indent=head, subsequent_indent=indent)
    return "\n".join(lines)


def _spelt(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value).lower()
