"""The variables of MATLAB's files: up to version 7 through SciPy, and 7.3, which is HDF5."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..support.checks import reworded
from ..support.linalg import Array
from .variables import Variable, Variables, check_shape

_NUMERIC = ("double", "single", "logical", "sparse", "int", "uint")


@contextmanager
def mat_variables(path: Path) -> Iterator[Variables]:
    from scipy.io import loadmat, whosmat

    def read(name: str, shape: tuple[int, ...]) -> Any:
        check_shape(shape)
        return _loaded(loadmat(path, variable_names=[name])[name]).read()

    with _reporting_damage():
        try:
            found = whosmat(path)
        except TypeError:  # it cannot list a file with a string or a table in it
            values = loadmat(path).items()
            yield {name: _loaded(value) for name, value in values if not name.startswith("__")}
            return
        found = [each for each in found if not each[0].startswith("__")]  # its objects' workspace
        yield {n: Variable(_kind(kind, shape), partial(read, n, shape)) for n, shape, kind in found}


@contextmanager
def hdf5_variables(path: Path) -> Iterator[Variables]:
    with reworded("MATLAB v7.3 files need `pip install h5py`, or save -v7 (", ")", ImportError):
        import h5py
    with _reporting_damage(), h5py.File(path, "r") as file:
        yield _members(file, "")


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except ValueError:
        raise
    except Exception as error:  # SciPy and h5py raise all sorts on a damaged file
        raise ValueError(f"it is a damaged MATLAB file ({error})") from error


def _kind(matlab_class: str, shape: tuple[int, ...]) -> str:
    if matlab_class == "struct" and set(shape) - {1}:
        return "struct array"
    if matlab_class.startswith(_NUMERIC):
        return "array"
    return "string" if matlab_class == "char" else matlab_class


def _loaded(value: Any) -> Variable:
    """What SciPy has loaded."""
    if hasattr(value, "toarray"):
        return Variable("array", partial(_dense, value))
    if type(value) is not np.ndarray:
        return Variable("string, table or object")
    if value.dtype.kind in "biufc":
        return Variable("array", lambda: value)
    items = list(enumerate(value.ravel("F"), 1))
    if names := value.dtype.names:
        structs = {f"({index})" * (value.size > 1): item for index, item in items}
        fields = {f"{at}.{name}": _loaded(structs[at][name]) for at in structs for name in names}
        return Variable(_kind("struct", value.shape), lambda: fields)
    if value.dtype == object:
        return Variable("cell", lambda: {f"{{{index}}}": _loaded(item) for index, item in items})
    return Variable("string")


def _dense(sparse: Any) -> Array:
    check_shape(sparse.shape)
    sparse = sparse.tocsc()
    sparse.check_format()  # toarray() trusts the indices
    return sparse.toarray()


def _members(group: Any, prefix: str) -> Variables:
    import h5py

    members: Variables = {}
    for name in group:
        if name.startswith("#") or not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        node = group[name]
        holds_references = hasattr(node, "dtype") and node.dtype.kind == "O"
        if prefix and holds_references and "MATLAB_class" not in node.attrs:
            members |= _referenced(node, "(", f").{name}")  # a field of a struct array
        else:
            members[prefix + name] = _stored(node)
    return members


def _referenced(node: Any, before: str, after: str) -> Variables:
    check_shape(node.shape, 2**10)
    references = enumerate(np.ravel(node), 1)
    return {f"{before}{index}{after}": _stored(node.file[item]) for index, item in references}


def _stored(node: Any) -> Variable:
    """A group or a dataset of HDF5."""
    if "OCTAVE_NEW_FORMAT" in node.attrs:
        raise ValueError("it is Octave's own kind of HDF5; write it with save -v7")
    matlab_class = node.attrs.get("MATLAB_class", "")
    kind = _kind(matlab_class.decode() if isinstance(matlab_class, bytes) else matlab_class, ())
    if "MATLAB_empty" in node.attrs:  # its data are its dimensions
        return Variable("empty")
    if "MATLAB_sparse" in node.attrs:
        return Variable("array", partial(_sparse, node))
    if not hasattr(node, "dtype"):
        is_struct = kind in ("", "struct")
        return Variable("struct", partial(_members, node, ".")) if is_struct else Variable(kind)
    if kind == "cell":
        return Variable(kind, partial(_referenced, node, "{", "}"))
    if kind not in ("", "array"):
        return Variable("string, table or object" if matlab_class == b"string" else kind)
    if kind or node.file.userblock_size:  # MATLAB stores the axes in reverse
        return Variable("array", lambda: _numbers(node).T)
    return Variable("array", partial(_numbers, node))


def _numbers(data: Any) -> Array:
    check_shape(data.shape)
    array = np.asarray(data)
    return array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array


def _sparse(group: Any) -> Array:
    from scipy.sparse import csc_matrix

    starts = _numbers(group["jc"]).ravel()
    shape = int(group.attrs["MATLAB_sparse"]), len(starts) - 1
    if "data" not in group:
        return _dense(csc_matrix(shape))
    values, rows = _numbers(group["data"]).ravel(), _numbers(group["ir"]).ravel()
    return _dense(csc_matrix((values, rows, starts), shape))
