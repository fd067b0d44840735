"""The field's first examples, as error models. Usage: families.py FAMILY:NOISE:SIZE:P[:ROUNDS]

NOISE is flips or depolarizing, at code capacity; phenomenological; or circuit. ROUNDS is SIZE unless it is given.
An example is toric:flips:16:0.09.
"""

import itertools
import sys

import numpy as np
import scipy.sparse
import stim
from ldpc import mod2
from textbook import bicycle_layers

import dstrellis
from dstrellis.codes.css import face_colours

# By length, from Bravyi et al., "High-threshold and low-overhead fault-tolerant quantum memory" (2024).
BICYCLES = {
    72: (6, 6, "x3+y+y2", "y3+x+x2"),
    108: (9, 6, "x3+y+y2", "y3+x+x2"),
    144: (12, 6, "x3+y+y2", "y3+x+x2"),
    288: (12, 12, "x3+y2+y7", "y3+x+x2"),
    360: (30, 6, "x9+y+y2", "y3+x25+x26"),
    756: (21, 18, "x3+y10+y17", "y5+x3+x19"),
}
STIM_NOISE = (
    "after_clifford_depolarization",
    "before_round_data_depolarization",
    "before_measure_flip_probability",
    "after_reset_flip_probability",
)


def shift(size, by=1):
    return np.roll(np.eye(size, dtype=np.uint8), by, axis=1)


def product(checks):
    """The hypergraph product of a classical code with itself."""
    rows, columns = (np.eye(size, dtype=np.uint8) for size in checks.shape)
    return (
        np.hstack([np.kron(checks, columns), np.kron(rows, checks.T)]),
        np.hstack([np.kron(columns, checks), np.kron(checks.T, rows)]),
    )


def regular_code(length):
    """Columns of weight 3 and rows of weight 4, of which no two share two columns."""
    random = np.random.default_rng(length)
    while True:
        checks = np.zeros((3 * length // 4, length), np.uint8)
        for column in checks.T:
            for _ in range(3):
                allowed = (checks.sum(axis=1) < 4) & ~checks[:, checks[column > 0].any(axis=0)].any(axis=1)
                column[np.argmax(allowed * (5 - checks.sum(axis=1) + 2 * random.random(len(checks))))] = allowed.any()
        if checks.sum() == 3 * length:
            return checks


def lifted_product(lift):
    """Of a random 3 × 4 matrix of shifts with its transpose: 25 qubits for each step of the lift."""
    powers = np.random.default_rng(lift).integers(lift, size=(3, 4))
    base = np.array([[shift(lift, power) for power in row] for row in powers])
    star = base.transpose(1, 0, 3, 2)

    def blocks(matrix, size, identity_first):
        form = "ab,ijkl->aikbjl" if identity_first else "ab,ijkl->iakjbl"
        return np.einsum(form, np.eye(size, dtype=np.uint8), matrix).reshape(len(matrix) * size * lift, -1)

    return (
        np.hstack([blocks(base, 4, False), blocks(star, 3, True)]),
        np.hstack([blocks(base, 4, True), blocks(star, 3, False)]),
    )


def code_name(family, size):
    return "bb:{}:{}:{}:{}".format(*BICYCLES[size]) if family == "bicycle" else f"{family}:{size}"


def css_checks(family, size):
    if family == "repetition":
        return np.zeros((0, size), np.uint8), (shift(size, 0) + shift(size))[:-1]
    if family == "toric":
        return product(shift(size, 0) + shift(size))
    if family == "product":
        return product(regular_code(size))
    if family == "lifted":
        return lifted_product(size)
    rows = dstrellis.stabilizer_code(code_name(family, size)).generators
    return tuple((rows[(rows == pauli).any(axis=1)] > 0).astype(np.uint8) for pauli in (1, 2))


def logicals(checks, others):
    """Of the same type as `checks`."""
    commuting = mod2.nullspace(others).toarray() if len(others) else np.eye(checks.shape[1], dtype=np.uint8)
    stacked = np.vstack([checks, commuting])
    return stacked[[row for row in mod2.pivot_rows(scipy.sparse.csr_matrix(stacked)) if row >= len(checks)]]


class Measurer:
    """Measures products of Paulis, and keeps the results by name."""

    def __init__(self):
        self.lines = []
        self.count = 0
        self.last = {}

    def measure(self, basis, qubits, p):
        self.lines.append(f"MPP({p}) " + "*".join(f"{basis}{qubit}" for qubit in qubits))
        self.count += 1
        return {self.count - 1}

    def compare(self, name, results, instruction="DETECTOR"):
        if name in self.last:
            self.lines.append(instruction + "".join(f" rec[{at - self.count}]" for at in results ^ self.last[name]))
        self.last[name] = results

    def noise(self, channel, p, qubits):
        self.lines.append(f"{channel}({p}) " + " ".join(map(str, range(qubits))))

    def circuit(self):
        return stim.Circuit("\n".join(self.lines))


def css_memory(family, noise, size, p, rounds):
    (x_checks, z_checks) = css_checks(family, size)
    build = Measurer()
    bases = {"Z": z_checks} if noise == "flips" or family == "repetition" else {"X": x_checks, "Z": z_checks}
    colours = face_colours(np.vstack([z_checks, 2 * z_checks])) if family == "color" else None  # for Chromobius
    qubits = z_checks.shape[1]
    observed = logicals(z_checks, x_checks)

    def measure_checks(q):
        for basis, checks in bases.items():
            for index, check in enumerate(checks):
                place = f"(0,0,0,{colours[index] + 3 * (basis == 'Z')})" if colours else ""
                build.compare((basis, index), build.measure(basis, np.flatnonzero(check), q), "DETECTOR" + place)

    def perfect_round():
        measure_checks(0)
        for index, logical in enumerate(observed):
            build.compare(index, build.measure("Z", np.flatnonzero(logical), 0), f"OBSERVABLE_INCLUDE({index})")

    perfect_round()
    for _ in range(rounds * (noise == "phenomenological")):
        build.noise("DEPOLARIZE1", p, qubits)
        measure_checks(p)
    build.noise("X_ERROR" if noise == "flips" else "DEPOLARIZE1", p, qubits)
    perfect_round()
    return build.circuit()


def stability(size, p, rounds):
    """On a torus, whose X checks multiply to 1. The readout is ten times as noisy as the data."""
    checks = css_checks("toric", size)[0]
    build = Measurer()
    for turn in range(rounds):
        build.noise("DEPOLARIZE1", p, checks.shape[1])
        for index, check in enumerate(checks):
            build.compare(index, build.measure("X", np.flatnonzero(check), 10 * p))
        if not turn:
            build.lines.append("OBSERVABLE_INCLUDE(0)" + "".join(f" rec[{-1 - at}]" for at in range(len(checks))))
    return build.circuit()


def bacon_shor(size, p, rounds):
    grid = np.arange(size * size).reshape(size, size)
    build = Measurer()
    build.last["logical"] = set()
    for turn in range(rounds + 2):
        noisy = 0 < turn <= rounds
        for basis, lines in (("X", grid), ("Z", grid.T)):
            for index in range(size - 1):
                pairs = zip(lines[index], lines[index + 1], strict=True)
                build.compare((basis, index), set().union(*(build.measure(basis, pair, p * noisy) for pair in pairs)))
            build.noise("DEPOLARIZE1", p * noisy, size * size)
    build.compare("logical", build.measure("Z", grid[:, 0], 0), "OBSERVABLE_INCLUDE(0)")
    return build.circuit()


def floquet(size, p, rounds):
    """The CSS honeycomb code on a torus of 3 × SIZE by 2 × SIZE qubits, for an even SIZE. A round has six steps."""
    width = 3 * size
    height = 2 * size
    build = Measurer()

    def at(x, y):
        return y % height * width + x % width

    cells = list(itertools.product(range(width), range(height)))
    edges = [((x + 1) % 3, {at(x, y), at(x + 1, y)}) for x, y in cells]
    edges += [((x + 2) % 3, {at(x, y), at(x, y + 1)}) for x, y in cells if (x + y) % 2 == 0]
    faces = [(x % 3, {at(x + a, y + b) for a in range(3) for b in range(2)}) for x, y in cells if (x + y) % 2 == 0]
    logical = {qubit for colour, edge in edges if colour == 0 and max(edge) < width for qubit in edge}
    record = set()
    build.last = {("Z", index): set() for index in range(len(faces))}
    for step in range(6 * rounds + 6):
        colour = step % 3
        basis = "XZ"[step % 2]
        noisy = step < 6 * rounds
        build.noise("DEPOLARIZE1", p * noisy, width * height)
        results = [(edge, build.measure(basis, edge, p * noisy)) for own, edge in edges if own == colour]
        for index, (own, face) in enumerate(faces):
            if own == colour:
                build.last.pop(("ZX"[step % 2], index), None)
            else:
                build.compare((basis, index), set().union(*(result for edge, result in results if edge <= face)))
        for edge, result in results:
            if basis == "Z" and max(edge) < width:
                logical = logical ^ edge
                record = record | result
    build.last["logical"] = record
    build.compare("logical", build.measure("Z", logical, 0), "OBSERVABLE_INCLUDE(0)")
    return build.circuit()


def bicycle_circuit(size, p, rounds):
    """In the schedule of Bravyi et al., with the detectors of one basis."""
    (x_checks, z_checks) = css_checks("bicycle", size)
    layers = list(bicycle_layers(*BICYCLES[size]))
    half = size // 2
    build = Measurer()
    build.last = {index: set() for index in range(half)}
    ancillas = [" ".join(map(str, range(first, first + half))) for first in (size, size + half)]
    for _ in range(rounds):
        build.lines += [f"RX {ancillas[0]}", f"R {ancillas[1]}", f"DEPOLARIZE1({p}) {' '.join(ancillas)}"]
        for layer in layers:
            pairs = " ".join(f"{size + c} {q}" if c < half else f"{q} {size + c}" for c, q in layer)
            build.lines += [f"CX {pairs}", f"DEPOLARIZE2({p}) {pairs}"]
        build.noise("DEPOLARIZE1", p, size)
        for index in range(half):
            build.compare(index, build.measure("Z", [size + half + index], p))
    for index, check in enumerate(z_checks):
        build.compare(index, build.measure("Z", np.flatnonzero(check), 0))
    for index, logical in enumerate(logicals(z_checks, x_checks)):
        build.last["logical"] = set()
        build.compare("logical", build.measure("Z", np.flatnonzero(logical), 0), f"OBSERVABLE_INCLUDE({index})")
    return build.circuit()


def circuit(name):
    family, noise, size, p, *rest = name.split(":")
    size, p, rounds = int(size), float(p), int(rest[0] if rest else size)
    if special := {"stability": stability, "bacon-shor": bacon_shor, "floquet": floquet}.get(family):
        return special(size, p, rounds)
    if noise != "circuit":
        return css_memory(family, noise, size, p, rounds)
    if task := {"repetition": "repetition_code:memory", "surface": "surface_code:rotated_memory_z"}.get(family):
        return stim.Circuit.generated(task, distance=size, rounds=rounds, **dict.fromkeys(STIM_NOISE, p))
    if family == "bicycle":
        return bicycle_circuit(size, p, rounds)
    flags = {"strategy": "GI1", "model": "SD6", "gates": "pauli", "basis": "Z"}
    return dstrellis.Experiment(code=code_name(family, size), p=p, rounds=rounds, **flags).circuit()


def model(name):
    """Decomposed where stim can do that, as sinter would."""
    built = circuit(name)
    try:
        return built.detector_error_model(decompose_errors=True, approximate_disjoint_errors=True)
    except ValueError:
        return built.detector_error_model(approximate_disjoint_errors=True)


if __name__ == "__main__":
    print(model(sys.argv[1]))
