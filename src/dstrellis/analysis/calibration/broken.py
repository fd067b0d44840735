"""Detectors that no small change of a model can explain, and the ancillas behind them.

An ancilla that is stuck, or reads at random, says nothing, which is what a wrong result with probability 1/2 means.
The sum of its detectors over time needs none of its results, and so still counts.
"""

import collections
from typing import NamedTuple

import numpy as np

from dstrellis.analysis.calibration.events import Events
from dstrellis.analysis.calibration.pairs import Pairs
from dstrellis.analysis.calibration.symptoms import Places, Symptoms

_SURELY_DEAD, _DEVIATIONS = 20, 3.5  # expected events, and from one half
_MOST_SUMS = 4
_LOUD = 1.5  # times the expected events
_RANDOM = 0.47  # Under this expected rate, a detector that fires in half of the shots is broken.


class Broken(NamedTuple):
    faults: dict[str, np.ndarray]  # what to say, and a bool for each detector
    freed: list[int]  # symptoms, whose probability becomes 1/2
    is_used: np.ndarray


def _faults(fired: np.ndarray, expected: np.ndarray, scale: float, shots: int) -> dict[str, np.ndarray]:
    # A device that is better than its model is no reason to call a detector dead, nor a worse one to call it random.
    excess = (fired - shots / 2) / (shots**0.5 / 2)
    is_plain = (expected > 0) & (expected < _RANDOM * shots)
    return {
        "never fired, though the model expects it often. Is it dead?": (fired == 0)
        & (expected * min(scale, 1) > _SURELY_DEAD),
        "fired in more than half of the shots, which no faults can cause. Is its reference result wrong?": (
            is_plain & (excess > _DEVIATIONS)
        ),
        "fired at random. Is its ancilla broken?": (
            is_plain & (abs(excess) <= _DEVIATIONS) & (fired > _RANDOM * shots) & (expected * scale < 0.4 * shots)
        ),
        "fired, but no mechanism of the model flips it.": (fired > 0) & (expected == 0),
    }


def _is_telling(detectors: frozenset[int], events: Events) -> bool:
    """Whether their sum fires now and then, as a sound detector does."""
    fired = sum(int(np.bitwise_xor.reduce(bits[sorted(detectors)]).sum()) for _, bits in events)
    return 0 < fired < events.shots / 2 - _DEVIATIONS * events.shots**0.5 / 2


def _ancillas(
    rows: dict[int, frozenset[int]], places: Places, is_broken: np.ndarray, is_loud: np.ndarray, events: Events
) -> list[list[int]]:
    """For each broken ancilla, the symptoms that are surely its wrong results. `rows` come likeliest first."""
    found: dict[object, list[int]] = collections.defaultdict(list)
    if places.times.any():  # Of all that stays within one site, a wrong result lasts longest and flips most.
        for column, own in rows.items():
            if len(sites := set(places.sites[list(own)])) == 1 and is_broken[places.sites == min(sites)].sum() > 1:
                found[min(sites)].append(column)
        sizes = {column: (int(np.ptp(places.times[list(own)])), len(own)) for column, own in rows.items()}
        return [
            [each for each in own if sizes[each] == max((1, 2), *(sizes[at] for at in own))] for own in found.values()
        ]
    groups = dict[int, frozenset[int]]()
    joined = []
    for column, own in sorted(rows.items(), key=lambda item: -is_broken[list(item[1])].sum()):
        sides = {groups.get(end, frozenset([end])) for end in own}
        # A stuck ancilla's last detector shows all that the others missed.
        is_suspect = len(own) == len(sides) == 2 and (is_broken | is_loud)[list(own)].all()
        if is_suspect and is_broken[list(both := frozenset().union(*sides))].sum() > 1:  # noqa: SIM102
            if not any(is_broken[list(side)].any() and _is_telling(side, events) for side in sides):
                groups |= dict.fromkeys(both, both)
                joined.append(column)
    return [[column for column in joined if rows[column] <= group] for group in set(groups.values())]


def _with_ends(freed: list[int], rows: dict[int, frozenset[int]], events: Events) -> list[int]:
    """The first and last results flip fewer detectors. They are freed where a sum that is left still says nothing."""
    import ldpc.mod2

    detectors = sorted(frozenset().union(*(rows[column] for column in freed)))
    basis = ldpc.mod2.nullspace(np.array([np.isin(detectors, list(rows[column])) for column in freed], np.uint8))
    sums = {frozenset[int]()}
    for vector in basis.toarray()[:_MOST_SUMS]:
        sums |= {each ^ frozenset(np.array(detectors)[vector > 0].tolist()) for each in sums}
    telling = {each for each in sums if each and _is_telling(each, events)}
    for column, own in rows.items():
        spared = {each for each in sums if len(each & own) % 2 == 0}
        if own <= set(detectors) and sums - spared - telling and (spared & telling or not sums & telling):
            freed = [*freed, column]
            sums = spared
    return freed


def _readouts(
    symptoms: Symptoms, places: Places, is_broken: np.ndarray, is_loud: np.ndarray, events: Events
) -> tuple[list[int], set[int]]:
    """The symptoms that are wrong results of broken ancillas, and all their detectors."""
    checks = symptoms.checks
    near = np.flatnonzero(symptoms.checks.T @ is_broken.astype(np.int64))
    near = near[np.lexsort((-symptoms.strengths[near], symptoms.flips_observable[near]))].tolist()
    rows = {each: frozenset(checks.indices[checks.indptr[each] : checks.indptr[each + 1]].tolist()) for each in near}
    ancillas = filter(None, _ancillas(rows, places, is_broken, is_loud, events))
    freed = [column for own in ancillas for column in _with_ends(own, rows, events)]
    return freed, set().union(*(rows[column] for column in freed))


def find_broken(pairs: Pairs, symptoms: Symptoms, places: Places, events: Events) -> Broken:
    fired = pairs.fired.sum(axis=0)
    expected = events.shots * pairs.predicted(symptoms.checks, symptoms.strengths)[0]
    if not fired.any():
        raise ValueError(f"No detector fired in {events.shots:,} shots, so there is nothing to fit.")
    scale = float(np.median(fired[expected > 0] / expected[expected > 0]))
    faults = _faults(fired, expected, scale, events.shots)
    is_used = ~np.any(list(faults.values()), axis=0)
    if not (is_used & (fired > 0)).any():
        raise ValueError("No detector is left to fit. Are these the model's detection events, and not measurements?")
    freed, chained = _readouts(symptoms, places, ~is_used & (expected > 0), fired > _LOUD * scale * expected, events)
    in_chain = np.isin(np.arange(len(fired)), list(chained))
    faults = {f"{fault} The fit leaves it out.": flags & ~in_chain for fault, flags in faults.items()}
    faults[
        "belongs to an ancilla that is stuck, or reads at random. Its results get a probability of 1/2 of being wrong."
    ] = in_chain
    return Broken(faults, freed, is_used & ~in_chain)
