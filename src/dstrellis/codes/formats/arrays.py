"""numpy's .npy and .npz, scipy's sparse .npz, and MATLAB's .mat. Headers are read before arrays, and pickles never."""

import contextlib
import math
import pathlib
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse

from dstrellis.codes.formats.matrix import Matrix, binary_matrix, joined
from dstrellis.codes.formats.names import Name, chosen
from dstrellis.codes.limits import refuse_oversized_matrix

MAX_ARRAY_BYTES = 1 << 30
_DAMAGE = zipfile.BadZipFile, zlib.error, tokenize.TokenError, EOFError, KeyError, TypeError, RuntimeError


@contextlib.contextmanager
def _reporting_damage(*more: type[Exception]) -> Iterator[None]:
    kinds: tuple[type[Exception], ...] = (*_DAMAGE, *more)
    try:
        yield
    except kinds as error:
        raise ValueError(f"it is damaged, or is not as numpy, scipy or MATLAB writes it ({error}).") from None


def _check_header(file: IO[bytes]) -> None:
    formats = np.lib.format
    reader = formats.read_array_header_1_0 if formats.read_magic(file) == (1, 0) else formats.read_array_header_2_0
    shape, _, dtype = reader(file)
    if dtype.hasobject:
        raise ValueError(
            "it holds pickled objects, which could run code and are never loaded. "
            "Save plain arrays, or each sparse matrix with scipy.sparse.save_npz."
        )
    if len(shape) == 2:
        refuse_oversized_matrix(*shape)
    if (size := math.prod(shape) * dtype.itemsize) > MAX_ARRAY_BYTES:
        raise ValueError(f"an array in it takes {size:,} bytes, and the limit is {MAX_ARRAY_BYTES:,}.")


def _npy_matrix(path: pathlib.Path, _: str) -> Matrix:
    with _reporting_damage(), path.open("rb") as file:
        _check_header(file)
        file.seek(0)
        return binary_matrix(np.load(file, allow_pickle=False))


def _sparse_matrix(path: pathlib.Path, shape: np.ndarray) -> Matrix:
    if shape.shape != (2,):
        raise ValueError("the sparse array in it is not a matrix.")
    refuse_oversized_matrix(*map(int, shape))
    return _checked_matrix(scipy.sparse.load_npz(path))


def _checked_matrix(values: Any, name: str = "") -> Matrix:
    if hasattr(values, "check_format"):
        values.check_format(full_check=True)  # scipy trusts the indices, and could crash on wrong ones.
    return binary_matrix(values, name)


def _from_named(keys: list[str], load: Callable[[str], Any], wanted: str) -> Matrix:
    names = sorted(chosen(list(map(Name.of, keys)), wanted), key=lambda name: name.kind == "z")
    return joined(names, [_checked_matrix(load(name.text), f"{name.text} " * (len(keys) > 1)) for name in names])


def _npz_matrix(path: pathlib.Path, wanted: str) -> Matrix:
    """Of an archive with both hx and hz, the one that is `wanted` ("x" or "z"), or else both."""
    with _reporting_damage(), path.open("rb") as file, np.load(file, allow_pickle=False) as archive:

        def checked(name: str) -> str:
            with archive.zip.open(f"{name}.npy") as member:
                _check_header(member)
            return name

        if {"format", "shape", "data"} <= set(archive):
            for name in archive:
                checked(name)
            return _sparse_matrix(path, archive["shape"])
        return _from_named(list(archive), lambda name: archive[checked(name)], wanted)


def _mat_matrix(path: pathlib.Path, wanted: str) -> Matrix:
    with path.open("rb") as file:
        if file.read(10) == b"MATLAB 7.3":
            raise ValueError("it is in MATLAB's format 7.3. Save it with the option -v7.")
        with _reporting_damage(OSError, IndexError, scipy.io.matlab.MatReadError):
            # A scalar is a matrix too, there.
            shapes = {name: shape for name, shape, kind in scipy.io.whosmat(file) if kind != "char" and shape != (1, 1)}

            def load(name: str) -> Any:
                refuse_oversized_matrix(shapes[name][0], math.prod(shapes[name][1:]))
                return scipy.io.loadmat(file, variable_names=[name])[name]

            return _from_named(list(shapes), load, wanted)


# By a file's first bytes. `wanted` is "x" or "z" if only that matrix is needed.
READERS = {
    b"\x93NUMPY": _npy_matrix,
    b"PK\x03\x04": _npz_matrix,
    b"MATLAB 5.0 MAT": _mat_matrix,
    b"MATLAB 7.3 MAT": _mat_matrix,
}
