"""numpy's .npy and .npz, and scipy's sparse .npz. Headers are read before arrays, and pickles never."""

import contextlib
import dataclasses
import math
import pathlib
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO

import numpy as np
import scipy.sparse

from dstrellis.codes.formats.matrix import Matrix, binary_matrix, kind_named, stacked
from dstrellis.codes.limits import refuse_oversized_matrix

NPY_MAGIC, ZIP_MAGIC = b"\x93NUMPY", b"PK\x03\x04"
MAX_ARRAY_BYTES = 1 << 30


@contextlib.contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, tokenize.TokenError, EOFError, KeyError, TypeError, RuntimeError) as error:
        raise ValueError(f"it is damaged, or is not as numpy or scipy writes it ({error}).") from None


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


def npy_matrix(path: pathlib.Path) -> Matrix:
    with _reporting_damage(), path.open("rb") as file:
        _check_header(file)
        file.seek(0)
        return binary_matrix(np.load(file, allow_pickle=False))


def _sparse_matrix(path: pathlib.Path, shape: np.ndarray) -> Matrix:
    if shape.shape != (2,):
        raise ValueError("the sparse array in it is not a matrix.")
    refuse_oversized_matrix(*map(int, shape))
    matrix = scipy.sparse.load_npz(path)
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)  # scipy trusts the indices, and could crash on wrong ones.
    return binary_matrix(matrix)


def npz_matrix(path: pathlib.Path, wanted: str) -> Matrix:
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
        names = {kind: [name for name in archive if kind_named(name) == kind] for kind in "xz"}
        if len(archive) == 1:
            (name,) = archive
            matrix = binary_matrix(archive[checked(name)])
            return dataclasses.replace(matrix, kinds=kind_named(name) * len(matrix.bits))
        if [len(found) for found in names.values()] != [1, 1]:
            raise ValueError(f"expected one array, or two named hx and hz, but it has {', '.join(list(archive)[:8])}.")
        parts = [binary_matrix(archive[checked(names[kind][0])], f"{names[kind][0]} ") for kind in wanted or "xz"]
        return parts[0] if wanted else stacked(*parts)
