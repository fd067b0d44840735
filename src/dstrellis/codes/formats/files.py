"""Code and matrix files. The content tells the format, whatever the name. docs/formats.md lists them."""

import contextlib
import dataclasses
import os
import pathlib
from collections.abc import Iterator

import numpy as np

from dstrellis.codes.formats.alist import alist_matrix, looks_like_alist
from dstrellis.codes.formats.arrays import READERS
from dstrellis.codes.formats.json_text import json_content
from dstrellis.codes.formats.matrix import Matrix, binary_matrix, joined, without_zero_rows
from dstrellis.codes.formats.matrix_market import BANNER, market_matrix
from dstrellis.codes.formats.matrix_text import looks_binary, text_matrix
from dstrellis.codes.formats.names import Name
from dstrellis.codes.formats.pauli_text import pauli_code
from dstrellis.codes.formats.readings import LAYOUTS, css_rows, matrix_code, plausible
from dstrellis.codes.stabilizer import StabilizerCode, code_from_rows
from dstrellis.core.files import open_input, read_text
from dstrellis.core.progress import note


@contextlib.contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"In {place}: {error}") from None


def _content(path: pathlib.Path, wanted: str = "") -> Matrix | str:
    """A matrix, or plain text that is yet to be read."""
    if path.is_file():  # A pipe can be read only once.
        with open_input(path) as file:
            start = file.read(16)
        for magic, read in READERS.items():
            if start.startswith(magic):
                return read(path, wanted)
    text = read_text(path)
    if (content := json_content(text, wanted)) is not None:
        return content
    if BANNER.search(text):
        return market_matrix(text)
    return alist_matrix(text) if looks_like_alist(text) else text


def _matrix(path: pathlib.Path, wanted: str = "") -> Matrix:
    content = _content(path, wanted)
    return text_matrix(content) if isinstance(content, str) else content


def _announced(code: StabilizerCode, source: object, reading: str) -> StabilizerCode:
    kinds = np.bincount(np.bitwise_or.reduce(code.generators, axis=1), minlength=4)[1:]
    tally = ", ".join(f"{count} {kind}" for count, kind in zip(kinds, ("X", "Z", "mixed"), strict=True) if count)
    note(f"read {source} as {reading}: [[{code.n},{code.k}]], with independent checks {tally}.")
    return code


def read_code(path: pathlib.Path, layout: str = "") -> StabilizerCode:
    with _within(f"the code file {path}"):
        content = _content(path)
        if isinstance(content, str):
            if not layout and not looks_binary(content):
                return _announced(pauli_code(content), path, "Pauli strings")
            content = text_matrix(content)
        code, reading = matrix_code(content, layout)
        return _announced(code, path, reading)


def _orientations(path: pathlib.Path, kind: str) -> list[Matrix]:
    with _within(f"the matrix file {path}"):
        matrix = _matrix(path, kind)
        if matrix.kinds.strip(kind):
            raise ValueError(f"it names H{matrix.kinds.strip(kind)[0]}, but was given as H{kind}.")
        turned = [binary_matrix(matrix.bits.T)] if matrix.may_transpose else []
    return [dataclasses.replace(m, labels=[f"H{kind} {label}" for label in m.labels]) for m in (matrix, *turned)]


def read_css(x_path: pathlib.Path, z_path: pathlib.Path) -> StabilizerCode:
    xs = _orientations(x_path, "x")
    zs = _orientations(z_path, "z")
    with _within(f"{x_path} and {z_path}"):
        names = [Name.of("Hx"), Name.of("Hz")]
        pairs = [joined(names, [hx, hz]) for hx in xs for hz in zs if hx.bits.shape[1] == hz.bits.shape[1]]
        if len(pairs) > 1:
            pairs = [pair for pair in pairs if plausible(css_rows(pair))] or pairs[:1]
            pairs = [pair for pair in pairs if len(pair.bits) <= pair.bits.shape[1]] or pairs
        if len(pairs) > 1 and not np.array_equal(pairs[0].bits, pairs[1].bits):
            raise ValueError(
                "alist files start with the qubits' count or with the checks', and these give a code either way. "
                "Save them as text or MatrixMarket, with a row for each check."
            )
        matrix = pairs[0] if pairs else joined(names, [xs[0], zs[0]])
        return _announced(
            code_from_rows(list(css_rows(matrix)), labels=matrix.labels), f"{x_path} and {z_path}", "Hx and Hz"
        )


def read_prefixed(text: str) -> StabilizerCode | None:
    """From LAYOUT:FILE or css:HX:HZ, or None if the text is neither."""
    layout, colon, rest = text.partition(":")
    if not colon or (layout := layout.lower()) not in LAYOUTS:
        return None
    if os.path.exists(whole := os.path.expanduser(rest)):
        return read_code(pathlib.Path(whole), layout)
    # A path may have colons of its own.
    parts = rest.split(":") if layout == "css" else [rest]
    pairs = [[os.path.expanduser(":".join(side)) for side in (parts[:i], parts[i:])] for i in range(1, len(parts))]
    for pair in pairs:
        if all(map(os.path.exists, pair)):
            return read_css(*map(pathlib.Path, pair))
    missing = next(path for path in (pairs[0] if len(pairs) == 1 else [whole]) if not os.path.exists(path))
    raise ValueError(f"There is no file {missing!r}. Expected {layout}:FILE{' or css:HX:HZ' * (layout == 'css')}.")


def read_matrix(path: pathlib.Path, columns: int) -> np.ndarray:
    """The matrix A, which must have a column for each of the code's generators."""
    with _within(f"the matrix file {path}"):
        matrix = without_zero_rows(_matrix(path))
        rows = matrix.bits
        labels = matrix.labels
        if not len(rows):
            raise ValueError("the matrix is empty.")
        if rows.shape[1] != columns:
            hint = " It looks transposed." if len(rows) == columns else ""
            raise ValueError(
                f"{labels[0]} to {labels[-1]} have {rows.shape[1]} entries each; "
                f"expected {columns}, one for each independent generator.{hint}"
            )
        return rows
