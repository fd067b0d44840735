"""Writes circuits that the search was not tuned on. Usage: layouts.py FOLDER [CIRCUIT ...]

Each circuit that is given is also written as an error model with its detectors shuffled.
"""

import itertools
import pathlib
import re
import sys

import numpy as np
import stim
from ldpc import mod2


class Builder:
    """Uniform depolarizing noise, and a record of measurements by name."""

    def __init__(self, qubits, p):
        self.circuit = stim.Circuit()
        self.qubits = qubits
        self.p = p
        self.last = {}

    def layer(self, pairs):
        busy = [qubit for pair in pairs for qubit in pair]
        self.circuit.append("CX", busy)
        self.circuit.append("DEPOLARIZE2", busy, self.p)
        self.circuit.append("DEPOLARIZE1", sorted(set(range(self.qubits)) - set(busy)), self.p)

    def measure(self, name, basis, qubits, *, noisy=True):
        """A detector compares it with the results that `last` has for its name."""
        self.circuit.append(
            "MPP", stim.target_combined_paulis([stim.target_pauli(q, basis) for q in qubits]), self.p * noisy
        )
        now = self.circuit.num_measurements
        if name in self.last:
            records = [stim.target_rec(index - now) for index in {now - 1} ^ self.last[name]]
            if name[0] == "logical":
                self.circuit.append("OBSERVABLE_INCLUDE", records, name[1])
            else:
                self.circuit.append("DETECTOR", records)
        self.last[name] = {now - 1}


def middle_out(width, height, rounds, p):
    """A colour code on a torus with no ancillas: each round folds half of the checks onto single qubits."""

    def at(x, y):
        return x % width * height + y % height

    faces = {
        (x, y): [at(x + a, y + b) for a in range(2) for b in range(3)]
        for x, y in itertools.product(range(width), range(height))
        if (x + y) % 2 == 0
    }
    checks = np.array([np.isin(range(width * height), face) for face in faces.values()], np.uint8)
    stacked = np.vstack([checks, mod2.nullspace(checks).toarray()])
    logicals = [np.flatnonzero(stacked[row]).tolist() for row in mod2.pivot_rows(stacked) if row >= len(checks)]
    build = Builder(width * height, p)

    def perfect_round():
        for (place, face), basis in itertools.product(faces.items(), "XZ"):
            build.measure((basis, place), basis, face, noisy=False)
        for index, logical in enumerate(logicals):
            build.measure(("logical", index), "Z", logical, noisy=False)

    perfect_round()
    layers = [[(at(x, y), at(x, y + 1)) for x in range(width) for y in range(first, height, 2)] for first in (1, 0)]
    layers.append([(at(x, y), at(x + 1, y)) for x, y in faces])
    for turn in range(rounds):
        turned = [[pair[:: -1 if turn % 2 else 1] for pair in layer] for layer in layers]
        for layer in turned:
            build.layer(layer)
        for x, y in faces:
            basis = "XZ"[(x + turn) % 2]
            build.measure((basis, (x, y)), basis, [at(x + 1, y + 2) if x % 2 else at(x, y)])
        build.circuit.append("DEPOLARIZE1", range(width * height), p)
        for layer in turned[::-1]:
            build.layer(layer)
    perfect_round()
    return build.circuit


def transversal(d, rounds, p):
    """Two surface codes with a transversal CNOT, in alternate directions, after every round."""
    corners = {"X": [(0, 0), (1, 0), (0, 1), (1, 1)], "Z": [(0, 0), (0, 1), (1, 0), (1, 1)]}
    checks = []
    for patch, y, x in itertools.product(range(2), range(-1, d), range(-1, d)):
        basis = "XZ"[(x + y) % 2]
        if 0 <= (x if basis == "X" else y) < d - 1:
            places = [(x + a, y + b) for a, b in corners[basis]]
            qubits = [(patch * d + b) * d + a if 0 <= a < d and 0 <= b < d else None for a, b in places]
            checks.append(((basis, patch, x, y), qubits, 2 * d * d + len(checks)))
    build = Builder(2 * d * d + len(checks), p)

    def perfect_round():
        for name, qubits, _ in checks:
            build.measure(name, name[0], [qubit for qubit in qubits if qubit is not None], noisy=False)
        for patch in range(2):
            build.measure(("logical", patch), "Z", range(patch * d * d, patch * d * d + d), noisy=False)

    perfect_round()
    for turn in range(rounds):
        for name, _, ancilla in checks:
            build.circuit.append("R" + name[0], [ancilla])
            build.circuit.append("Z_ERROR" if name[0] == "X" else "X_ERROR", [ancilla], p)
        for step in range(4):
            gates = [(name[0], ancilla, qubits[step]) for name, qubits, ancilla in checks if qubits[step] is not None]
            build.layer([(ancilla, qubit) if basis == "X" else (qubit, ancilla) for basis, ancilla, qubit in gates])
        for name, _, ancilla in checks:
            build.measure(name, name[0], [ancilla])
        control = turn % 2
        target = 1 - turn % 2
        build.layer([(control * d * d + qubit, target * d * d + qubit) for qubit in range(d * d)])
        for (basis, patch, x, y), _, _ in checks:
            if patch == (control if basis == "X" else target):
                build.last[basis, patch, x, y] ^= build.last[basis, 1 - patch, x, y]
        build.last["logical", target] ^= build.last["logical", control]
    perfect_round()
    return build.circuit


def shuffled(circuit):
    dem = circuit.detector_error_model().flattened()
    order = np.random.default_rng(1).permutation(dem.num_detectors)
    errors = "\n".join(str(item) for item in dem if item.type == "error")
    return stim.DetectorErrorModel(re.sub(r"D(\d+)", lambda found: f"D{order[int(found[1])]}", errors))


if __name__ == "__main__":
    folder = pathlib.Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    middle_out(12, 18, 10, 2.5e-3).to_file(folder / "midout-216.stim")
    transversal(7, 7, 4e-3).to_file(folder / "transversal-d7.stim")
    noise = ("after_clifford_depolarization", "before_measure_flip_probability", "after_reset_flip_probability")
    stim.Circuit.generated("color_code:memory_xyz", distance=9, rounds=9, **dict.fromkeys(noise, 5e-3)).to_file(
        folder / "xyz-color-d9.stim"
    )
    for path in map(pathlib.Path, sys.argv[2:]):
        shuffled(stim.Circuit.from_file(path)).to_file(folder / f"shuffled-{path.stem}.dem")
