"""Makes one random move of a convolutional code: a gate or a delay, applied in every frame.

A *row* is one generator, with an element of F4 for each qubit, frame after frame. It starts in the middle third of its
array, so that a move can lengthen it in either direction. A *place* is an index into a row.
"""

import numpy as np

from dstrellis.core.jit.short_loops import helper, inlined, kernel

_TRIES = 200
_X = 1
_Z = 2
_TIE_BREAKS = 64  # A score is a weight times this, plus a random number below it.
_DELAY_ODDS = 8  # One proposed delay in so many is tried. They are always allowed, and would crowd out the gates.
_LIGHTENING_ODDS = 20  # One row in so many is multiplied by another even though it is light enough.


@inlined
def below(chance: np.ndarray, count: int) -> int:
    """Draws a random number under `count`. `chance` holds the state of a linear congruential generator."""
    chance[0] = chance[0] * 6364136223846793005 + 1442695040888963407
    return ((chance[0] >> 33) & 0x7FFFFFFF) % count


@inlined
def _support(row: np.ndarray, places: np.ndarray) -> int:
    """Writes the places at which a row is not the identity, and returns their number, which is its weight."""
    count = 0
    for place in range(len(row)):
        places[count] = place
        count += row[place] > 0
    return count


@inlined
def _controlled(row: np.ndarray, frame: int, a: int, b: int, pauli_a: int, pauli_b: int) -> None:
    """Applies a controlled Pauli between places a and b, in every frame. With Z and X, it is a CNOT from a to b."""
    for place in range(a % frame, len(row), frame):
        other = place + b - a
        if 0 <= other < len(row):
            if row[place] and row[place] != pauli_a:
                row[other] ^= pauli_b
            if row[other] and row[other] != pauli_b:
                row[place] ^= pauli_a


@inlined
def _delay(row: np.ndarray, frame: int, qubit: int, later: bool) -> None:
    """Moves a qubit's stream by one frame."""
    carried = np.uint8(0)
    count = len(row) // frame
    for time in range(count):
        place = qubit % frame + frame * (time if later else count - 1 - time)
        row[place], carried = carried, row[place]


@inlined
def _weight_of_product(row: np.ndarray, weight: int, other: np.ndarray, other_places: np.ndarray, shift: int) -> int:
    """The weight that a row would have if it were multiplied by a shift of another."""
    for place in other_places:
        weight += int(row[place + shift] == 0) - int(row[place + shift] == other[place])
    return weight


@helper
def _lighten(rows: np.ndarray, index: int, frame: int, css: bool, chance: np.ndarray, places: np.ndarray) -> int:
    """Multiplies a row by the shift of another that leaves it lightest, unless that is heavier. Returns its weight."""
    row = rows[index]
    own = places[0]
    theirs = places[1]
    weight = _support(row, own)
    best_score = _TIE_BREAKS * weight + below(chance, _TIE_BREAKS)
    best_other = -1
    best_shift = 0
    for other in range(len(rows)):
        count = _support(rows[other], theirs)
        if other == index or (css and rows[other, theirs[0]] != row[own[0]]):
            continue
        # Only a shift that cancels some Pauli can help.
        for a in own[:weight]:
            for b in theirs[:count]:
                shift = a - b
                fits = theirs[0] + shift >= 0 and theirs[count - 1] + shift < len(row)
                if fits and row[a] == rows[other, b] and shift % frame == 0:
                    new_weight = _weight_of_product(row, weight, rows[other], theirs[:count], shift)
                    score = _TIE_BREAKS * new_weight + below(chance, _TIE_BREAKS)
                    if score < best_score:
                        best_score = score
                        best_other = other
                        best_shift = shift
    if best_other >= 0:
        for place in theirs[: _support(rows[best_other], theirs)]:
            row[place + best_shift] ^= rows[best_other, place]
    return best_score // _TIE_BREAKS


@inlined
def _propose(
    rows: np.ndarray, frame: int, css: bool, chance: np.ndarray, places: np.ndarray
) -> tuple[int, int, int, int]:
    """Draws a gate's two places and its two Paulis. One place is on a generator, and the other is on it or nearby."""
    weight = _support(rows[below(chance, len(rows))], places)
    a = places[below(chance, weight)]
    b = places[below(chance, weight)]
    if below(chance, 2):
        b = a - 3 * frame // 2 + below(chance, 3 * frame)
    pauli_a = _Z
    pauli_b = _X
    if not css:
        pauli_a = 1 + below(chance, 3)
        pauli_b = 1 + below(chance, 3)
    if below(chance, 2):
        return a, b, pauli_a, pauli_b
    return b, a, pauli_a, pauli_b


@helper
def _trimmed(rows: np.ndarray, firsts: np.ndarray, frames: int, frame: int) -> np.ndarray:
    """Cuts so many frames out of each row, from its place in `firsts` on."""
    generators = np.zeros((len(rows), frames, frame), np.uint8)
    for index in range(len(rows)):
        for place in range(min(frames * frame, rows.shape[1] - firsts[index])):
            generators[index, place // frame, place % frame] = rows[index, firsts[index] + place]
    return generators


@kernel
def moved(generators: np.ndarray, most_weight: int, most_frames: int, css: bool, seed: int) -> np.ndarray:
    """Returns the generators after one random move that keeps them light and short, if it finds such a move."""
    count, length, frame = generators.shape
    chance = np.full(1, seed, np.int64)
    third = (length + 2) * frame
    start = np.zeros((count, 3 * third), np.uint8)
    rows = np.empty((count, 3 * third), np.uint8)
    places = np.empty((2, 3 * third + 1), np.int64)
    firsts = np.empty(count, np.int64)
    for index in range(count):
        for place in range(length * frame):
            start[index, third + place] = generators[index, place // frame, place % frame]

    for _ in range(_TRIES):
        a, b, pauli_a, pauli_b = _propose(start, frame, css, chance, places[0])
        is_delay = (a - b) % frame == 0  # No gate joins a stream to itself.
        if is_delay and below(chance, _DELAY_ODDS):
            continue
        for index in range(count):
            for place in range(3 * third):
                rows[index, place] = start[index, place]
            if is_delay:
                _delay(rows[index], frame, a, seed % 2 == 0)
            else:
                _controlled(rows[index], frame, a, b, pauli_a, pauli_b)

        is_light = True
        frames = 1
        for index in range(count):
            if is_light and (_support(rows[index], places[0]) > most_weight or not below(chance, _LIGHTENING_ODDS)):
                is_light = _lighten(rows, index, frame, css, chance, places) <= most_weight
            weight = _support(rows[index], places[0])
            firsts[index] = places[0, 0] // frame * frame
            frames = max(frames, 1 + (places[0, weight - 1] - firsts[index]) // frame)
        if is_light and frames <= most_frames:
            return _trimmed(rows, firsts, frames, frame)
    return generators
