"""Finds the detectors that no small change of a model can explain, and the ancillas behind them.

An ancilla that is stuck, or reads at random, says nothing. That is just what a wrong result with probability 1/2 means,
so the symptoms that are its wrong results are *freed*: they get that probability. The sum of its detectors over time
needs none of its results, and so still counts. A sum of detectors is *informative* if it fires now and then, as a sound
detector does, and neither never nor at random.
"""

import collections
from typing import NamedTuple

import numpy as np

from dstrellis.analysis.calibration.events import EventStore
from dstrellis.analysis.calibration.pairs import DetectorPairs
from dstrellis.analysis.calibration.symptoms import DetectorSites, Symptoms

_SURELY_DEAD = 20  # Expected events. The chance of then seeing none is 2e-9.
_DEVIATIONS = 3.5  # A count within so many of half the shots may be random.
_NEARLY_HALF = 0.47  # A rate past this is taken for one half.
_WELL_UNDER_HALF = 0.4  # Only a detector that should fire less than this, even on this device, is called random.
_LOUD = 1.5  # Times the expected events.
_MOST_SUMS = 4  # Independent ones for each ancilla. Every combination of them takes a pass over the shots.

_DEAD = "never fired, though the model expects it often. Is it dead?"
_INVERTED = "fired in more than half of the shots, which no faults can cause. Is its reference result wrong?"
_RANDOM = "fired at random. Is its ancilla broken?"
_UNEXPLAINED = "fired, but no mechanism of the model flips it."
_OF_BROKEN_ANCILLA = (
    "belongs to an ancilla that is stuck, or reads at random. Its results get a probability of 1/2 of being wrong."
)

DetectorSets = dict[int, frozenset[int]]  # The detectors of some symptoms, by symptom.


class BrokenDetectors(NamedTuple):
    complaints: dict[str, np.ndarray]  # What to tell the user, and a bool for each detector that it applies to.
    freed: list[int]  # Symptoms.
    is_used: np.ndarray  # By detector.


def _complaints(fired: np.ndarray, expected: np.ndarray, scale: float, shots: int) -> dict[str, np.ndarray]:
    """Compares each detector's count with the model's. `scale` is their ratio for a typical detector.

    A device that is better than its model is no reason to call a detector dead, nor a worse one to call it random.
    """
    over_half = (fired - shots / 2) / (shots**0.5 / 2)  # In standard deviations.
    should_be_rare = (expected > 0) & (expected < _NEARLY_HALF * shots)
    looks_random = (abs(over_half) <= _DEVIATIONS) & (fired > _NEARLY_HALF * shots)
    return {
        _DEAD: (fired == 0) & (expected * min(scale, 1) > _SURELY_DEAD),
        _INVERTED: should_be_rare & (over_half > _DEVIATIONS),
        _RANDOM: should_be_rare & looks_random & (expected * scale < _WELL_UNDER_HALF * shots),
        _UNEXPLAINED: (fired > 0) & (expected == 0),
    }


def _is_informative(detectors: frozenset[int], events: EventStore) -> bool:
    fired = sum(int(np.bitwise_xor.reduce(bits[sorted(detectors)]).sum()) for _, bits in events)
    return 0 < fired < events.shots / 2 - _DEVIATIONS * events.shots**0.5 / 2


def _ancillas_by_site(suspects: DetectorSets, sites: DetectorSites, is_broken: np.ndarray) -> list[list[int]]:
    """Finds the wrong results of each broken ancilla, which is a site with several broken detectors.

    Of all the symptoms that stay within one site, a wrong result lasts longest and flips most.
    """
    at_site = collections.defaultdict(list)
    for symptom, detectors in suspects.items():
        own_sites = set(sites.sites[list(detectors)])
        site = min(own_sites)
        if len(own_sites) == 1 and is_broken[sites.sites == site].sum() > 1:
            at_site[site].append(symptom)

    def duration_and_size(symptom: int) -> tuple[int, int]:
        detectors = list(suspects[symptom])
        return int(np.ptp(sites.times[detectors])), len(detectors)

    least = (1, 2)  # A wrong result flips at least two detectors, a cycle apart.
    ancillas = []
    for symptoms in at_site.values():
        largest = max(least, *map(duration_and_size, symptoms))
        ancillas.append([symptom for symptom in symptoms if duration_and_size(symptom) == largest])
    return ancillas


def _ancillas_by_chaining(
    suspects: DetectorSets, is_broken: np.ndarray, is_loud: np.ndarray, events: EventStore
) -> list[list[int]]:
    """The same without coordinates. It links broken detectors into chains, until the sum of a chain is informative."""
    is_odd = is_broken | is_loud  # A stuck ancilla's last detector is loud, since it shows all that the others missed.
    chain_of: dict[int, frozenset[int]] = {}
    links = []
    most_broken_first = sorted(suspects.items(), key=lambda item: -is_broken[list(item[1])].sum())
    for symptom, detectors in most_broken_first:
        chains = {chain_of.get(detector, frozenset([detector])) for detector in detectors}
        if len(detectors) != 2 or len(chains) != 2 or not is_odd[list(detectors)].all():
            continue
        joined = frozenset[int]().union(*chains)
        if is_broken[list(joined)].sum() < 2:
            continue
        if any(is_broken[list(chain)].any() and _is_informative(chain, events) for chain in chains):
            continue
        chain_of |= dict.fromkeys(joined, joined)
        links.append(symptom)
    return [[symptom for symptom in links if suspects[symptom] <= chain] for chain in set(chain_of.values())]


def _with_first_and_last(freed: list[int], suspects: DetectorSets, events: EventStore) -> list[int]:
    """Adds an ancilla's first and last results, which flip fewer detectors, where the shots show them to be broken.

    Freeing a symptom makes every sum that it flips random. So one is freed if that rids the model of a sum which is not
    informative, and leaves an informative one if there was any.
    """
    import ldpc.mod2

    detectors = sorted(frozenset[int]().union(*(suspects[symptom] for symptom in freed)))
    flips = np.array([np.isin(detectors, list(suspects[symptom])) for symptom in freed], np.uint8)
    # These are the sums of the ancilla's detectors that no freed symptom flips.
    sums = {frozenset[int]()}
    for vector in ldpc.mod2.nullspace(flips).toarray()[:_MOST_SUMS]:
        basic_sum = frozenset(np.array(detectors)[vector > 0].tolist())
        sums |= {each ^ basic_sum for each in sums}
    informative = {each for each in sums if each and _is_informative(each, events)}

    freed = list(freed)
    for symptom, own in suspects.items():
        if not own <= set(detectors):
            continue
        spared = {each for each in sums if len(each & own) % 2 == 0}
        removes_useless_sum = bool(sums - spared - informative)
        keeps_useful_sum = bool(spared & informative) or not sums & informative
        if removes_useless_sum and keeps_useful_sum:
            freed.append(symptom)
            sums = spared
    return freed


def _wrong_results(
    symptoms: Symptoms, sites: DetectorSites, is_broken: np.ndarray, is_loud: np.ndarray, events: EventStore
) -> list[int]:
    """Finds the symptoms that are wrong results of broken ancillas."""
    checks = symptoms.checks
    touching = np.flatnonzero(checks.T @ is_broken.astype(np.int64))
    # A wrong result is usually likely and flips no observable, so those are tried first.
    touching = touching[np.lexsort((-symptoms.strengths[touching], symptoms.flips_observable[touching]))]
    suspects = {
        symptom: frozenset(checks.indices[checks.indptr[symptom] : checks.indptr[symptom + 1]].tolist())
        for symptom in touching.tolist()
    }
    if sites.times.any():
        ancillas = _ancillas_by_site(suspects, sites, is_broken)
    else:
        ancillas = _ancillas_by_chaining(suspects, is_broken, is_loud, events)
    return [symptom for results in ancillas if results for symptom in _with_first_and_last(results, suspects, events)]


def find_broken(pairs: DetectorPairs, symptoms: Symptoms, sites: DetectorSites, events: EventStore) -> BrokenDetectors:
    """Decides which detectors the fit leaves out, and which symptoms it frees."""
    fired = pairs.fired.sum(axis=0)
    if not fired.any():
        raise ValueError(f"No detector fired in {events.shots:,} shots, so there is nothing to fit.")
    expected = events.shots * pairs.predicted(symptoms.checks, symptoms.strengths).rates
    scale = float(np.median(fired[expected > 0] / expected[expected > 0]))
    complaints = _complaints(fired, expected, scale, events.shots)
    is_sound = ~np.any(list(complaints.values()), axis=0)
    if not (is_sound & (fired > 0)).any():
        raise ValueError("No detector is left to fit. Are these the model's detection events, and not measurements?")

    is_broken = ~is_sound & (expected > 0)
    is_loud = fired > _LOUD * scale * expected
    freed = _wrong_results(symptoms, sites, is_broken, is_loud, events)
    of_ancilla = np.zeros(len(fired), np.bool_)
    of_ancilla[symptoms.checks[:, freed].indices] = True
    complaints = {f"{text} The fit leaves it out.": applies & ~of_ancilla for text, applies in complaints.items()}
    complaints[_OF_BROKEN_ANCILLA] = of_ancilla
    return BrokenDetectors(complaints, freed, is_sound & ~of_ancilla)
