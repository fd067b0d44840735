"""The moves of the ring annealer: gates that act in every frame, on operators that are held as bits.

An array of operators is int64 of shape (operators, 2, streams). The middle axis is the *plane*, X and then Z, and each
word has a bit for each frame. Shifting an operator along its ring therefore rotates its words.

A gate is five integers: two streams, a Pauli for each, and how many frames later it meets the second stream. It is a
controlled Pauli, which undoes itself. If the two streams are the same, it is a delay of that stream instead.
"""

import numpy as np

from dstrellis.core.jit.lanes import count_bits, lowest_bit
from dstrellis.core.jit.short_loops import helper, inlined, kernel
from dstrellis.studies.code_search.kernels.gates import below

# The generators live on so long a ring that no move wraps them round it, and start at its bit FIRST.
LINE = 62
FIRST = 24
MOST_MEMORY = 14

# The fields of a gate.
_STREAM_A = 0
_STREAM_B = 1
_PAULI_A = 2
_PAULI_B = 3
_SHIFT = 4

_DANGER_BY_WEIGHT = 0.15 ** np.arange(400)  # One qubit less makes a logical operator about seven times as dangerous.
_BUSY_PENALTY = 0.1  # For a qubit that is in more generators than the limit on weight.
_MOST_GAIN = 1.5  # A gate seldom lowers the danger by more, so one that would need to is not tried on the pool.
_TRIES = 20_000
_TIE_BREAKS = 64  # A score is a weight times this, plus a random number below it.
_FAR_GATE_ODDS = 4  # One gate in so many has its second qubit anywhere, and not on the same generator.
_DELAY_ODDS = 200  # One proposed delay in so many is tried. They cost nothing, and would crowd out the gates.
_LIGHTENING_ODDS = 30  # One row in so many is multiplied by another even though it is light enough.


def inverse(gate: np.ndarray) -> np.ndarray:
    undoing = gate.copy()
    if gate[_STREAM_A] == gate[_STREAM_B]:
        undoing[_SHIFT] *= -1
    return undoing


@inlined
def rotated(word: int, shift: int, ring: int) -> int:
    """Moves a word's frames later on a ring. `shift` is from 0 to `ring`."""
    return ((word << shift) | (word >> (ring - shift))) & ((1 << ring) - 1)


@inlined
def _frames_of(operators: np.ndarray, index: int, stream: int) -> int:
    """The frames in which an operator acts on a stream, as bits."""
    return operators[index, 0, stream] | operators[index, 1, stream]


@inlined
def weight_at(operators: np.ndarray, index: int) -> int:
    weight = 0
    for stream in range(operators.shape[2]):
        weight += count_bits(_frames_of(operators, index, stream))
    return weight


@kernel
def danger(pool: np.ndarray) -> float:
    """The log of a sum over the pool, in which lighter operators count for more. It stands in for the failure rate."""
    total = 1e-30
    for index in range(len(pool)):
        total += _DANGER_BY_WEIGHT[weight_at(pool, index)]
    return np.log(total)


@inlined
def _anticommuting_frames(operators: np.ndarray, index: int, stream: int, pauli: int) -> int:
    return (operators[index, 0, stream] * (pauli >> 1)) ^ (operators[index, 1, stream] * (pauli & 1))


@kernel
def apply_gate(operators: np.ndarray, gate: np.ndarray, ring: int) -> None:
    """Applies a gate in place. Where an operator anticommutes with one of its Paulis, it gains the other."""
    a = gate[_STREAM_A]
    b = gate[_STREAM_B]
    pauli_a = gate[_PAULI_A]
    pauli_b = gate[_PAULI_B]
    shift = gate[_SHIFT] % ring
    for index in range(len(operators)):
        on_a = _anticommuting_frames(operators, index, a, pauli_a)
        on_b = _anticommuting_frames(operators, index, b, pauli_b)
        for plane in range(2):
            if a == b:
                operators[index, plane, a] = rotated(operators[index, plane, a], shift, ring)
            else:
                operators[index, plane, b] ^= rotated(on_a, shift, ring) * ((pauli_b >> plane) & 1)
                operators[index, plane, a] ^= rotated(on_b, ring - shift, ring) * ((pauli_a >> plane) & 1)


@inlined
def _overlapping_shifts(rows: np.ndarray, index: int, other: int) -> int:
    """The shifts of another row at which it shares two qubits or more with this one, as bits. One never gains."""
    once = 0
    twice = 0
    for stream in range(rows.shape[2]):
        own = _frames_of(rows, index, stream)
        theirs = _frames_of(rows, other, stream)
        while theirs:
            shifts = rotated(own, LINE - lowest_bit(theirs), LINE)
            theirs &= theirs - 1
            twice |= once & shifts
            once |= shifts
    return twice


@inlined
def _weight_of_product(rows: np.ndarray, index: int, other: int, shift: int) -> int:
    weight = 0
    for stream in range(rows.shape[2]):
        x = rows[index, 0, stream] ^ rotated(rows[other, 0, stream], shift, LINE)
        z = rows[index, 1, stream] ^ rotated(rows[other, 1, stream], shift, LINE)
        weight += count_bits(x | z)
    return weight


@helper
def _lighten(rows: np.ndarray, index: int, chance: np.ndarray) -> None:
    """Multiplies a row by the shift of another that leaves it lightest, unless that is heavier."""
    best_score = _TIE_BREAKS * weight_at(rows, index) + below(chance, _TIE_BREAKS)
    best_other = -1
    best_shift = 0
    for other in range(len(rows)):
        shifts = _overlapping_shifts(rows, index, other) if other != index else 0
        while shifts:
            shift = lowest_bit(shifts)
            shifts &= shifts - 1
            score = _TIE_BREAKS * _weight_of_product(rows, index, other, shift) + below(chance, _TIE_BREAKS)
            if score < best_score:
                best_score = score
                best_other = other
                best_shift = shift
    if best_other >= 0:
        for stream in range(rows.shape[2]):
            for plane in range(2):
                rows[index, plane, stream] ^= rotated(rows[best_other, plane, stream], best_shift, LINE)


@helper
def _align(rows: np.ndarray, memory: int) -> bool:
    """Shifts each row to start at FIRST. Returns False, with the work half done, if one is too long."""
    for index in range(len(rows)):
        frames = 0
        for stream in range(rows.shape[2]):
            frames |= _frames_of(rows, index, stream)
        start = lowest_bit(frames)
        if (frames >> start) >> (memory + 1):
            return False
        shift = (FIRST - start) % LINE
        for stream in range(rows.shape[2]):
            for plane in range(2):
                rows[index, plane, stream] = rotated(rows[index, plane, stream], shift, LINE)
    return True


@kernel
def weight_penalty(rows: np.ndarray, most_weight: int, penalty: float) -> float:
    """The energy of generators that are too heavy, and of qubits that are in too many. Both are allowed in passing."""
    energy = 0.0
    for index in range(len(rows)):
        energy += penalty * max(weight_at(rows, index) - most_weight, 0) ** 2
    for stream in range(rows.shape[2]):
        degree = 0
        for index in range(len(rows)):
            degree += count_bits(_frames_of(rows, index, stream))
        energy += _BUSY_PENALTY * max(degree - most_weight, 0) ** 2
    return energy


@helper
def _random_qubit(rows: np.ndarray, index: int, chance: np.ndarray) -> tuple[int, int]:
    """Draws one of a row's qubits, and returns its stream and its frame."""
    to_skip = below(chance, weight_at(rows, index))
    for stream in range(rows.shape[2]):
        frames = _frames_of(rows, index, stream)
        while frames:
            if not to_skip:
                return stream, lowest_bit(frames)
            to_skip -= 1
            frames &= frames - 1
    return 0, 0


@inlined
def _propose(rows: np.ndarray, memory: int, chance: np.ndarray, gate: np.ndarray) -> None:
    """Draws a gate, usually between two qubits of one generator."""
    row = below(chance, len(rows))
    stream_a, frame_a = _random_qubit(rows, row, chance)
    stream_b, frame_b = _random_qubit(rows, row, chance)
    if not below(chance, _FAR_GATE_ODDS):
        stream_b = below(chance, rows.shape[2])
        frame_b = FIRST + below(chance, memory + 1)
    gate[_STREAM_A] = stream_a
    gate[_STREAM_B] = stream_b
    gate[_PAULI_A] = 1 + below(chance, 3)
    gate[_PAULI_B] = 1 + below(chance, 3)
    gate[_SHIFT] = frame_b - frame_a


@kernel
def step(
    rows: np.ndarray,
    pool: np.ndarray,
    ring: int,
    most_weight: int,
    memory: int,
    temperature: float,
    penalty: float,
    chance: np.ndarray,
) -> tuple[np.ndarray, int]:
    """Tries gates until Metropolis's rule takes one, and applies that to the rows and the pool.

    Returns the gate, which does nothing if none was taken, and the number of tries.
    """
    trial = rows.copy()
    gate = np.zeros(5, np.int64)
    old_penalty = weight_penalty(rows, most_weight, penalty)
    old_danger = danger(pool)
    for tries in range(1, _TRIES):
        _propose(rows, memory, chance, gate)
        is_delay = gate[_STREAM_A] == gate[_STREAM_B]
        if is_delay and below(chance, _DELAY_ODDS):
            continue
        for place in range(rows.size):
            trial.flat[place] = rows.flat[place]
        apply_gate(trial, gate, LINE)
        for index in range(len(rows)):
            if weight_at(trial, index) > most_weight or not below(chance, _LIGHTENING_ODDS):
                _lighten(trial, index, chance)

        # The pool is the slow part, so the rise in danger that would still be taken is worked out first.
        uniform = (below(chance, 1 << 30) + 1) / (1 << 30)
        allowed_rise = old_penalty - weight_penalty(trial, most_weight, penalty) - temperature * np.log(uniform)
        if allowed_rise > -_MOST_GAIN and _align(trial, memory):
            apply_gate(pool, gate, ring)
            if is_delay or danger(pool) - old_danger <= allowed_rise:
                for place in range(rows.size):
                    rows.flat[place] = trial.flat[place]
                return gate, tries
            apply_gate(pool, gate, ring)  # This undoes it.
    return np.zeros(5, np.int64), _TRIES
