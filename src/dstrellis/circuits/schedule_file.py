"""Schedule files: a layer a line, with C:Q for a gate. docs/formats.md is the specification."""

import collections
import os
import re

import numpy as np

from dstrellis.circuits.schedule import FLAG, FLAG_PAULI, Gate, Schedule, wrong_crossings
from dstrellis.codes.data_syndrome import DataSyndromeCode
from dstrellis.codes.formats.lines import bare, split_lines
from dstrellis.core.files import read_text

_COUNTING = "Checks and qubits count from 0, and the checks of --strategy follow the code's own."
_SIGNS = ":><"  # by `Gate.seen_as`


def _checks_by_number(ds: DataSyndromeCode) -> list[int]:
    """A file numbers the code's rows as they were given, but `ds.checks` has the dependent ones last."""
    return [*ds.code._given_rows, *range(len(ds.code._given_rows), len(ds.checks))]


def schedule_text(schedule: Schedule, ds: DataSyndromeCode) -> str:
    layers: list[list[str]] = [[] for _ in range(schedule.depth)]
    for number, check in enumerate(_checks_by_number(ds)):
        for gate in schedule.gates[check]:
            layers[gate.layer].append(f"{number}{_SIGNS[gate.seen_as]}{'F' if gate.qubit == FLAG else gate.qubit}")
    return "".join(" ".join(entries) + "\n" for entries in layers if entries)


def _layers(text: str) -> list[tuple[int, list[tuple[int, int, int]]]]:
    """Each line's number, and its gates' checks, qubits and frames."""
    layers: list[tuple[int, list[tuple[int, int, int]]]] = []
    for number, line in enumerate(map(bare, split_lines(text)), 1):
        # A layer that was taken for a title would show as missing gates.
        if not line or (not layers and re.search(r"[^\W\d]{3}", line)):
            continue
        entries = []
        for word in re.split(r"[\s,;|]+", re.sub(r"\s*([:><])\s*", r"\1", line).strip("|, \t")):
            if not (match := re.fullmatch(r"(?i)([0-9]{1,9})([:><])([0-9]{1,9}|F)", word)):
                raise ValueError(
                    f"line {number} has {word[:20]!r}; expected CHECK:QUBIT, such as 0:5, or with frames 0>5 or 0<5."
                )
            entries.append((int(match[1]), FLAG if match[3] in "Ff" else int(match[3]), _SIGNS.index(match[2])))
        layers.append((number, entries))
    if not layers:
        raise ValueError("there are no layers in it. A layer is one line of gates, such as 0:5 1:2, with no label.")
    for number, entries in layers:
        if any(bool(seen_as) != bool(layers[0][1][0][2]) for *_, seen_as in entries):
            raise ValueError(
                f"line {number} mixes two forms. Write every gate with a colon, or every gate with > or <."
            )
    return layers


def _gates(text: str, rows: np.ndarray) -> list[list[Gate]]:
    gates: list[list[Gate]] = [[] for _ in rows]
    seen: dict[tuple[int, int], int] = {}
    for layer, (number, entries) in enumerate(_layers(text)):
        for check, qubit, seen_as in entries:
            if check >= len(rows):
                raise ValueError(f"line {number} names check {check}, but there are only {len(rows)}. {_COUNTING}")
            if qubit != FLAG and (qubit >= rows.shape[1] or not rows[check, qubit]):
                raise ValueError(f"line {number}: check {check} does not act on qubit {qubit}. {_COUNTING}")
            if qubit != FLAG and (check, qubit) in seen:
                raise ValueError(f"line {number} repeats the gate {check}:{qubit} of line {seen[check, qubit]}.")
            seen[check, qubit] = number
            gates[check].append(Gate(layer, qubit, FLAG_PAULI if qubit == FLAG else int(rows[check, qubit]), seen_as))
        for name, used in zip(("the ancilla of check", "qubit"), zip(*entries, strict=True), strict=False):
            for value, times in collections.Counter(used).items():
                if times > 1 and value != FLAG:
                    raise ValueError(f"line {number} uses {name} {value} twice, and a layer's gates act at once.")
    return gates


def parse_schedule(text: str, ds: DataSyndromeCode) -> Schedule:
    order = _checks_by_number(ds)
    rows = ds.checks[order]
    gates = _gates(text, rows)
    for check, (row, own) in enumerate(zip(rows, gates, strict=True)):
        qubits = [gate.qubit for gate in own]
        if not own and check >= len(ds.code._given_rows):
            raise ValueError(
                f"it has no gate for check {check}, which strategy {ds.strategy} adds to the code's own. "
                "For those alone, use --strategy GI1."
            )
        if missing := sorted(set(np.flatnonzero(row).tolist()) - set(qubits)):
            signs = _SIGNS[1:] if any(gate.seen_as for each in gates for gate in each) else _SIGNS[0]
            wanted = " or ".join(f"{check}{sign}{missing[0]}" for sign in signs)
            raise ValueError(f"check {check} lacks its gate with qubit {missing[0]}: no line has {wanted}.")
        if qubits.count(FLAG) not in (0, 2):
            raise ValueError(f"the flag of check {check} needs two gates {check}:F, and has {qubits.count(FLAG)}.")
    if crossings := wrong_crossings(Schedule(tuple(map(tuple, gates)))):
        pairs = "; ".join(f"{a} and {b}" for a, b in crossings[:5])
        raise ValueError(
            f"these checks cross wrongly, so their results would be random: {pairs}. "
            "Of the qubits on which two checks differ, each must come first on an even number."
        )
    return Schedule(tuple(tuple(gates[number]) for number in np.argsort(order).tolist()))


def read_schedule(path: str | os.PathLike[str], ds: DataSyndromeCode) -> Schedule:
    text = read_text(os.fspath(path))
    try:
        return parse_schedule(text, ds)
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None
