"""Codes in JSON. Under keys at any depth, or alone, it takes:

    checks := a matrix of 0 and 1 | a list of qubit numbers for each check | Pauli strings

The keys' names say which are the checks. Whatever else the file has is ignored.
"""

import contextlib
import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

from dstrellis.codes.formats.matrix import Matrix, binary_matrix, joined
from dstrellis.codes.formats.names import Name, chosen
from dstrellis.codes.formats.pauli_text import is_pauli
from dstrellis.codes.limits import refuse_oversized_matrix
from dstrellis.codes.stabilizer import require_equal_lengths

_DEEPEST = 16


def _is_table(value: Any) -> bool:
    if not (isinstance(value, list) and all(isinstance(row, list) for row in value)):
        return False
    return set(map(type, itertools.chain.from_iterable(value))) <= {int, float, bool}


def _is_paulis(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(row, str) and is_pauli(row) for row in value)


def _lists(value: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[Name, list[Any]]]:
    name = Name.of(".".join(path))
    if isinstance(value, dict) and name.says_checks and _is_paulis(rows := list(value.values())):
        yield name, rows
    elif isinstance(value, dict) and len(path) < _DEEPEST:
        for key, inner in value.items():
            yield from _lists(inner, (*path, key))
    elif isinstance(value, str) and name.says_checks and is_pauli(value):
        yield name, [value]
    elif isinstance(value, list) and (value or name.sure_kind):
        if all(isinstance(row, list) and row and all(isinstance(each, str) for each in row) for row in value):
            value = list(map(" ".join, value))
        is_bits = all(isinstance(row, str) and row and not row.strip("01") for row in value)
        yield name, [list(map(int, row)) for row in value] if is_bits else value


def _from_qubit_numbers(tables: dict[Name, list[Any]], stated: Any) -> list[Matrix]:
    """Qubits count from 0, or from 1 if none is 0."""
    for name, table in tables.items():
        for number, row in enumerate(table, 1):
            if len(set(row)) < len(row) or not all(type(qubit) is int and qubit >= 0 for qubit in row):
                raise ValueError(f"{name.text} row {number} is neither 0s and 1s, nor different qubit numbers.")
    named = sorted({qubit for table in tables.values() for row in table for qubit in row})
    first = min(named[0], 1) if stated in (None, named[-1]) else 0
    count = named[-1] + 1 - first if stated is None else stated
    refuse_oversized_matrix(0, max(count, named[-1]))
    if named[-1] - first >= count:
        raise ValueError(f"a check has qubit {named[-1]}, but n is {count}.")
    if stated is None and len(named) < count:
        missing = next(expected for expected, qubit in enumerate(named, first) if qubit != expected)
        raise ValueError(f'no check has qubit {missing}. Number the qubits without gaps, or give their number as "n".')
    matrices = []
    for name, table in tables.items():
        qubits = np.fromiter(itertools.chain(*table), np.int64)
        starts = np.cumsum([0, *map(len, table)])
        values = scipy.sparse.csr_array((np.ones(len(qubits)), qubits - first, starts), (len(table), count))
        matrices.append(binary_matrix(values, f"{name.text} ".lstrip()))
    return matrices


def _matrices(tables: dict[Name, list[Any]], stated: Any) -> list[Matrix]:
    rows = [row for table in tables.values() for row in table]
    if any(max(row, default=0) > 1 for row in rows) and any(len(set(row)) == len(row) > 0 for row in rows):
        return _from_qubit_numbers(tables, stated if type(stated) is int else None)
    matrices = []
    for name, table in tables.items():
        require_equal_lengths(table, [f"{name.text} row {row + 1}".lstrip() for row in range(len(table))], "entries")
        refuse_oversized_matrix(len(table), width := len((table or rows or [[]])[0]))
        matrices.append(binary_matrix(np.array(table).reshape(len(table), width), f"{name.text} ".lstrip()))
    return matrices


def _pauli_lines(lists: dict[Name, list[Any]]) -> str:
    names = [name for name in lists if not name.says_other]
    checks = [name for name in names if name.says_checks or name.is_plain] or names
    if sorted(name.kind for name in checks) not in ([""], ["x", "z"]) and len(names) != 1:
        found = ", ".join(name.text for name in list(lists)[:8])
        raise ValueError(
            f"expected the stabilizers under one key, or under one for X and one for Z, but it has {found}."
        )
    return "\n".join(row for name in checks for row in lists[name])


def _parsed(text: str) -> Any:
    """An object may also have lines of comments, and commas before its closing brackets."""
    body = re.sub(r"(?m)^[ \t]*+(#|//|```).*", "", text).lstrip()
    for attempt in (text, re.sub(r",\s*+(?=[\]}])", "", body))[: 1 + body.startswith("{")]:
        with contextlib.suppress(ValueError, RecursionError):
            return json.loads(attempt, parse_float=lambda word: int(x) if (x := float(word)).is_integer() else x)
    return None


def json_content(text: str, wanted: str) -> Matrix | str | None:
    """A matrix, or Pauli strings on lines of their own. None if it is not JSON, or is a list of something else."""
    value = _parsed(text)
    if isinstance(value, list) and len(value) == 2 and all(part and _is_table(part) for part in value):
        return joined([Name("")] * 2, _matrices({Name(f"list {at + 1}"): value[at] for at in range(2)}, None))
    if isinstance(value, dict) and len(value) > 1 and _is_paulis(list(value.values())):
        value = {"stabilizers": {key: row for key, row in value.items() if not Name.of(key).says_other}}
    lists = dict(_lists(value))
    tables = {name: table for name, table in lists.items() if _is_table(table)}
    paulis = {name: rows for name, rows in lists.items() if _is_paulis(rows)}
    for name, rows in lists.items():
        is_rows = any(isinstance(row, str | list | dict) for row in rows)
        if name.is_plain and (name.says_checks or name.kind) and is_rows and name not in tables | paulis:
            raise ValueError(f"{name.text} is not all Pauli strings, or all rows of numbers.")
    has_tables = any(table and name.is_plain and (name.kind or name.says_checks) for name, table in tables.items())
    if has_tables and {name.kind for name in paulis if name.says_checks} - {name.kind for name in tables} - {""}:
        raise ValueError("some of its checks are Pauli strings, and others are numbers.")
    if paulis and not wanted and not has_tables:
        return _pauli_lines(paulis)
    if not tables and not isinstance(value, dict):
        return None
    names = chosen(list(tables), wanted)
    return joined(
        names, _matrices({name: tables[name] for name in names}, (isinstance(value, dict) and value.get("n")) or None)
    )
