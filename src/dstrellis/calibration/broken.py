"""Detectors that no small change of a model can explain, and the ancillas behind them.

An ancilla that is stuck, or reads at random, says nothing, which is what a wrong result with probability 1/2 means.
The sum of its detectors over time needs none of its results, and so still counts.
"""

from typing import NamedTuple

import numpy as np

from dstrellis.calibration.events import Events
from dstrellis.calibration.pairs import Pairs
from dstrellis.calibration.symptoms import Places, Symptoms

_SURELY_DEAD, _DEVIATIONS = 20, 3.5  # expected events, and from one half
_LOUD = 1.5  # times the expected events
_RANDOM = 0.47  # Under this expected rate, a detector that fires in half of the shots is broken.


class Broken(NamedTuple):
    faults: dict[str, np.ndarray]  # what to say, and a bool for each detector
    freed: list[int]  # symptoms, whose probability becomes 1/2
    is_used: np.ndarray


def _faults(fired: np.ndarray, expected: np.ndarray, scale: float, shots: int) -> dict[str, np.ndarray]:
    # A device that is better than its model is no reason to call a detector dead, nor a worse one to call it random.
    excess, is_plain = (fired - shots / 2) / (shots**0.5 / 2), (expected > 0) & (expected < _RANDOM * shots)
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


def _readouts(
    symptoms: Symptoms, places: Places, is_broken: np.ndarray, is_loud: np.ndarray, events: Events
) -> tuple[list[int], set[int]]:
    """The symptoms that are wrong results of broken ancillas, and all their detectors."""
    checks, groups = symptoms.checks, dict[int, frozenset[int]]()
    near = np.flatnonzero((checks.T @ is_broken.astype(np.int64) > 0) & (np.diff(checks.indptr) <= 2)).tolist()
    ends = {column: checks.indices[checks.indptr[column] : checks.indptr[column + 1]].tolist() for column in near}
    links, freed = [column for column in near if len(ends[column]) == 2], []
    for column in sorted(links, key=lambda column: (-is_broken[ends[column]].sum(), -symptoms.strengths[column])):
        one, other = (groups.get(end, frozenset([end])) for end in ends[column])
        if one == other or is_broken[list(one | other)].sum() < 2:
            continue
        if places.times.any():
            joins = places.sites[ends[column][0]] == places.sites[ends[column][1]]
        else:  # A stuck ancilla's last detector shows all that the others missed.
            is_suspect = (is_broken | is_loud)[ends[column]].all()
            joins = is_suspect and not any(
                is_broken[list(each)].any() and _is_telling(each, events) for each in (one, other)
            )
        if joins:
            freed.append(column)
            groups |= dict.fromkeys(one | other, one | other)
    for chain in set(groups.values()):  # With no perfect result at either end, even the sum says nothing.
        lone = [column for column in near if len(ends[column]) == 1 and ends[column][0] in chain]
        if lone and not _is_telling(chain, events):
            freed.append(max(lone, key=lambda each: (not symptoms.flips_observable[each], symptoms.strengths[each])))
    return freed, set(groups)


def find_broken(pairs: Pairs, symptoms: Symptoms, places: Places, events: Events) -> Broken:
    fired, expected = pairs.fired.sum(axis=0), events.shots * pairs.predicted(symptoms.checks, symptoms.strengths)[0]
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
