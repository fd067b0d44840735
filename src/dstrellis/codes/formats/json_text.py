"""Reads a code or a matrix from JSON.

There is no standard, so this works in three steps. It first collects every list of rows in the file, at any depth.
The names of their keys then say which of them hold the checks. Those are read, and a warning names the others.

    rows := a matrix of 0 and 1 | the qubit numbers of each check | Pauli strings | {"X": qubits, "Z": qubits} for each

A key "n" beside the rows, or in any object around them, states the number of qubits.
"""

import collections
import enum
import itertools
import json
import re
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from dstrellis.codes import f4
from dstrellis.codes.formats.matrix import FileMatrix, binary_matrix, stacked
from dstrellis.codes.formats.names import BlockName, listed, names_of_checks, warn_of_unread
from dstrellis.codes.formats.pauli_text import code_of_terms, first_qubit_and_count, is_pauli, pauli_code
from dstrellis.codes.limits import refuse_oversized_matrix
from dstrellis.codes.stabilizer import StabilizerCode, require_equal_lengths

MAX_DEPTH = 16
_COMMENT_LINE = re.compile(r"(?m)^[ \t]*+(#|//|```).*")
_TRAILING_COMMA = re.compile(r",\s*+(?=[\]}])")
_NOT_JSON = object()
_PAULI_KEYS = ("X", "Y", "Z")


class _RowForm(enum.Enum):
    NUMBERS = enum.auto()  # bits, or qubit numbers
    PAULI_STRINGS = enum.auto()
    QUBITS_BY_PAULI = enum.auto()
    MIXED = enum.auto()  # Some entries look like rows, but they have no one form.
    STRAY = enum.auto()  # It might hold checks, but in a shape that is never read.


class _RowList(NamedTuple):
    """A list of rows somewhere in the file."""

    name: BlockName  # the keys that lead to it, joined by dots
    rows: list[Any]
    form: _RowForm
    stated_qubits: int | None
    outer_list: BlockName | None = None  # the outermost list of objects that it is in, if any


def _keeping_repeated_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Python would keep only the last value of a repeated key. Here the second "hx" becomes "hx (2)"."""
    content = {}
    seen = collections.Counter[str]()
    for key, value in pairs:
        seen[key] += 1
        content[key if seen[key] == 1 else f"{key} ({seen[key]})"] = value
    return content


def _whole_if_possible(word: str) -> int | float:
    number = float(word)
    return int(number) if number.is_integer() else number


def _parsed(text: str) -> Any:
    """The value in a JSON text, or _NOT_JSON. An object may also have comment lines and trailing commas."""
    attempts = [text]
    without_comments = _COMMENT_LINE.sub("", text).lstrip()
    if without_comments.startswith("{"):
        attempts.append(_TRAILING_COMMA.sub("", without_comments))
    for attempt in attempts:
        try:
            return json.loads(attempt, parse_float=_whole_if_possible, object_pairs_hook=_keeping_repeated_keys)
        except (ValueError, RecursionError):
            continue
    return _NOT_JSON


def _is_table(value: Any) -> bool:
    """Whether it is a list of lists of numbers."""
    if not isinstance(value, list) or not all(isinstance(row, list) for row in value):
        return False
    return set(map(type, itertools.chain.from_iterable(value))) <= {int, float, bool}


def _are_pauli_strings(rows: list[Any]) -> bool:
    return bool(rows) and all(isinstance(row, str) and is_pauli(row) for row in rows)


def _is_qubits_by_pauli(row: Any) -> bool:
    """Whether it is like {"X": [0, 3], "Z": [1, 2]}. It may also have plain values, such as a name."""
    if not isinstance(row, dict):
        return False
    parts = {key: value for key, value in row.items() if isinstance(value, list | dict) or key.upper() in _PAULI_KEYS}
    return bool(parts) and all(
        key.upper() in _PAULI_KEYS and isinstance(qubits, list) and all(type(qubit) is int for qubit in qubits)
        for key, qubits in parts.items()
    )


def _as_rows(entries: list[Any]) -> list[Any]:
    """Joins rows such as ["X0", "Z1"] into one string, and splits rows such as "0110" into bits."""
    if all(isinstance(row, list) and row and all(isinstance(cell, str) for cell in row) for row in entries):
        entries = [" ".join(row) for row in entries]
    if all(isinstance(row, str) and row and not row.strip("01") for row in entries):
        entries = [[int(bit) for bit in row] for row in entries]
    return entries


def _form_of(rows: list[Any]) -> _RowForm:
    if _is_table(rows):
        return _RowForm.NUMBERS
    if _are_pauli_strings(rows):
        return _RowForm.PAULI_STRINGS
    if all(map(_is_qubits_by_pauli, rows)):
        return _RowForm.QUBITS_BY_PAULI
    return _RowForm.MIXED if any(isinstance(row, str | list | dict) for row in rows) else _RowForm.STRAY


def _row_lists(value: Any, keys: tuple[str, ...] = (), stated_qubits: int | None = None) -> Iterator[_RowList]:
    """Every list of rows in this value, which the `keys` lead to."""
    if len(keys) > MAX_DEPTH:
        warnings.warn(f"The file's objects are nested more than {MAX_DEPTH} deep. Those were left out.", stacklevel=2)
        return
    name = BlockName.of(".".join(keys))
    if isinstance(value, dict) and name.says_checks and _are_pauli_strings(list(value.values())):
        rows = [row for key, row in value.items() if not BlockName.of(key).says_other]
        yield _RowList(name, rows, _RowForm.PAULI_STRINGS, stated_qubits)
    elif isinstance(value, dict):
        if re.fullmatch("[1-9][0-9]{0,17}", str(value.get("n"))):
            stated_qubits = int(value["n"])
        for key, inner in value.items():
            yield from _row_lists(inner, (*keys, key), stated_qubits)
    elif isinstance(value, str) and is_pauli(value):
        yield _RowList(name, [value], _RowForm.PAULI_STRINGS if name.says_checks else _RowForm.STRAY, stated_qubits)
    elif isinstance(value, list) and (value or name.sure_kind):  # An empty "hz" says that there are no Z checks.
        rows = _as_rows(value)
        form = _form_of(rows)
        yield _RowList(name, rows, form, stated_qubits)
        if form is _RowForm.MIXED:
            for number, entry in enumerate(rows, 1):
                if isinstance(entry, dict):
                    for inner in _row_lists(entry, (*keys, str(number)), stated_qubits):
                        yield inner._replace(outer_list=name)


def _stated_qubits(lists: list[_RowList]) -> int | None:
    stated = {own.stated_qubits for own in lists} - {None}
    if len(stated) > 1:
        raise ValueError(f"{listed([own.name for own in lists])} have different values of n.")
    return stated.pop() if stated else None


def _warn_if_n_differs(stated_qubits: int | None, possible: set[int]) -> None:
    if stated_qubits is not None and stated_qubits not in possible:
        warnings.warn(
            f"The file says that n is {stated_qubits}, but its rows have {max(possible)} entries. The rows were used.",
            stacklevel=2,
        )


def _matrices_of_qubit_numbers(tables: list[_RowList]) -> list[FileMatrix]:
    for table in tables:
        for number, row in enumerate(table.rows, 1):
            if len(set(row)) < len(row) or not all(type(qubit) is int and qubit >= 0 for qubit in row):
                raise ValueError(f"{table.name.text} row {number} is neither 0s and 1s, nor different qubit numbers.")
    named = sorted({qubit for table in tables for row in table.rows for qubit in row})
    first, num_qubits = first_qubit_and_count(named, _stated_qubits(tables), advice='give their number as "n"')
    matrices = []
    for table in tables:
        qubits = np.fromiter(itertools.chain.from_iterable(table.rows), np.int64) - first
        starts = np.cumsum([0, *map(len, table.rows)])
        values = scipy.sparse.csr_array((np.ones(len(qubits)), qubits, starts), (len(table.rows), num_qubits))
        matrices.append(binary_matrix(values, table.name.text))
    return matrices


def _are_qubit_numbers(rows: list[list[Any]], stated_qubits: int | None) -> bool:
    """Rows of bits have no number past 1, and unless they are very short, they all repeat a number."""
    if not any(row and len(set(row)) == len(row) for row in rows):
        return False
    if any(max(row, default=0) > 1 for row in rows):
        return True
    # The row [0, 1] could be either. It is bits if the code has no more qubits than that.
    return stated_qubits is not None and all(len(set(row)) == len(row) < stated_qubits for row in rows)


def _matrix_of_tables(tables: list[_RowList]) -> FileMatrix:
    names = [table.name for table in tables]
    all_rows = [row for table in tables for row in table.rows]
    if _are_qubit_numbers(all_rows, _stated_qubits(tables)):
        return stacked(names, _matrices_of_qubit_numbers(tables))
    matrices = []
    for table in tables:
        labels = [f"{table.name.text} row {number}".lstrip() for number in range(1, len(table.rows) + 1)]
        require_equal_lengths(table.rows, labels, "entries")
        rows_of_its_width = table.rows or all_rows or [[]]
        shape = (len(table.rows), len(rows_of_its_width[0]))
        refuse_oversized_matrix(*shape)
        matrices.append(binary_matrix(np.array(table.rows).reshape(shape), table.name.text))
    matrix = stacked(names, matrices)
    columns = matrix.bits.shape[1]
    may_have_two_columns_a_qubit = not matrix.kinds and columns % 2 == 0
    _warn_if_n_differs(_stated_qubits(tables), {columns, columns // 2} if may_have_two_columns_a_qubit else {columns})
    return matrix


def _terms(row: dict[str, Any], label: str) -> dict[int, int]:
    """Reads {"X": [0, 3], "Z": [1, 3]}. A qubit in both lists has a Y."""
    terms: dict[int, int] = {}
    for letter, qubits in row.items():
        if letter.upper() not in _PAULI_KEYS:
            continue
        if len(set(qubits)) < len(qubits) or min(qubits, default=0) < 0:
            raise ValueError(f"{label} must list different qubit numbers under {letter}.")
        pauli = f4.PAULIS.index(letter.upper())
        for qubit in qubits:
            if terms.get(qubit, 0) & pauli:
                raise ValueError(f"{label} gives qubit {qubit} two Paulis.")
            terms[qubit] = terms.get(qubit, 0) | pauli
    return terms


def _operator_lists_to_read(lists: list[_RowList]) -> list[_RowList]:
    """Of the lists of Pauli operators, the one with all the stabilizers, or one for X and one for Z."""
    possible = [own for own in lists if not own.name.says_other]
    likely = [own for own in possible if own.name.suggests_checks] or possible
    kinds = sorted(own.name.kind for own in likely)
    is_one_form = len({own.form for own in likely}) == 1
    if not is_one_form or (kinds not in ([""], ["x", "z"]) and len(possible) != 1):
        found = listed([own.name for own in lists])
        raise ValueError(
            f"expected the stabilizers under one key, or under one for X and one for Z, but it has {found}."
        )
    return likely


def _code_of_operators(lists: list[_RowList]) -> StabilizerCode:
    stated_qubits = _stated_qubits(lists)
    if lists[0].form is _RowForm.PAULI_STRINGS:
        code = pauli_code("\n".join(row for own in lists for row in own.rows), stated_qubits)
        _warn_if_n_differs(stated_qubits, {code.n})
        return code
    rows = {f"{own.name.text} row {number}".lstrip(): row for own in lists for number, row in enumerate(own.rows, 1)}
    return code_of_terms({label: _terms(row, label) for label, row in rows.items()}, stated_qubits)


def _is_clearly_checks(rows: _RowList) -> bool:
    return bool(rows.rows) and rows.name.is_plain and bool(rows.name.says_checks or rows.name.kind)


def _could_be_checks(rows: _RowList) -> bool:
    """Lists of other things, such as authors or error rates, are nothing to warn of."""
    if rows.outer_list and rows.form is _RowForm.STRAY and _are_pauli_strings(rows.rows):
        return True
    if rows.form in (_RowForm.MIXED, _RowForm.STRAY):
        last_key = rows.name.text.rpartition(".")[2]
        return rows.name.says_checks or bool(re.fullmatch(r"(?i)[gs]_?\d+", last_key))
    return bool(rows.rows)


def json_content(text: str, wanted: str) -> FileMatrix | StabilizerCode | None:
    """The matrix or the code in a JSON text. It is None if the text is not JSON, or is a list of something else.

    `wanted` is "x" or "z" if only that matrix of a CSS code is needed.
    """
    value = _parsed(text)
    if value is _NOT_JSON:
        return None
    if isinstance(value, list) and len(value) == 2 and all(part and _is_table(part) for part in value):
        return _matrix_of_tables([_RowList(BlockName(""), part, _RowForm.NUMBERS, None) for part in value])
    if isinstance(value, dict) and len(value) > 1 and _are_pauli_strings(list(value.values())):
        value = {"stabilizers": value}

    everything = list(_row_lists(value))
    # Rows inside a list of objects, as in {"codes": [{"hx": ...}]}, are read only if the file has no others.
    lists = [own for own in everything if not own.outer_list]
    if all(own.form in (_RowForm.MIXED, _RowForm.STRAY) and not _is_clearly_checks(own) for own in lists):
        lists = everything
    for own in lists:
        if own.form is _RowForm.MIXED and _is_clearly_checks(own):
            raise ValueError(
                f"{own.name.text} is not all Pauli strings, or all rows of numbers, or all objects "
                'such as {"X": [0, 3], "Z": [1, 2]} with each Pauli once and no other list.'
            )
    tables = [own for own in lists if own.form is _RowForm.NUMBERS]
    operators = [own for own in lists if own.form in (_RowForm.PAULI_STRINGS, _RowForm.QUBITS_BY_PAULI)]
    has_table_of_checks = any(map(_is_clearly_checks, tables))
    kinds_only_as_operators = {own.name.kind for own in operators if own.name.says_checks}
    kinds_only_as_operators -= {table.name.kind for table in tables} | {""}
    if has_table_of_checks and kinds_only_as_operators:
        raise ValueError("some of its checks are Pauli strings, and others are numbers.")

    content: FileMatrix | StabilizerCode
    if operators and not wanted and not has_table_of_checks:
        chosen = _operator_lists_to_read(operators)
        content = _code_of_operators(chosen)
    elif tables or isinstance(value, dict):
        names = names_of_checks([table.name for table in tables], wanted)
        chosen = [table for table in tables if table.name in names]
        content = _matrix_of_tables(chosen)
    else:
        return None
    unread = [own for own in everything if own not in chosen and _could_be_checks(own) and not own.name.says_other]
    names_of_unread = [own.outer_list if own.outer_list and own.outer_list.text else own.name for own in unread]
    warn_of_unread(dict.fromkeys(names_of_unread), [own.name for own in chosen], wanted)
    return content
