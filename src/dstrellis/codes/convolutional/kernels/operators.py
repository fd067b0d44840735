"""Lists the light operators that commute with every shift of some generators.

An operator grows from its first qubit, by a depth-first search. As long as it fires some check, one of its further
qubits must touch the first such check. So each step has only a few options, and the cost depends on the checks'
weights and not on the code's length.

A *term* is one Pauli on one qubit, and it is numbered 4 * qubit + Pauli. Checks are numbered frame by frame.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.core.jit.short_loops import helper, inlined, kernel

STABILIZERS = 0
LOGICALS = 1
_NO_TERM = -1


class TermsAndChecks(NamedTuple):
    """Which terms fire which checks, for the terms and the checks of frame 0. Those of other frames are shifts."""

    checks_of_term: np.ndarray  # Row t has the `num_checks[t]` checks that term t fires.
    num_checks: np.ndarray
    terms_of_check: np.ndarray  # Row c has the `num_terms[c]` terms that fire check c.
    num_terms: np.ndarray


@helper
def _terms_and_checks(generators: np.ndarray, paulis: int) -> TermsAndChecks:
    checks_a_frame, length, frame = generators.shape
    terms_a_frame = 4 * frame
    checks_of_term = np.empty((terms_a_frame, checks_a_frame * length), np.int64)
    num_checks = np.zeros(terms_a_frame, np.int64)
    terms_of_check = np.empty((checks_a_frame, 2 * length * frame), np.int64)
    num_terms = np.zeros(checks_a_frame, np.int64)
    for check in range(checks_a_frame):
        for delay in range(length):
            for term in range(terms_a_frame):
                pauli = term & 3
                pauli_of_check = generators[check, delay, term >> 2]
                is_allowed = paulis >> pauli & 1
                if is_allowed and pauli_of_check and pauli_of_check != pauli:
                    checks_of_term[term, num_checks[term]] = check - delay * checks_a_frame
                    terms_of_check[check, num_terms[check]] = term + delay * terms_a_frame
                    num_checks[term] += 1
                    num_terms[check] += 1
    return TermsAndChecks(checks_of_term, num_checks, terms_of_check, num_terms)


@inlined
def _is_stabilizer(
    terms: np.ndarray, weight: int, rows_by_start: np.ndarray, row_lengths: np.ndarray, bits: np.ndarray
) -> bool:
    """Whether the first `weight` terms make a product of the generators, as in `algebra.is_product`.

    `bits` is scratch space, which is all zeros before and after.
    """
    end = 0
    for term in terms[:weight]:
        x_bit = 2 * (term >> 2)
        bits[x_bit] = term & 1
        bits[x_bit + 1] = term >> 1 & 1
        end = max(end, x_bit + 2)
    is_product = True
    for bit in range(2 * (terms[0] >> 2), end):
        if bits[bit] and is_product:
            row = bit % len(row_lengths)
            is_product = 0 < row_lengths[row] <= end - bit
            if is_product:
                for offset in range(row_lengths[row]):
                    bits[bit + offset] ^= rows_by_start[row, offset]
        bits[bit] = 0
    return is_product


@kernel
def count_operators(
    generators: np.ndarray,
    rows_by_start: np.ndarray,
    row_lengths: np.ndarray,
    paulis: int,
    enough: int,
    steps: int,
    counts: np.ndarray,
) -> int:
    """Adds one to `counts[kind, weight]` for each commuting operator, up to shifts. Returns the steps left.

    An operator stops growing once it commutes, so products of two distant ones are not counted. `paulis` has a bit
    for each Pauli that may be used. The search ends after `enough` logical operators, or when the steps run out.
    """
    checks_a_frame, length, frame = generators.shape
    terms_a_frame = 4 * frame
    max_weight = counts.shape[1] - 1
    graph = _terms_and_checks(generators, paulis)
    most_checks_a_term = graph.num_checks.max()

    frames = (max_weight + 2) * length
    is_fired = np.zeros(frames * checks_a_frame, np.uint8)
    is_used = np.zeros(frames * frame, np.uint8)  # by qubit
    tried_at_depth = np.zeros(frames * terms_a_frame, np.uint8)  # A term that was tried is barred to its siblings.
    scratch = np.zeros(2 * frame * frames, np.uint8)
    num_fired = 0
    # The stack. At each depth it has the term that was chosen, the check to clear, and the next option for that.
    chosen = np.zeros(max_weight + 1, np.int64)
    check_to_clear = np.zeros(max_weight + 1, np.int64)
    next_option = np.zeros(max_weight + 1, np.int64)

    # The first term is `length` frames in, so that the checks that it fires have no negative numbers.
    for first in range(terms_a_frame * length, terms_a_frame * (length + 1)):
        if not paulis >> (first & 3) & 1:
            continue
        depth = 0
        term = first
        is_adding = True  # or else taking `term` away again
        while True:
            if term != _NO_TERM:
                shift, own = divmod(term, terms_a_frame)
                for check in graph.checks_of_term[own, : graph.num_checks[own]]:
                    is_fired[shift * checks_a_frame + check] ^= 1
                    num_fired += 2 * np.int64(is_fired[shift * checks_a_frame + check]) - 1
                is_used[term >> 2] = is_adding
                if not is_adding:
                    depth -= 1
                    if depth == 0:
                        break
                else:
                    chosen[depth] = term
                    depth += 1
                    steps -= 1
                    if num_fired == 0:
                        is_logical = not _is_stabilizer(chosen, depth, rows_by_start, row_lengths, scratch)
                        counts[LOGICALS if is_logical else STABILIZERS, depth] += 1
                        enough -= is_logical
                    if enough <= 0 or steps <= 0:
                        return steps
                    if num_fired == 0 or num_fired > (max_weight - depth) * most_checks_a_term:
                        is_adding = False
                        continue
                    # The first fired check is no earlier than the last one, or than those of the new term.
                    earliest = check_to_clear[depth - 1] if depth > 1 else 0
                    for check in graph.checks_of_term[own, : graph.num_checks[own]]:
                        earliest = min(earliest, shift * checks_a_frame + check)
                    while not is_fired[earliest]:
                        earliest += 1
                    check_to_clear[depth] = earliest
                    next_option[depth] = 0

            shift, check = divmod(check_to_clear[depth], checks_a_frame)
            if next_option[depth] == graph.num_terms[check]:
                # Every option has been tried, so lift their bars and go back up.
                for option in graph.terms_of_check[check, : graph.num_terms[check]]:
                    if tried_at_depth[shift * terms_a_frame + option] == depth:
                        tried_at_depth[shift * terms_a_frame + option] = 0
                term = chosen[depth - 1]
                is_adding = False
                continue
            term = shift * terms_a_frame + graph.terms_of_check[check, next_option[depth]]
            is_adding = True
            next_option[depth] += 1
            if term < first or is_used[term >> 2] or tried_at_depth[term]:
                term = _NO_TERM
            else:
                tried_at_depth[term] = depth
    return steps
