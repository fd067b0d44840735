"""The strategy `lightest`: redundant checks that are no heavier than the code's own.

The results of all the checks, for one syndrome, are a word of a classical code, which is called the syndrome code.
Its distance is the fewest wrong results that look like another syndrome. This strategy lists the words that are too
light, and adds the light stabilizers that make most of them heavier.

A stabilizer and a syndrome are both written here as a mask, with one bit for each generator. A stabilizer's result
is 1 under a syndrome if the two masks share an odd number of bits.
"""

import collections
import heapq
from collections.abc import Iterator

from dstrellis.codes import f4
from dstrellis.codes.bit_vectors import lowest_bit, support, weight_of
from dstrellis.codes.stabilizer import StabilizerCode
from dstrellis.core.distance.exact import set_bits

MAX_DISTANCE = 7
# These limits keep the work to seconds, and the memory to some hundreds of megabytes.
_PRODUCTS_A_CHECK = 300  # that are tried, to find the light stabilizers
_MOST_PRODUCT_QUBITS = 10**9  # the products that are tried, times the code's qubits
_MOST_PRODUCTS = 1_000_000
_MOST_PARTIAL_WORDS = 2_000_000  # in one listing of the light words


def _mask_of(generators: tuple[int, ...]) -> int:
    return sum(1 << generator for generator in generators)


def _own_checks(code: StabilizerCode) -> dict[int, int]:
    """The code's generators and dependent rows as packed operators, by their masks."""
    generators = f4.to_packed(code.generators)
    checks = {1 << index: operator for index, operator in enumerate(generators)}
    for factors in code.dependent_rows:
        product = 0
        for factor in factors:
            product ^= generators[factor]
        checks[_mask_of(factors)] = product
    return checks


def light_stabilizers(code: StabilizerCode) -> dict[int, int]:
    """The weights of the stabilizers that are no heavier than the code's heaviest check, by their masks.

    They are found by multiplying overlapping checks, lightest first. So a large code may have some that are missed.
    """
    checks = _own_checks(code)
    checks_on_qubit = collections.defaultdict(list)
    for mask, operator in checks.items():
        for qubit in set_bits(support(operator)):
            checks_on_qubit[qubit].append(mask)
    weights = {mask: weight_of(operator) for mask, operator in checks.items()}
    heaviest_check = max(weights.values())

    most_products = min(_PRODUCTS_A_CHECK * len(checks), _MOST_PRODUCTS, _MOST_PRODUCT_QUBITS // code.n)
    queue = sorted((weights[mask], mask, operator) for mask, operator in checks.items())
    while queue and len(weights) < most_products:
        _, mask, operator = heapq.heappop(queue)
        overlapping = {check for qubit in set_bits(support(operator)) for check in checks_on_qubit[qubit]}
        for check in sorted(overlapping):
            product_mask = mask ^ check
            if product_mask and product_mask not in weights:
                product = operator ^ checks[check]
                weights[product_mask] = weight_of(product)
                heapq.heappush(queue, (weights[product_mask], product_mask, product))
    return {mask: weight for mask, weight in weights.items() if weight <= heaviest_check}


def _light_syndromes(num_generators: int, redundant: list[int], distance: int) -> Iterator[int]:
    """The syndromes whose words are lighter than `distance`, apart from those that are unions of two others.

    A syndrome grows from its first generator. Each redundant check that it fires either stays fired, and adds to
    the word's weight, or is cleared by one more of that check's generators.
    """
    checks_of_generator = [0] * num_generators
    for check, mask in enumerate(redundant):
        for generator in set_bits(mask):
            checks_of_generator[generator] |= 1 << check
    partial_words = 0

    def grow(first: int, syndrome: int, fired: int, kept_fired: int) -> Iterator[int]:
        nonlocal partial_words
        if partial_words > _MOST_PARTIAL_WORDS:
            raise ValueError(f"A syndrome code of distance {distance} is too hard to find here. Try a lower one.")
        partial_words += 1
        undecided = fired & ~kept_fired
        weight = syndrome.bit_count() + kept_fired.bit_count()
        if not undecided:
            yield syndrome
        elif weight + 1 < distance:
            check = lowest_bit(undecided)
            yield from grow(first, syndrome, fired, kept_fired | 1 << check)
            for generator in set_bits(redundant[check] & ~syndrome):
                if generator > first:
                    now_fired = fired ^ checks_of_generator[generator]
                    yield from grow(first, syndrome | 1 << generator, now_fired, kept_fired)

    for first in range(num_generators):
        yield from grow(first, 1 << first, checks_of_generator[first], 0)


def _greedy_cover(syndromes: set[int], weights: dict[int, int]) -> list[int]:
    """Stabilizers of which each syndrome fires at least one. The next is always that with the most for each gate."""
    with_generator = collections.defaultdict(set)
    for syndrome in syndromes:
        for generator in set_bits(syndrome):
            with_generator[generator].add(syndrome)
    fired_by = {}
    for mask in weights:
        nearby = set().union(*(with_generator[generator] for generator in set_bits(mask)))
        fired_by[mask] = {syndrome for syndrome in nearby if (syndrome & mask).bit_count() % 2}

    uncovered = set(syndromes)

    def priority(mask: int) -> float:
        return -len(fired_by[mask] & uncovered) / weights[mask]

    # A stabilizer's worth only ever falls. So it is enough to bring the best entry of the queue up to date.
    queue = sorted((priority(mask), mask) for mask in weights)
    chosen = []
    while uncovered:
        queued_priority, mask = heapq.heappop(queue)
        if priority(mask) == queued_priority:
            chosen.append(mask)
            uncovered -= fired_by[mask]
        else:
            heapq.heappush(queue, (priority(mask), mask))
    return chosen


def lightest_products(code: StabilizerCode, distance: int) -> list[tuple[int, ...]]:
    """Light redundant checks that raise the syndrome code to this distance. A generator may be repeated."""
    if not 2 <= distance <= MAX_DISTANCE:
        raise ValueError(f"lightest:D needs D from 2 to {MAX_DISTANCE}: the distance of the syndrome code.")
    weights = light_stabilizers(code)
    dependent = [_mask_of(factors) for factors in code.dependent_rows]
    added: list[int] = []
    for goal in range(2, distance + 1):
        while too_light := set(_light_syndromes(len(code.generators), dependent + added, goal)):
            added += _greedy_cover(too_light, weights)
    return sorted(tuple(set_bits(mask)) for mask in added)
