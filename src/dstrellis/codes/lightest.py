"""Redundant checks among a code's lightest stabilizers, chosen for the distance of the syndrome code.

The syndrome code's words are the results of all checks, over all syndromes. Its distance is the fewest wrong results
that look like another syndrome.
"""

import collections
import functools
import heapq
import itertools
from collections.abc import Iterator

from dstrellis.codes import f4
from dstrellis.codes.stabilizer import StabilizerCode
from dstrellis.core.distance.exact import set_bits

MAX_DISTANCE = 7
_MOST_PRODUCTS = 1_000_000  # tried, to find the light stabilizers
_MOST_WORDS = 2_000_000  # partial words, in one listing of the light ones


def light_stabilizers(code: StabilizerCode) -> dict[int, int]:
    """The weights of those no heavier than the heaviest check, by the mask of their generators.

    They are found by multiplying overlapping checks, lightest first, so a large code can have more.
    """
    x_bits = (4**code.n - 1) // 3
    operators = f4.as_integers(f4.to_binary(code.generators))
    checks = {1 << index: operator for index, operator in enumerate(operators)}
    for row in code.dependent_rows:
        checks[sum(1 << index for index in row)] = functools.reduce(int.__xor__, (operators[i] for i in row))

    def support(operator: int) -> int:
        return (operator | operator >> 1) & x_bits

    on_qubit = collections.defaultdict(list)
    for mask, operator in checks.items():
        for qubit in set_bits(support(operator)):
            on_qubit[qubit].append(mask)
    weights = {mask: support(operator).bit_count() for mask, operator in checks.items()}
    most = max(weights.values())
    queue = sorted((weights[mask], mask, operator) for mask, operator in checks.items())
    while queue and len(weights) < min(300 * len(checks), _MOST_PRODUCTS * 1000 // max(code.n, 1000)):
        _, mask, operator = heapq.heappop(queue)
        for other in sorted({other for qubit in set_bits(support(operator)) for other in on_qubit[qubit]}):
            if mask != other and mask ^ other not in weights:
                weights[mask ^ other] = support(product := operator ^ checks[other]).bit_count()
                heapq.heappush(queue, (weights[mask ^ other], mask ^ other, product))
    return {mask: weight for mask, weight in weights.items() if weight <= most}


def _light_words(count: int, rows: list[int], distance: int) -> Iterator[int]:
    """The syndromes, as masks, whose words are lighter than `distance` and are no union of two words."""
    columns = [0] * count
    steps = itertools.count()
    for index, row in enumerate(rows):
        for generator in set_bits(row):
            columns[generator] |= 1 << index

    def grow(first: int, syndrome: int, fired: int, accepted: int) -> Iterator[int]:
        if next(steps) > _MOST_WORDS:
            raise ValueError(f"A syndrome code of distance {distance} is too hard to find here. Try a lower one.")
        if not (open_rows := fired & ~accepted):
            yield syndrome
        elif syndrome.bit_count() + accepted.bit_count() + 1 < distance:
            row = next(set_bits(open_rows))
            yield from grow(first, syndrome, fired, accepted | 1 << row)
            for other in set_bits(rows[row] & ~syndrome & -(1 << first)):
                yield from grow(first, syndrome | 1 << other, fired ^ columns[other], accepted)

    for first in range(count):
        yield from grow(first, 1 << first, columns[first], 0)


def lightest_products(code: StabilizerCode, distance: int) -> list[tuple[int, ...]]:
    """Greedily takes the check that raises the most light words for each of its gates. It may repeat a generator."""
    if not 2 <= distance <= MAX_DISTANCE:
        raise ValueError(f"lightest:D needs D from 2 to {MAX_DISTANCE}: the distance of the syndrome code.")
    weights = light_stabilizers(code)
    rows = [sum(1 << index for index in row) for row in code.dependent_rows]
    for goal in range(2, distance + 1):
        while words := set(_light_words(len(code.generators), rows, goal)):
            with_generator = collections.defaultdict(set)
            for word in words:
                for generator in set_bits(word):
                    with_generator[generator].add(word)
            raised = {
                mask: {w for g in set_bits(mask) for w in with_generator[g] if (w & mask).bit_count() % 2}
                for mask in weights
            }
            queue = sorted((-len(own) / weights[mask], mask) for mask, own in raised.items())
            while words:
                stale, mask = heapq.heappop(queue)
                if (worth := -len(raised[mask] & words) / weights[mask]) == stale:
                    rows.append(mask)
                    words -= raised[mask]
                else:
                    heapq.heappush(queue, (worth, mask))
    return sorted(tuple(set_bits(mask)) for mask in rows[len(code.dependent_rows) :])
