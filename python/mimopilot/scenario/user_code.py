"""A user's classes in a scenario: finding one by its name, and noticing that its code changed."""

import hashlib
import importlib
import inspect
import re
import sys
import sysconfig
from functools import reduce
from pathlib import Path
from types import ModuleType
from typing import Any

from ..support.checks import reworded
from ..support.foreign import blamed

_NAME = re.compile(r"\s*(\w+(?:\.\w+)*):(\w+(?:\.\w+)*)\s*")
_ARRAY_FILES = (".mat", ".npz", ".h5", ".hdf5", ".txt")  # as in file.mat:variable


def names_code(value: Any) -> bool:
    found = isinstance(value, str) and _NAME.fullmatch(value)
    return bool(found and not found[1].lower().endswith(_ARRAY_FILES))


def imported(key: str, name: str) -> Any:
    """What `module:Class` names. The current folder is searched too, after the usual places."""
    module, _, path = name.strip().partition(":")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    where = ", in the current folder or on Python's path"
    with reworded(f"{key}: ", where, ModuleNotFoundError), blamed(module):
        found = importlib.import_module(module.removesuffix(".py"))
    with reworded(f"{key}: ", kinds=AttributeError):
        return reduce(getattr, path.split("."), found)


def own_modules(thing: Any) -> list[ModuleType]:
    """Its module, and those that this uses in turn, except for what is installed."""
    installed = sysconfig.get_path("stdlib"), "-packages/", str(Path(__file__).parents[1])
    modules = [inspect.getmodule(getattr(thing, "func", thing))]
    for module in modules:
        for value in list(vars(module).values()) if module else ():
            other = inspect.getmodule(value)
            file = getattr(other, "__file__", None)
            if file and other not in modules and not any(place in file for place in installed):
                modules.append(other)
    return [module for module in modules if module and getattr(module, "__file__", None)]


def code_fingerprint(thing: Any) -> str:
    sources = b"".join(Path(str(module.__file__)).read_bytes() for module in own_modules(thing))
    name = getattr(thing, "__qualname__", None) or re.sub(r" at 0x\w+", "", repr(thing))
    return f"{name} {hashlib.sha256(sources).hexdigest()}"
