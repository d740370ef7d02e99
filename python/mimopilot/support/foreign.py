"""Running a user's algorithm, whose every result is checked."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import Any

from . import checks
from .linalg import Array

_LARGEST = 1e15  # so that single precision holds its square


def is_users_fault(error: BaseException) -> bool:
    """Whether it must be shown, though a fault of ours like it would only cost a frame."""
    return hasattr(error, "raised_in")


@contextmanager
def blamed(culprit: str) -> Iterator[None]:
    """An exception passes as it is, with a mark, and a note that its traceback shows."""
    try:
        yield
    except Exception as error:
        notes = [*getattr(error, "__notes__", ()), f"raised in {culprit}"]
        vars(error).update(raised_in=culprit, __notes__=notes)  # Python 3.10 has no add_note()
        raise


class Foreign:
    """The object that `make` makes of a link. It must have the method `needs`."""

    def __init__(self, make: Callable[..., Any], link: Any, needs: str) -> None:
        self._make, self.link = make, link
        self.name = getattr(make, "__qualname__", repr(make))
        self.object = self._run("__init__", make, link)
        self.name = type(self.object).__qualname__
        if not self.has(needs):
            raise ValueError(f"{self.name} must have a method {needs}()")

    def has(self, method: str) -> bool:
        return callable(getattr(self.object, method, None))

    def set_link(self, link: Any) -> None:
        if link is not self.link and self.has("set_link"):
            self._run("set_link", self.object.set_link, link)
        elif link is not self.link:
            self.object = self._run("__init__", self._make, link)
        self.link = link

    def call(self, method: str, *arguments: Any, **keywords: Any) -> Any:
        """It gets copies, so that it may change them."""
        return self._run(method, getattr(self.object, method), *deepcopy(arguments), **keywords)

    def array(self, method: str, value: Any, shape: tuple[int, ...]) -> Array:
        """A copy of what the method returned, if that is finite and has this shape."""
        try:
            result = checks.shaped("its result", value, shape)
            checks.number("its largest entry", float(abs(result).max()), 0, _LARGEST)
        except ValueError as error:
            raise self.fault(method, str(error)) from None
        return result

    def fault(self, method: str, text: str) -> ValueError:
        error = ValueError(f"{self.name}.{method}(): {text}")
        vars(error)["raised_in"] = None  # and so its traceback would show nothing of the user's
        return error

    def _run(self, method: str, function: Any, *arguments: Any, **keywords: Any) -> Any:
        with blamed(f"{self.name}.{method}()"):
            return function(*arguments, **keywords)
