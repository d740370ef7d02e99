"""Giving a block the signature and the help of the options that it takes."""

import inspect
import textwrap
from collections.abc import Callable
from functools import wraps
from itertools import takewhile
from typing import Any, TypeVar

from ...loop.options import implied
from ...support import checks
from ...support.options import REQUIRED, UNSAID, Option, declared

B = TypeVar("B", bound=type)
_Parameter = inspect.Parameter


def takes(
    holder: type, *groups: type, positional: str = "", without: str = "", users: bool = False
) -> Callable[[B], B]:
    """For a block whose `__init__` takes its `options` as one `holder`.

    Callers give them one by one instead, and help() and GRC see each with its default.

    Args:
        groups: the bases of `holder` that are offered beside its own options. By default all.
        positional: those that may be given by position, in their order.
        without: those that do not apply.
        users: whether the defaults are those for several users.
    """
    added = list(inspect.get_annotations(holder))
    names = [name for group in groups or [holder] for name in declared(group)] + added
    specs, first = declared(holder), positional.split()
    offered = {name: specs[name] for name in first + names if name not in without.split()}
    defaults = {name: spec.default for name, spec in offered.items()}
    defaults |= {name: s.users for name, s in offered.items() if users and s.users is not UNSAID}

    def decorate(block: B) -> B:
        init = inspect.getattr_static(block, "__init__")
        parameters = inspect.signature(init).parameters.values()
        own = list(takewhile(lambda parameter: parameter.name != "options", parameters))
        more = [_parameter(name, default, name in first) for name, default in defaults.items()]
        signature = inspect.Signature(own + more)

        @wraps(init)
        def __init__(*arguments: Any, **keywords: Any) -> None:
            for name in keywords.keys() - signature.parameters.keys():
                hint = checks.suggestion(name, offered)
                raise TypeError(f"{block.__name__} has no option {name!r}{hint}")
            given = implied(signature.bind(*arguments, **keywords).arguments)
            init(*[given.pop(parameter.name) for parameter in own], holder(**defaults | given))

        __init__.__signature__ = signature  # type: ignore[attr-defined]
        block.__init__, block._options = __init__, offered  # type: ignore[misc, attr-defined]
        block.__doc__ = f"{inspect.getdoc(block)}\n\n{_described(offered)}"
        return block

    return decorate


def _parameter(name: str, default: Any, is_positional: bool) -> inspect.Parameter:
    kind = _Parameter.POSITIONAL_OR_KEYWORD if is_positional else _Parameter.KEYWORD_ONLY
    return _Parameter(name, kind, default=_Parameter.empty if default is REQUIRED else default)


def _described(options: dict[str, Option]) -> str:
    lines = ["Options:"]
    for name, spec in options.items():
        ours = f" One of {', '.join(spec.kind.choices)}." if spec.kind.choices else ""
        text = f"{name}: {spec.help}.{ours}"
        lines += textwrap.wrap(text, 96, initial_indent=" " * 4, subsequent_indent=" " * 8)
    return "\n".join(lines)
