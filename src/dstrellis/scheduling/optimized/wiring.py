"""A code's gates and their noise, as the kernels take them."""

import dataclasses
import math

import numpy as np

from dstrellis.circuits.frames import gate_frames
from dstrellis.circuits.noise import Noise
from dstrellis.scheduling.optimized.gates import Gates
from dstrellis.scheduling.optimized.scores.kernels.faults import CYCLES, GATE, Wiring, later

_X = 1
_Z = 2
_Y = 3
_FRAMES = ("I", "H", "H_XY", "H_YZ")


def noise_at(noise: Noise, p: float) -> Noise:
    """The same kind of noise at another p. q / p is kept to a half decade, so that a sweep needs few searches."""
    usual = 5 if noise.model == "SI1000" else 1
    ratio = np.clip(noise.q / noise.p / usual, 0.01, 100) if noise.p else 100 if noise.q else 1
    q = min(p * usual * 10 ** (round(2 * math.log10(ratio)) / 2), 0.25)
    return dataclasses.replace(
        noise, p=p, q=q, bias=float(noise.bias), measure_time=float(noise.measure_time), q_growth=0
    )


def _true_paulis(gates: Gates) -> np.ndarray:
    """Shape (wires, 4): what I, X, Z and Y stand for on each, so that a CSS code loses any disguise."""
    names = np.tile(np.arange(4), (gates.n + gates.num_measured, 1))
    on_data = slice(gates.num_on_data)
    if gates.x_like is not None:
        names[: gates.n, 1:] = 0
        names[gates.qubits[on_data], np.where(gates.x_like[gates.checks[on_data]], _X, _Z)] = gates.paulis[on_data]
        for own, other in ((_X, _Z), (_Z, _X)):
            names[:, own] = np.where(names[:, own], names[:, own], names[:, other] % 3 + 1)
        names[:, _Y] = names[:, _X] ^ names[:, _Z]
    return names


def _effects(gates: Gates, names: np.ndarray) -> np.ndarray:
    """Of each error after the last gate."""
    count = gates.num_measured
    logicals = gates.ds.code.logicals
    words = -(-CYCLES * count // 64)
    keys = np.random.PCG64(0).random_raw(count + len(logicals))
    # A check's detector in this cycle and in the next, and a logical operator.
    now = np.zeros((count, words + 2), np.uint64)
    flipped = np.zeros((len(logicals), words + 2), np.uint64)
    bits = CYCLES * np.arange(count)
    now[np.arange(count), bits // 64] = np.uint64(1) << (bits % 64).astype(np.uint64)
    following = now << np.uint64(1)
    now[:, words], following[:, words] = keys[:count], later.py_func(keys[:count], 1)  # type: ignore[attr-defined]
    flipped[:, words + 1] = keys[count:]
    effects = np.zeros((gates.n + count, 4, words + 2), np.uint64)
    following[gates.num_checks :] = 0  # A flag is compared with nothing.
    effects[gates.n :, _Z] = effects[gates.n :, _Y] = now ^ following
    for rows, marks in ((gates.ds.checks, following), (logicals, flipped)):
        row, qubit = np.nonzero(rows)
        for error in (_X, _Z, _Y):
            differs = rows[row, qubit] != names[qubit, error]
            np.bitwise_xor.at(effects[:, error], qubit[differs], marks[row[differs]])
    return effects.reshape(-1, words + 2)


def _after_gate(chance: float, mixed: float | None) -> np.ndarray:
    table = np.full((4, 4, 4), chance / 15)
    if mixed is not None:
        table[:] = 0
        # The ancilla's X spreads the gate's own Pauli, and its Z is seen by the same checks as the other Pauli.
        for pauli in (_X, _Z):
            for ancilla, qubit in ((_X, pauli), (_Z, pauli ^ 3)):
                table[pauli, [ancilla, 0, ancilla], [0, qubit, qubit]] = chance / 15 * (1 + 3 * mixed)
    return table.reshape(4, 16)


def records_of(gates: Gates) -> np.ndarray:
    records = np.zeros(len(gates), GATE)
    records["ancilla"], records["qubit"], records["pauli"] = gates.n + gates.checks, gates.qubits, gates.paulis
    return records


def wiring_of(gates: Gates, noise: Noise, gate_set: str, mixed: float | None) -> Wiring:
    """A CSS code's faults that both kinds of check see count as `mixed` of one that each kind sees alone.

    With None, they are faults of their own, as on any other code.
    """
    n = gates.n
    count = gates.num_measured
    names = _true_paulis(gates)
    mixed = None if gates.x_like is None else mixed

    def on_data(strength: float) -> np.ndarray:
        x, y, z = noise.on_data(strength)
        return np.array([0, x, z, y])[names[:n]]

    idle = np.vstack([on_data(noise.single), np.tile([0, *[noise.single / 3] * 3], (count, 1))])
    wait = noise.measure_time - (noise.model == "C")
    between = np.vstack([(1 + wait) * on_data(noise.single + noise.waiting), idle[n:] * (noise.model == "C")])
    between[n:, _Z] += noise.q + noise.reset * (noise.model != "C")
    records = records_of(gates)
    records["pauli"] = np.argsort(names, axis=1)[gates.qubits, gates.paulis]
    resting = np.zeros(n + count, np.int64)
    if gate_set in ("cz", "css"):  # CNOTs get their frames from the stretches.
        resting[n:], all_z = _FRAMES.index("H"), np.bitwise_or.reduce(gates.ds.checks, axis=1) == _Z
        for record, pauli, check in zip(records, gates.paulis.tolist(), gates.checks, strict=True):
            frames = gate_frames(gate_set, pauli, all_z=all_z[check])
            record["ancilla_frame"], record["qubit_frame"] = map(_FRAMES.index, frames)
    if gate_set == "css":  # One layer before the gates, and one after, change all ancillas' frames.
        resting[records["ancilla"]] = records["ancilla_frame"]
        resting[gates.qubits[gates.num_on_data :]] = records["qubit_frame"][gates.num_on_data :]
        between[:n] += 2 * idle[:n]
    if mixed is not None:
        for chances in (idle, between):
            chances[:, _X : _Z + 1] += mixed * chances[:, _Y:]
            chances[:, _Y] = 0
    return Wiring(
        gates=records,
        at_end=_effects(gates, names),
        idle=idle.ravel(),
        between=between.ravel(),
        after_gate=_after_gate(noise.pair, mixed),
        in_gate=float(noise.model == "C"),
        copies=np.ones(n + count),
        resting=resting,
        is_framed=gate_set == "cnot",
        staggered_from=n + count * (noise.timing != "staggered"),
    )
