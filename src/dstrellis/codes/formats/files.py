"""Reads a code or a matrix from a file. The content tells the format, whatever the file's name."""

import contextlib
import dataclasses
import os
import pathlib
from collections.abc import Iterator

import numpy as np

from dstrellis.codes import f4
from dstrellis.codes.formats.alist import alist_matrix, looks_like_alist
from dstrellis.codes.formats.arrays import READERS
from dstrellis.codes.formats.json_text import json_content
from dstrellis.codes.formats.matrix import FileMatrix, binary_matrix, stacked, without_zero_rows
from dstrellis.codes.formats.matrix_market import BANNER, market_matrix
from dstrellis.codes.formats.matrix_text import looks_binary, text_matrix
from dstrellis.codes.formats.names import BlockName
from dstrellis.codes.formats.pauli_text import pauli_code
from dstrellis.codes.formats.readings import LAYOUTS, is_plausible, matrix_code, rows_by_kind
from dstrellis.codes.stabilizer import StabilizerCode, code_from_rows
from dstrellis.core.files import open_input, read_text
from dstrellis.core.progress import note


@contextlib.contextmanager
def _errors_in(place: str) -> Iterator[None]:
    """Puts the name of the place before the message of any ValueError."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"In {place}: {error}") from None


def _content(path: pathlib.Path, wanted: str = "") -> FileMatrix | StabilizerCode | str:
    """What a file holds: a matrix, a code, or plain text that is yet to be read.

    `wanted` is "x" or "z" if only that matrix of a CSS code is needed.
    """
    if path.is_file():  # A pipe can be read only once, so it is always taken as text.
        with open_input(path) as file:
            start = file.read(max(map(len, READERS)))
        for first_bytes, read in READERS.items():
            if start.startswith(first_bytes):
                return read(path, wanted)
    text = read_text(path)
    from_json = json_content(text, wanted)
    if from_json is not None:
        return from_json
    if BANNER.search(text):
        return market_matrix(text)
    if looks_like_alist(text):
        return alist_matrix(text)
    return text


def _matrix(path: pathlib.Path, wanted: str = "") -> FileMatrix:
    content = _content(path, wanted)
    if isinstance(content, StabilizerCode):
        raise ValueError("it holds Pauli operators; expected a matrix of 0 and 1.")
    return text_matrix(content) if isinstance(content, str) else content


def _announce(code: StabilizerCode, source: object, reading: str) -> None:
    """Tells the user how a file was read, so that a misreading can be noticed."""
    paulis_in_check = np.bitwise_or.reduce(code.generators, axis=1)
    counts = {kind: np.sum(paulis_in_check == pauli) for kind, pauli in (("X", f4.X), ("Z", f4.Z), ("mixed", f4.Y))}
    tally = ", ".join(f"{count} {kind}" for kind, count in counts.items() if count)
    note(f"read {source} as {reading}: [[{code.n},{code.k}]], with independent checks {tally}.")


def read_code(path: pathlib.Path, layout: str = "") -> StabilizerCode:
    """The code in one file. `layout` is one of `LAYOUTS` if the user has said how to read its matrix."""
    with _errors_in(f"the code file {path}"):
        content = _matrix(path) if layout else _content(path)
        if isinstance(content, str):
            content = text_matrix(content) if looks_binary(content) else pauli_code(content)
        if isinstance(content, StabilizerCode):
            _announce(content, path, "Pauli operators")
            return content
        code, reading = matrix_code(content, layout)
        _announce(code, path, reading)
        return code


def _orientations(path: pathlib.Path, kind: str) -> list[FileMatrix]:
    """Hx or Hz as its file has it, and also its transpose if the format leaves that open."""
    with _errors_in(f"the matrix file {path}"):
        matrix = _matrix(path, kind)
        other_kinds = set(matrix.kinds) - {kind}
        if other_kinds:
            raise ValueError(f"it names H{other_kinds.pop()}, but was given as H{kind}.")
        orientations = [matrix, binary_matrix(matrix.bits.T)] if matrix.may_be_transposed else [matrix]
    return [dataclasses.replace(own, labels=[f"H{kind} {label}" for label in own.labels]) for own in orientations]


def _only_pair(x_choices: list[FileMatrix], z_choices: list[FileMatrix]) -> FileMatrix:
    """Hx above Hz, in the only orientations that make a code."""
    names = [BlockName.of("Hx"), BlockName.of("Hz")]
    pairs = [stacked(names, [hx, hz]) for hx in x_choices for hz in z_choices if hx.bits.shape[1] == hz.bits.shape[1]]
    if not pairs:
        return stacked(names, [x_choices[0], z_choices[0]])  # This raises the error that names their sizes.
    if len(pairs) > 1:
        pairs = [pair for pair in pairs if is_plausible(rows_by_kind(pair))] or pairs[:1]
        # A code seldom has more checks than qubits.
        pairs = [pair for pair in pairs if pair.bits.shape[0] <= pair.bits.shape[1]] or pairs
    if len(pairs) > 1 and not np.array_equal(pairs[0].bits, pairs[1].bits):
        raise ValueError(
            "alist files start with the qubits' count or with the checks', and these give a code either way. "
            "Save them as text or MatrixMarket, with a row for each check."
        )
    return pairs[0]


def read_css(x_path: pathlib.Path, z_path: pathlib.Path) -> StabilizerCode:
    """The CSS code with Hx in one file and Hz in another."""
    x_choices = _orientations(x_path, "x")
    z_choices = _orientations(z_path, "z")
    source = f"{x_path} and {z_path}"
    with _errors_in(source):
        matrix = _only_pair(x_choices, z_choices)
        code = code_from_rows(list(rows_by_kind(matrix)), labels=matrix.labels)
    _announce(code, source, "Hx and Hz")
    return code


def _splits_into_two_paths(text: str) -> list[tuple[str, str]]:
    """Every way to split text at a colon, since a path may have colons of its own."""
    colons = [place for place, character in enumerate(text) if character == ":"]
    return [(os.path.expanduser(text[:colon]), os.path.expanduser(text[colon + 1 :])) for colon in colons]


def read_prefixed(text: str) -> StabilizerCode | None:
    """The code of LAYOUT:FILE or css:HX:HZ, or None if the text has neither form."""
    layout, colon, rest = text.partition(":")
    layout = layout.lower()
    if not colon or layout not in LAYOUTS:
        return None
    one_path = os.path.expanduser(rest)
    if os.path.exists(one_path):
        return read_code(pathlib.Path(one_path), layout)
    if layout != "css":
        raise ValueError(f"There is no file {one_path!r}. Expected {layout}:FILE.")

    splits = _splits_into_two_paths(rest)
    for x_path, z_path in splits:
        if os.path.exists(x_path) and os.path.exists(z_path):
            return read_css(pathlib.Path(x_path), pathlib.Path(z_path))
    meant = splits[0] if len(splits) == 1 else [one_path]
    missing = next(path for path in meant if not os.path.exists(path))
    raise ValueError(f"There is no file {missing!r}. Expected css:FILE or css:HX:HZ.")


def read_matrix(path: pathlib.Path, num_generators: int) -> np.ndarray:
    """The matrix A of a strategy, which must have a column for each of the code's generators."""
    with _errors_in(f"the matrix file {path}"):
        matrix = without_zero_rows(_matrix(path))
        num_rows, num_columns = matrix.bits.shape
        if not num_rows:
            raise ValueError("the matrix is empty.")
        if num_columns != num_generators:
            hint = " It looks transposed." if num_rows == num_generators else ""
            raise ValueError(
                f"{matrix.labels[0]} to {matrix.labels[-1]} have {num_columns} entries each; "
                f"expected {num_generators}, one for each independent generator.{hint}"
            )
        return matrix.bits
