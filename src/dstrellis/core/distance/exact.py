"""The fewest faults that flip an observable and no check, by exhaustive search in plain Python.

Codes and the guarded schedules use this, and not `bounds.py`, for two reasons. It loads no numba, so building a
circuit stays quick. And the schedules `ordered` and `flag` depend on exactly where its steps run out, so any change to
the order of the search or to the way that steps are counted would change released circuits.
"""

import collections
import dataclasses
from collections.abc import Iterator

MAX_STEPS = 5_000_000
_MASK_BITS_PER_STEP = 2000  # Longer masks are slower to combine, so each such length adds one to the cost of a step.


@dataclasses.dataclass(frozen=True)
class Distance:
    """The result of a search for the distance.

    Attributes:
        value: The distance if `exact`, and a lower bound on it otherwise. None if nothing can fail.
        exact: Whether the search finished.
        witness: The indices of that many faults which flip an observable and no check, if they were found.
    """

    value: int | None
    exact: bool = True
    witness: tuple[int, ...] = dataclasses.field(default=(), compare=False)

    def __str__(self) -> str:
        if self.value is None:
            return "none"
        return str(self.value) if self.exact else f">= {self.value} (the search reached its limit)"


def _lowest_set_bit(value: int) -> int:
    return (value & -value).bit_length() - 1


def set_bits(value: int) -> Iterator[int]:
    """Yields the indices of an integer's set bits, from the lowest."""
    while value:
        yield _lowest_set_bit(value)
        value &= value - 1


class _OutOfSteps(Exception):
    pass


class _SetCompleter:
    """Completes a set of faults to one that fires no check, by depth-first search.

    Some further fault must touch the lowest check that is still fired, so only that check's faults are tried. The last
    fault must match the remaining syndrome exactly, so it is looked up. The cost therefore grows with the checks'
    degrees, and only linearly with the length of the code.
    """

    def __init__(self, syndromes: list[int], logicals: list[int], max_steps: int) -> None:
        self._syndromes = syndromes
        self._logicals = logicals
        self._faults_at_check: dict[int, list[int]] = collections.defaultdict(list)
        self._faults_with_syndrome: dict[int, list[int]] = collections.defaultdict(list)
        for fault, syndrome in enumerate(syndromes):
            self._faults_with_syndrome[syndrome].append(fault)
            for check in set_bits(syndrome):
                self._faults_at_check[check].append(fault)
        self._widest = max((syndrome.bit_count() for syndrome in syndromes), default=0)
        step_cost = 1 + max(syndromes, default=0).bit_length() // _MASK_BITS_PER_STEP
        self._steps_left = max_steps // step_cost

    def complete(self, syndrome: int, logical: int, more: int) -> tuple[int, ...] | None:
        """Finds up to `more` faults that clear the syndrome and leave an observable flipped, or returns None."""
        if not syndrome:
            return () if logical else None
        if more == 1:
            for fault in self._faults_with_syndrome.get(syndrome, ()):
                if self._logicals[fault] != logical:
                    return (fault,)
            return None
        if syndrome.bit_count() > more * self._widest:
            return None
        options = self._faults_at_check[_lowest_set_bit(syndrome)]
        self._steps_left -= len(options)
        if self._steps_left < 0:
            raise _OutOfSteps
        for fault in options:
            rest = syndrome ^ self._syndromes[fault]
            if more > 2 or rest in self._faults_with_syndrome:
                others = self.complete(rest, logical ^ self._logicals[fault], more - 1)
                if others:
                    return (fault, *others)
        return None


def fewest_faults(
    syndromes: list[int],
    logicals: list[int],
    *,
    max_steps: int = MAX_STEPS,
    max_weight: int = 64,
    starts: list[int] | None = None,
) -> Distance:
    """Tries sets of one fault, then of two, and so on, until one flips an observable and no check.

    Args:
        syndromes: For each fault, a bit mask of the checks that it flips.
        logicals: For each fault, a bit mask of the observables that it flips.
        max_steps: The work after which the search gives up, and returns a lower bound.
        max_weight: The size of the largest sets to try.
        starts: Only sets with one of these faults are tried. By default, they are all that flip an observable.
    """
    starts = starts or [fault for fault, logical in enumerate(logicals) if logical]
    if not starts:
        return Distance(None)
    completer = _SetCompleter(syndromes, logicals, max_steps)
    for weight in range(1, max_weight + 1):
        try:
            for fault in starts:
                others = completer.complete(syndromes[fault], logicals[fault], weight - 1)
                if others is not None:
                    return Distance(weight, witness=(fault, *others))
        except _OutOfSteps:
            return Distance(weight, exact=False)
    return Distance(max_weight + 1, exact=False)
