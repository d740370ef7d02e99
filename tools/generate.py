"""Rewrite what follows from the declarations of the options. `./dev generate` runs this.

In a block's definition for GRC, that is the parameters, the call that makes the block, and the
asserts on ranges. In the manual, it is the tables of scenario keys. All else is written by hand.
"""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml
from gnuradio import mimopilot as mp
from gnuradio.mimopilot.cli.settings import key_rows
from gnuradio.mimopilot.support.options import POSITIVE, PROBABILITY, UNSAID, Option, declared

ROOT = Path(__file__).resolve().parents[1]
WRITTEN = "# ./dev generate writes {} from the declarations of the options.\n"
RANGES = WRITTEN.format("the remaining asserts")

# The arguments that come before the options, with their labels and defaults.
SHARED = {
    "link": ("Link", "link"),
    "links": ("Links", "[link]"),
    "frame_format": ("Frame Format", "frame_format"),
}
NONE_LABELS = {"objective": "No design", "radio": "Guess", "versus": "No test"}
SUGGESTED = {"pilot_period": {None: "No repeats", "auto": "Auto (packets only)"}}  # or a number
NOT_LISTED = {"base_station": ("equalizer", "power_limited", "eigen")}  # they suit only one user


class Definition:
    """The generated parts of the definition of one block, or of a variable."""

    def __init__(self, kind: Any) -> None:
        self.name = kind.__name__
        self.signature = inspect.signature(kind).parameters
        options = declared(kind) if kind is mp.FrameFormat else getattr(kind, "_options", {})
        self.options: dict[str, Option] = options
        self.shared = [name for name in self.signature if name not in options]

    def rewritten(self, text: str) -> str:
        listed = yaml.safe_dump(
            list(self._parameters()), sort_keys=False, default_flow_style=False, width=1000
        )
        head = WRITTEN.format("the parameters and the call") + "parameters:\n"
        text = _replaced(r"^(# \./dev.*\n)?parameters:\n([- ].*\n)*", head + listed, text)
        arguments = [f"${{{name}}}" for name in self.shared]
        arguments += [f"{name}={self._argument(name)}" for name in self.options]
        call = "".join(f"        {argument},\n" for argument in arguments)
        text = _replaced(r"(?<=\(\n)( {8}.*\n)+(?=    \)\n)", call, text)
        if self.name == "FrameFormat":  # whose value shows its own errors
            given = ", ".join(f"{name}={name}" for name in self.options)
            return _replaced("^value: .*", f"value: ${{ mimopilot.FrameFormat({given}) }}", text)
        ranges = "".join(
            f"- ${{ {test} }}\n" for name in self.options for test in self._range(name)
        )
        pattern = rf"^({re.escape(RANGES)}(- .*\n)*)?(?=\ntemplates:)"
        return _replaced(pattern, ranges and RANGES + ranges, text)

    def _default(self, name: str) -> Any:
        in_grc = self.options[name].grc
        return self.signature[name].default if in_grc is UNSAID else in_grc

    def _parameters(self) -> Iterator[dict[str, Any]]:
        for name in self.shared:
            label, default = SHARED[name]
            yield {"id": name, "label": label, "dtype": "raw", "default": default, "hide": "part"}
        # The port decides what else applies, so it leads those that show on the block.
        for name in sorted(
            self.options, key=lambda n: (n != "port", self.options[n].panel != "main")
        ):
            spec, default, choices = self.options[name], self._default(name), self._choices(name)
            entry = {
                "id": name,
                "label": spec.label,
                "category": spec.panel not in ("main", "minor") and spec.panel,
                "dtype": self._dtype(name),
                "default": _code(default, quoted=bool(choices)),
                "options": _Row(map(repr, choices)),
                "option_labels": _Row(choices.values()),
                "hide": self._hide(name),
            }
            yield {key: value for key, value in entry.items() if value and value != "none"}

    def _dtype(self, name: str) -> str:
        kind = self.options[name].kind.name
        if kind == "algorithm" or name in SUGGESTED:  # GRC lets the user type into a raw list
            return "raw"
        if self._choices(name):
            return "enum"
        if self._default(name) is None:
            return "raw"
        return {"whole": "int", "real": "real", "flag": "bool"}.get(kind, "raw")

    def _choices(self, name: str) -> dict[Any, str]:
        spec, may_be_none = self.options[name], self._default(name) is None
        none = {None: NONE_LABELS.get(name, "Default")}
        if spec.kind.name == "flag" and may_be_none:
            return {**none, True: "Yes", False: "No"}
        if not spec.kind.choices:
            return SUGGESTED.get(name, {})
        left_out = NOT_LISTED.get(self.name, ())
        listed = {key: label for key, label in spec.kind.choices.items() if key not in left_out}
        return {**none, **listed} if may_be_none or spec.may_be_none else listed

    def _unopposed(self, name: str) -> str:
        """When an option applies that has a value only in GRC, and so must yield to its rivals."""
        if self.signature[name].default is not None or self._default(name) is None:
            return ""
        return " and ".join(f"${{{rival}}} is None" for rival in self.options[name].rivals)

    def _argument(self, name: str) -> str:
        condition = self._unopposed(name)
        return f"${{{name}}}" + (condition and f" if {condition} else None")

    def _applies(self, name: str) -> str:
        """The option's `when` as GRC can evaluate it. It holds if the block lacks its subject."""
        when = self.options[name].when
        subject, operator, value = re.split("(!?=)", when) if "=" in when else (when, "", "")
        if subject.removeprefix("not ") not in self.options:
            return re.sub("[${}]", "", self._unopposed(name))
        if not operator:
            return when
        if operator == "!=" and value not in self._choices(subject):
            return ""
        # GRC leaves the value of an enum as it is spelt, with its quotes.
        spelt = repr(value) if self._dtype(subject) == "enum" else value
        return f"{subject} {'==' if operator == '=' else '!='} {spelt!r}"

    def _hide(self, name: str) -> str:
        spec, condition = self.options[name], self._applies(name)
        shown = "'none'" if spec.panel == "main" else "'part'"
        is_optional = self._default(name) is None and self._dtype(name) == "raw"
        if spec.panel != "main" and is_optional and spec.kind.name != "matrix":
            shown = f"'part' if {name} is None else 'none'"
        if condition:
            shown = f"({shown})" if " " in shown else shown
            shown += f" if {condition} else 'all'"
        return f"${{ {shown} }}" if " " in shown else shown.strip("'")

    def _range(self, name: str) -> Iterator[str]:
        kind, is_optional = self.options[name].kind, self._default(name) is None
        if kind.name == "algorithm":
            yield f"not isinstance({name}, str) or {name} in {tuple(kind.choices or ())}"
            return
        if kind.bounds and kind.name == "whole" and is_optional:
            test = f"{name} in range({kind.bounds[0]}, {kind.bounds[1] + 1})"
        elif kind.bounds:
            test = f"{_code(kind.bounds[0])} <= {name} <= {_code(kind.bounds[1])}"
        elif kind in (POSITIVE, PROBABILITY):
            test = f"{name} > 0" if kind is POSITIVE else f"0 < {name} < 1"
        else:
            return
        yield f"{name} is None or {test}" if is_optional else test


class _Row(list[str]):
    """A list that YAML writes on one line."""


yaml.SafeDumper.add_representer(
    _Row, lambda dumper, row: dumper.represent_sequence("tag:yaml.org,2002:seq", row, True)
)


def _code(value: Any, quoted: bool = False) -> str:
    """Text that is none of an option's choices is an expression."""
    if isinstance(value, float) and float(f"{value:g}") == value:
        return re.sub(r"e\+0?", "e", f"{value:g}")
    return repr(value) if quoted else str(value)


def _replaced(pattern: str, new: str, text: str) -> str:
    result, count = re.subn(pattern, lambda _: new, text, count=1, flags=re.M)
    if not count:
        raise ValueError(f"nothing matches {pattern!r} in the file that begins {text[:40]!r}")
    return result


def _marked_up(text: str) -> str:
    """With names, calls and choices as code."""
    text, _, choices = text.partition(". One of ")
    text = re.sub(r"\b[a-z]\w+\(.*?\)|\b[a-z]{2,}(_[a-z]+)+|\[[-{].*\]", r"`\g<0>`", text)
    return text + (choices and ". One of `" + choices.replace(", ", "`, `") + "`")


def _with_key_tables(text: str) -> str:
    for topic, rows in key_rows():
        table = f"<!-- ./dev generate: {topic} -->\n"
        pattern = rf"^{re.escape(table)}(\|.*\n)*"
        table += "| key | default | meaning |\n| --- | --- | --- |\n"
        for key, default, meaning in rows:
            table += f"| `{key}` | {_marked_up(default)} | {_marked_up(meaning)} |\n"
        text = _replaced(pattern, table, text)
    return text


def generated() -> Iterator[tuple[Path, str]]:
    """Each file with the text that it should have."""
    for name in [*dir(mp), "frame_format"]:
        kind = mp.FrameFormat if name == "frame_format" else getattr(mp, name)
        if hasattr(kind, "_options") or name == "frame_format":
            path = ROOT / "grc" / f"mimopilot_{name}.block.yml"
            yield path, Definition(kind).rewritten(path.read_text())
    path = ROOT / "docs" / "reference" / "scenarios.md"
    yield path, _with_key_tables(path.read_text())


if __name__ == "__main__":
    for path, text in generated():
        if text != path.read_text():
            path.write_text(text)
            print(f"rewrote {path.relative_to(ROOT)}")
