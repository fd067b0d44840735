"""Random gates, applied in every frame. Rows are F4 by qubit, and start in the middle third of their array."""

import numpy as np

from dstrellis.core.jit.short_loops import helper, inlined, kernel

_TRIES = 200
_X = 1
_Z = 2


@inlined
def below(chance: np.ndarray, count: int) -> int:
    """A random number, from a linear congruential state."""
    chance[0] = chance[0] * 6364136223846793005 + 1442695040888963407
    return (chance[0] >> 33 & 0x7FFFFFFF) % count


@inlined
def _support(row: np.ndarray, places: np.ndarray) -> int:
    count = 0
    for place in range(len(row)):
        places[count] = place
        count += row[place] > 0
    return count


@inlined
def _controlled(row: np.ndarray, frame: int, a: int, b: int, pauli_a: int, pauli_b: int) -> None:
    """With Z and X, this is a CNOT from a to b."""
    for place in range(a % frame, len(row), frame):
        other = place + b - a
        if 0 <= other < len(row):
            if row[place] and row[place] != pauli_a:
                row[other] ^= pauli_b
            if row[other] and row[other] != pauli_b:
                row[place] ^= pauli_a


@inlined
def _delay(row: np.ndarray, frame: int, qubit: int, later: bool) -> None:
    last = np.uint8(0)
    count = len(row) // frame
    for time in range(count):
        place = qubit % frame + frame * (time if later else count - 1 - time)
        row[place], last = last, row[place]


@helper
def _lighten(rows: np.ndarray, index: int, frame: int, css: bool, chance: np.ndarray, places: np.ndarray) -> int:
    """Multiplies a row by the shift of another that leaves it lightest, unless that is heavier. Returns its weight."""
    row = rows[index]
    own = places[0]
    theirs = places[1]
    weight = _support(row, own)
    best = 64 * weight + below(chance, 64)
    best_other = -1
    best_shift = 0
    for other in range(len(rows)):
        count = _support(rows[other], theirs)
        if other == index or (css and rows[other, theirs[0]] != row[own[0]]):
            continue
        for a in own[:weight]:
            for b in theirs[:count]:
                fits = theirs[0] + a - b >= 0 and theirs[count - 1] + a - b < len(row)
                if fits and row[a] == rows[other, b] and not (a - b) % frame:
                    total = weight
                    for place in theirs[:count]:
                        total += int(row[place + a - b] == 0) - int(row[place + a - b] == rows[other, place])
                    score = 64 * total + below(chance, 64)
                    if score < best:
                        best = score
                        best_other = other
                        best_shift = a - b
    if best_other >= 0:
        for place in theirs[: _support(rows[best_other], theirs)]:
            row[place + best_shift] ^= rows[best_other, place]
    return best // 64


@kernel
def moved(generators: np.ndarray, most_weight: int, most_frames: int, css: bool, seed: int) -> np.ndarray:
    """The generators after one random step that keeps them light and short, or as they were."""
    (count, length, frame) = generators.shape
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
        weight = _support(start[below(chance, count)], places[0])
        a = places[0, below(chance, weight)]
        b = places[0, below(chance, weight)]
        b = a - 3 * frame // 2 + below(chance, 3 * frame) if below(chance, 2) else b
        pauli_a, pauli_b = (_Z, _X) if css else (1 + below(chance, 3), 1 + below(chance, 3))
        a, b = (a, b) if below(chance, 2) else (b, a)
        is_delay = not (a - b) % frame
        fits = True
        frames = 1
        if is_delay and below(chance, 8):
            continue
        for index in range(count):
            for place in range(3 * third):
                rows[index, place] = start[index, place]
            if is_delay:
                _delay(rows[index], frame, a, seed % 2 == 0)
            else:
                _controlled(rows[index], frame, a, b, pauli_a, pauli_b)
        for index in range(count):
            if fits and (_support(rows[index], places[0]) > most_weight or not below(chance, 20)):
                fits = _lighten(rows, index, frame, css, chance, places) <= most_weight
            weight = _support(rows[index], places[0])
            firsts[index] = places[0, 0] // frame * frame
            frames = max(frames, 1 + (places[0, weight - 1] - firsts[index]) // frame)
        if fits and frames <= most_frames:
            result = np.zeros((count, frames, frame), np.uint8)
            for index in range(count):
                for place in range(min(frames * frame, 3 * third - firsts[index])):
                    result[index, place // frame, place % frame] = rows[index, firsts[index] + place]
            return result
    return generators
