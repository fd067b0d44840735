"""The fewest faults that flip an observable and no check, for codes and the guarded schedules.

It is apart from `bounds` since it loads no numba, and since those schedules depend on where its steps run out.
"""

import collections
import dataclasses
from collections.abc import Iterator

MAX_STEPS = 5_000_000


@dataclasses.dataclass(frozen=True)
class Distance:
    """`value` is the distance if `exact`, and a lower bound on it otherwise. None: nothing can fail."""

    value: int | None
    exact: bool = True
    witness: tuple[int, ...] = dataclasses.field(default=(), compare=False)  # the faults' indices

    def __str__(self) -> str:
        if self.value is None:
            return "none"
        return str(self.value) if self.exact else f">= {self.value} (the search reached its limit)"


class _OutOfSteps(Exception):
    pass


def set_bits(value: int) -> Iterator[int]:
    while value:
        yield (value & -value).bit_length() - 1
        value &= value - 1


def fewest_faults(
    syndromes: list[int],
    logicals: list[int],
    *,
    max_steps: int = MAX_STEPS,
    max_weight: int = 64,
    starts: list[int] | None = None,
) -> Distance:
    """Each fault is a pair of bit masks. Grows sets from `starts`, or from each that flips an observable.

    Some further fault must touch the lowest check that is still fired, and the last must match the
    rest exactly, so the cost grows with the checks' degrees and only linearly with the length.
    """
    touching = collections.defaultdict(list)
    matching = collections.defaultdict(list)
    for fault, syndrome in enumerate(syndromes):
        matching[syndrome].append(fault)
        for check in set_bits(syndrome):
            touching[check].append(fault)
    widest = max((syndrome.bit_count() for syndrome in syndromes), default=0)
    # A step costs more as the masks grow.
    steps_left = max_steps // (1 + max(syndromes, default=0).bit_length() // 2000)

    def complete(syndrome: int, logical: int, more: int) -> tuple[int, ...] | None:
        nonlocal steps_left
        if not syndrome:
            return () if logical else None
        if more == 1:
            return next(((fault,) for fault in matching.get(syndrome, ()) if logicals[fault] != logical), None)
        if syndrome.bit_count() > more * widest:
            return None
        options = touching[(syndrome & -syndrome).bit_length() - 1]
        steps_left -= len(options)
        if steps_left < 0:
            raise _OutOfSteps
        for fault in options:
            rest = syndrome ^ syndromes[fault]
            if (more > 2 or rest in matching) and (found := complete(rest, logical ^ logicals[fault], more - 1)):
                return (fault, *found)
        return None

    starts = starts or [fault for fault, logical in enumerate(logicals) if logical]
    if not starts:
        return Distance(None)
    for weight in range(1, max_weight + 1):
        try:
            for fault in starts:
                if (found := complete(syndromes[fault], logicals[fault], weight - 1)) is not None:
                    return Distance(weight, witness=(fault, *found))
        except _OutOfSteps:
            return Distance(weight, exact=False)
    return Distance(max_weight + 1, exact=False)
