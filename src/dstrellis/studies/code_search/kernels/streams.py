"""Gates on operators that repeat in every frame. An operator is a word for each plane and stream, a bit a frame."""

import numpy as np

from dstrellis.core.jit.lanes import count_bits, lowest_bit
from dstrellis.core.jit.short_loops import helper, inlined, kernel
from dstrellis.studies.code_search.kernels.gates import below

LINE, FIRST, MOST_MEMORY = 62, 24, 14  # Generators start at bit FIRST of so long a ring that no step wraps them.
DANGER = 0.15 ** np.arange(400)  # of a logical operator, by its weight
_BUSY = 0.1  # the cost of the squared excess of a qubit's generators
_MOST_GAIN = 1.5  # A gate that costs more than this over the bar is not tried on the pool.
_TRIES = 20_000


@inlined
def turned(word: int, shift: int, ring: int) -> int:
    """`shift` is from 0 to `ring`."""
    return (word << shift | word >> ring - shift) & (1 << ring) - 1


@inlined
def weight_at(operators: np.ndarray, index: int) -> int:
    weight = 0
    for stream in range(operators.shape[2]):
        weight += count_bits(operators[index, 0, stream] | operators[index, 1, stream])
    return weight


@kernel
def danger(pool: np.ndarray) -> float:
    total = 1e-30
    for index in range(len(pool)):
        total += DANGER[weight_at(pool, index)]
    return np.log(total)


@kernel
def apply_gate(operators: np.ndarray, gate: np.ndarray, ring: int) -> None:
    """A controlled Pauli from stream a to stream b, `shift` frames on, which undoes itself. With a = b, a delay."""
    a = gate[0]
    b = gate[1]
    pauli_a = gate[2]
    pauli_b = gate[3]
    shift = gate[4] % ring
    for index in range(len(operators)):
        on_a = operators[index, 0, a] * (pauli_a >> 1) ^ operators[index, 1, a] * (pauli_a & 1)
        on_b = operators[index, 0, b] * (pauli_b >> 1) ^ operators[index, 1, b] * (pauli_b & 1)
        for plane in range(2):
            if a == b:
                operators[index, plane, a] = turned(operators[index, plane, a], shift, ring)
            else:
                operators[index, plane, b] ^= turned(on_a, shift, ring) * (pauli_b >> plane & 1)
                operators[index, plane, a] ^= turned(on_b, ring - shift, ring) * (pauli_a >> plane & 1)


@helper
def _lighten(rows: np.ndarray, index: int, chance: np.ndarray) -> None:
    """Multiplies a row by the shift of another that leaves it lightest, unless that is heavier."""
    best = 64 * weight_at(rows, index) + below(chance, 64)
    best_other = -1
    best_shift = 0
    for other in range(len(rows)):
        once = twice = 0  # the shifts at which they overlap. One qubit in common never gains.
        for stream in range(rows.shape[2] * (other != index)):
            own = rows[index, 0, stream] | rows[index, 1, stream]
            theirs = rows[other, 0, stream] | rows[other, 1, stream]
            while theirs:
                shifts = turned(own, LINE - lowest_bit(theirs), LINE)
                theirs = theirs & theirs - 1
                once, twice = once | shifts, twice | once & shifts
        while twice:
            shift = lowest_bit(twice)
            twice = twice & twice - 1
            weight = 0
            for stream in range(rows.shape[2]):
                x = rows[index, 0, stream] ^ turned(rows[other, 0, stream], shift, LINE)
                weight += count_bits(x | rows[index, 1, stream] ^ turned(rows[other, 1, stream], shift, LINE))
            score = 64 * weight + below(chance, 64)
            if score < best:
                best = score
                best_other = other
                best_shift = shift
    for stream in range(rows.shape[2] * (best_other >= 0)):
        for plane in range(2):
            rows[index, plane, stream] ^= turned(rows[best_other, plane, stream], best_shift, LINE)


@helper
def _aligned(rows: np.ndarray, memory: int) -> bool:
    """Starts each row at FIRST, and says whether all are short enough."""
    for index in range(len(rows)):
        frames = 0
        for stream in range(rows.shape[2]):
            frames |= rows[index, 0, stream] | rows[index, 1, stream]
        if frames >> lowest_bit(frames) >> memory + 1:
            return False
        shift = (FIRST - lowest_bit(frames)) % LINE
        for stream in range(rows.shape[2]):
            for plane in range(2):
                rows[index, plane, stream] = turned(rows[index, plane, stream], shift, LINE)
    return True


@kernel
def excess(rows: np.ndarray, most_weight: int, toll: float) -> float:
    """A generator may be too heavy in passing, at a toll."""
    cost = 0.0
    for index in range(len(rows)):
        cost += toll * max(weight_at(rows, index) - most_weight, 0) ** 2
    for stream in range(rows.shape[2]):
        degree = 0
        for index in range(len(rows)):
            degree += count_bits(rows[index, 0, stream] | rows[index, 1, stream])
        cost += _BUSY * max(degree - most_weight, 0) ** 2
    return cost


@helper
def _qubit_of(rows: np.ndarray, index: int, chance: np.ndarray) -> tuple[int, int]:
    """A random one of a row's, as its stream and its frame."""
    left = below(chance, weight_at(rows, index))
    for stream in range(rows.shape[2]):
        frames = rows[index, 0, stream] | rows[index, 1, stream]
        while frames:
            if not left:
                return stream, lowest_bit(frames)
            left = left - 1
            frames = frames & frames - 1
    return 0, 0


@kernel
def step(
    rows: np.ndarray,
    pool: np.ndarray,
    ring: int,
    most_weight: int,
    memory: int,
    heat: float,
    toll: float,
    chance: np.ndarray,
) -> tuple[np.ndarray, int]:
    """Tries gates until Metropolis's rule takes one. Returns that, which is applied, and the tries."""
    trial = rows.copy()
    gate = np.zeros(5, np.int64)
    cost = excess(rows, most_weight, toll)
    own = danger(pool)
    for tries in range(1, _TRIES):
        row = below(chance, len(rows))
        (gate[0], start), (gate[1], end) = _qubit_of(rows, row, chance), _qubit_of(rows, row, chance)
        if not below(chance, 4):
            gate[1], end = below(chance, rows.shape[2]), FIRST + below(chance, memory + 1)
        gate[2], gate[3], gate[4] = 1 + below(chance, 3), 1 + below(chance, 3), end - start
        if gate[0] == gate[1] and below(chance, 200):  # Delays are free, and would crowd out the rest.
            continue
        for place in range(rows.size):
            trial.flat[place] = rows.flat[place]
        apply_gate(trial, gate, LINE)
        for index in range(len(rows)):
            if weight_at(trial, index) > most_weight or not below(chance, 30):
                _lighten(trial, index, chance)
        bar = cost - excess(trial, most_weight, toll) - heat * np.log((below(chance, 1 << 30) + 1) / (1 << 30))
        if bar > -_MOST_GAIN and _aligned(trial, memory):
            apply_gate(pool, gate, ring)
            if gate[0] == gate[1] or danger(pool) - own <= bar:
                for place in range(rows.size):
                    rows.flat[place] = trial.flat[place]
                return gate, tries
            apply_gate(pool, gate, ring)
    return np.zeros(5, np.int64), _TRIES
