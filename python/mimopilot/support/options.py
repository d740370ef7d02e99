"""Options, each declared once as a field of a frozen dataclass.

The blocks' signatures and help, the scenario keys, `--help`, the manual's tables of keys and the
blocks' definitions for GRC all come from these fields. `./dev generate` writes the last two.
"""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from . import checks
from .limits import MAX_DB

if TYPE_CHECKING:  # Python 3.10 lacks it, and only a type checker acts on it
    from typing_extensions import dataclass_transform
else:

    def dataclass_transform(**_: Any) -> Any:
        return lambda cls: cls


G = TypeVar("G", bound="Group")
REQUIRED: Any = MISSING
UNSAID: Any = object()
AUTO = "auto"


class Kind(NamedTuple):
    """What an option may be. Its `name` tells a scenario how text spells it."""

    name: str
    check: Callable[[str, Any], Any] = lambda _, value: value  # gives the plain value
    bounds: tuple[float, float] | None = None
    choices: Mapping[str, str] | None = None  # with the label of each


def whole(low: int, high: int) -> Kind:
    return Kind("whole", lambda name, value: checks.integer(name, value, low, high), (low, high))


def real(low: float, high: float) -> Kind:
    return Kind("real", lambda name, value: checks.number(name, value, low, high), (low, high))


def one_of(choices: Mapping[str, str]) -> Kind:
    return Kind("choice", lambda name, value: checks.choice(name, value, choices), None, choices)


def algorithm(ours: Mapping[str, str], also: type | tuple[type, ...] = ()) -> Kind:
    """The name of one of ours, or whatever makes a user's own from the link."""

    def check(name: str, value: Any) -> Any:
        if callable(value) or isinstance(value, also):
            return value
        hint = "" if isinstance(value, str) else ". Give a class of your own, not an instance"
        with checks.reworded(after=hint):
            return checks.choice(name, value, ours)

    return Kind("algorithm", check, None, ours)


def or_auto(kind: Kind) -> Kind:
    def check(name: str, value: Any) -> Any:
        if isinstance(value, str) and value.strip().lower() == AUTO:
            return AUTO
        with checks.reworded(after=f"; or else {AUTO}"):
            return kind.check(name, value)

    return kind._replace(check=check, bounds=None)


FLAG, POSITIVE = Kind("flag", checks.flag), Kind("real", checks.positive)
DECIBELS, PROBABILITY = real(-MAX_DB, MAX_DB), Kind("real", checks.probability)
ARRAY = Kind("matrix")  # whose shape only its user knows


@dataclass(frozen=True)
class Option:
    """All that is said of an option.

    Attributes:
        default: that of a block in Python.
        label: in GRC.
        help: one or two sentences, without the last full stop.
        scenario, users, grc: the default in a scenario, with several users, and in GRC, if it
            differs. In a scenario, None follows from other keys.
        unset: a scenario's default in words, where it is no plain value.
        panel: where GRC shows it: "main" on the block, "minor" in its dialog, or the name of a tab.
        when: what GRC shows it only with, such as "mode=precode".
        is_key: whether scenarios have it.
        per_user: whether each user of a scenario may have its own.
        rivals: keys that say the same in another way, and that it displaces.
        may_be_none: although its default is not.
    """

    default: Any
    kind: Kind
    label: str
    help: str
    scenario: Any = UNSAID
    users: Any = UNSAID
    grc: Any = UNSAID
    unset: str = ""
    panel: str = "minor"
    when: str = ""
    is_key: bool = True
    per_user: bool = False
    rivals: tuple[str, ...] = ()
    may_be_none: bool = False

    @property
    def in_scenario(self) -> Any:
        return self.default if self.scenario is UNSAID else self.scenario

    def checked(self, name: str, value: Any) -> Any:
        if value is None and (self.default is None or self.may_be_none):
            return None
        return self.kind.check(name, value)


def option(default: Any, kind: Kind, label: str, help: str, **more: Any) -> Any:
    """The field of an Option."""
    return _field(Option(default, kind, label, help, **more))


def like(group: type, name: str, **changes: Any) -> Any:
    """The field of another group's option, perhaps with a difference."""
    return _field(replace(declared(group)[name], **changes))


def declared(group: type) -> dict[str, Option]:
    return {each.name: each.metadata["option"] for each in fields(group) if each.metadata}


def check_all(options: object) -> None:
    """For the `__post_init__` of a dataclass. It leaves each value in its plain form."""
    for name, spec in declared(type(options)).items():
        object.__setattr__(options, name, spec.checked(name, getattr(options, name)))


def values_of(group: type, source: object) -> dict[str, Any]:
    """Those that `source` has for a group's options."""
    return {name: getattr(source, name) for name in declared(group) if hasattr(source, name)}


@dataclass_transform(frozen_default=True)
class Group:
    """Options that belong together, and are checked when they are given.

    Each subclass is a frozen dataclass, and gives further settings of that after its bases.
    """

    def __init_subclass__(cls, **settings: bool) -> None:
        dataclass(frozen=True, **settings)(cls)

    def __post_init__(self) -> None:
        check_all(self)

    @classmethod
    def of(cls: type[G], source: object, **changes: Any) -> G:
        return cls(**values_of(cls, source) | changes)


def _field(spec: Option) -> Any:
    return field(default=spec.default, metadata={"option": spec})
