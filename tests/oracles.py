"""Independent answers, by enumeration, that the decoders are tested against."""

import itertools

import numpy as np
import pysat.card
import pysat.formula
import pysat.solvers
import scipy.sparse
import stim
from hypothesis import strategies as st
from ldpc import mod2


def bits_of(count):
    return np.array(list(itertools.product((0, 1), repeat=count)), np.uint8).reshape(2**count, count)


def matrices_of(dem):
    """Checks, observables and priors, read with nothing but stim."""
    errors = [item for item in dem.flattened() if item.type == "error"]
    checks = np.zeros((dem.num_detectors, len(errors)), np.uint8)
    observables = np.zeros((dem.num_observables, len(errors)), np.uint8)
    for column, error in enumerate(errors):
        for target in error.targets_copy():
            if not target.is_separator():
                (checks if target.is_relative_detector_id() else observables)[target.val, column] ^= 1
    return checks, observables, np.array([error.args_copy()[0] for error in errors])


class Enumeration:
    """Every error of a small model, with its probability."""

    def __init__(self, checks, observables, priors):
        self.errors = bits_of(len(priors))
        self.probabilities = np.where(self.errors, priors, 1 - np.asarray(priors)).prod(axis=1)
        self.syndromes, self.flips = self.errors @ checks.T & 1, self.errors @ observables.T & 1
        self.possible = np.unique(self.syndromes[self.probabilities > 0], axis=0)

    def given(self, syndrome):
        """The errors that fit, their posterior probabilities, and their observables."""
        fits = (self.syndromes == syndrome).all(axis=1) & (self.probabilities > 0)
        return self.errors[fits], self.probabilities[fits] / self.probabilities[fits].sum(), self.flips[fits]

    def by_class(self, syndrome, combine=np.add):
        classes = {}
        for _, probability, flips in zip(*self.given(syndrome), strict=True):
            classes[tuple(flips)] = combine(classes.get(tuple(flips), 0), probability)
        return classes


def gap_of(classes):
    best, *others = sorted(classes.values(), reverse=True)
    return np.log(best / others[0]) if others else np.inf


PRIORS = st.one_of(st.floats(0.001, 0.45), st.floats(0.001, 0.999), st.sampled_from([0, 1, 0.5, 1e-12, 0.1]))


@st.composite
def small_models(draw, priors=PRIORS, distinct=False):
    """Checks, observables and priors of up to ten mechanisms."""
    detectors, observables = draw(st.integers(0, 6)), draw(st.integers(0, 3))
    effects = st.integers(0, 2 ** (detectors + observables) - 1)
    columns = np.array(draw(st.lists(effects, max_size=10, unique=distinct)), np.int64)
    matrix = (columns >> np.arange(detectors + observables)[:, None] & 1).astype(np.uint8)
    return matrix[:detectors], matrix[detectors:], np.array([draw(priors) for _ in columns], float)


def dem_of(checks, observables, priors):
    lines = [f"detector D{row}" for row in range(len(checks))]
    lines += [f"logical_observable L{row}" for row in range(len(observables))]
    for column, prior in enumerate(priors):
        targets = [f"D{row}" for row in np.flatnonzero(checks[:, column])]
        targets += [f"L{row}" for row in np.flatnonzero(observables[:, column])]
        lines.append(f"error({float(prior)!r}) {' '.join(targets)}")
    return stim.DetectorErrorModel("\n".join(lines))


def surface_circuit(distance, p, rounds=None):
    return stim.Circuit.generated(
        "surface_code:rotated_memory_x",
        distance=distance,
        rounds=rounds or distance,
        after_clifford_depolarization=p,
        before_measure_flip_probability=p,
        after_reset_flip_probability=p,
    )


def sample(circuit, shots, *, packed=False, seed=1):
    return circuit.compile_detector_sampler(seed=seed).sample(shots, separate_observables=True, bit_packed=packed)


def failures(decoder, circuit, shots, seed=1):
    """Which shots a sinter decoder gets wrong."""
    compiled = decoder.compile_decoder_for_dem(dem=circuit.detector_error_model(approximate_disjoint_errors=True))
    events, flips = sample(circuit, shots, packed=True, seed=seed)
    return (compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events) != flips).any(axis=1)


def excess(ours, theirs):
    """How many more failures, in standard deviations of the paired difference."""
    return (int(ours.sum()) - int(theirs.sum())) / np.sqrt(max((ours != theirs).sum(), 1))


def is_png(path):
    return path.read_bytes().startswith(b"\x89PNG")


def has_light_logical(generators, weight):
    """Whether a SAT solver finds a logical operator of a convolutional code, on this many qubits or fewer.

    It starts in the first frame. Its qubits are linked by checks, which bounds its length.
    """
    count, length, frame = generators.shape
    frames = (weight - 1) * (length - 1) + 1
    shifts = np.zeros((frames + 3 * length - 3, count, frames + 4 * length - 4, frame), np.uint8)
    for shift, rows in enumerate(shifts):
        rows[:, shift : shift + length] = generators
    shifts = shifts.reshape(-1, shifts.shape[2] * frame)
    inside = np.zeros(shifts.shape[1], bool)
    inside[(2 * length - 2) * frame :][: frames * frame] = True
    bits, within = np.hstack([shifts & 1, shifts >> 1]), np.tile(inside, 2)
    checks = np.hstack([shifts >> 1, shifts & 1])[:, within]
    # An operator is a stabilizer if it is orthogonal to all that the stabilizers inside are orthogonal to.
    stabilizers = mod2.nullspace(scipy.sparse.csr_matrix(bits[:, ~within].T)).toarray() @ bits[:, within] % 2
    tests = mod2.nullspace(scipy.sparse.csr_matrix(stabilizers.astype(np.uint8))).toarray()
    tests = tests[
        mod2.pivot_rows(scipy.sparse.csr_matrix(np.vstack([checks, tests])))[mod2.rank(checks) :] - len(checks)
    ]
    n, names = frames * frame, pysat.formula.IDPool(3 * frames * frame + 1)
    with pysat.solvers.Cadical153() as solver:

        def parity(row):
            total, *others = (np.flatnonzero(row) + 1).tolist()
            for other in others:
                a, total = total, names.id(object())
                solver.append_formula(
                    [[-a, -other, -total], [a, other, -total], [a, -other, total], [-a, other, total]]
                )
            return total

        solver.append_formula([[-parity(row)] for row in checks if row.any()] + [[parity(row) for row in tests]])
        used = range(2 * n + 1, 3 * n + 1)
        solver.append_formula([[-bit - 1, used[bit % n]] for bit in range(2 * n)])
        solver.add_clause([side * n + qubit + 1 for side in (0, 1) for qubit in range(frame)])
        solver.append_formula(pysat.card.CardEnc.atmost(list(used), weight, vpool=names).clauses)
        return solver.solve()
