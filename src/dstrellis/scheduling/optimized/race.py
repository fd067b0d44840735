"""Confirms the order of the best schedules by sampling and decoding, where failures are common enough."""

import math

import numpy as np
import stim

from dstrellis.circuits.cycle import ancilla_cycle
from dstrellis.circuits.files import error_model
from dstrellis.circuits.memory import memory_circuit
from dstrellis.circuits.noise import Noise
from dstrellis.core.problem import problem_from_dem
from dstrellis.core.progress import Progress
from dstrellis.decoding.trellis.bits import to_words
from dstrellis.decoding.trellis.long.engine import PrunedSearch
from dstrellis.decoding.trellis.merging import Merging
from dstrellis.scheduling.optimized.framing import framed_schedule
from dstrellis.scheduling.optimized.gates import Gates
from dstrellis.scheduling.optimized.search import Candidate
from dstrellis.scheduling.optimized.settings import Settings
from dstrellis.scheduling.optimized.wiring import noise_at

_STEPS_A_BRANCHING = 16
_DETECTORS_A_STEP = 2
_STEPS_A_MECHANISM = 500
_PILOT_SHARE = 0.05


def _sample(circuit: stim.Circuit, steps: float, failures: int, seed: int, progress: Progress) -> tuple[int, int]:
    """Failures and shots, until either the steps or the failures are reached."""
    search = PrunedSearch(Merging(problem_from_dem(error_model(circuit))).problem, 1)
    sampler = circuit.compile_detector_sampler(seed=seed)
    failed = 0
    shots = 0
    size = 16
    spent = 0
    while spent < steps and failed < failures:
        events, flips = sampler.sample(size, separate_observables=True, bit_packed=True)
        failed += int((search.predict(to_words(events, circuit.num_detectors)) != flips).any(axis=1).sum())
        shots += size
        spent = _STEPS_A_BRANCHING * search.branchings + shots * circuit.num_detectors // _DETECTORS_A_STEP
        size = int(np.clip(shots * (steps - spent) / max(spent, 1), 16, min(shots, 8192)))
        progress.show(f"sampling the finalists, {failed} failures in {shots:,} shots")
    return failed, shots


def _finalists(candidates: list[Candidate], settings: Settings) -> list[Candidate]:
    """The best of each depth come first, since the score is least sure of what a layer costs."""
    contending = [entry for entry in candidates if entry.score < settings.contending * candidates[0].score]
    depths = [int(entry.layers.max()) for entry in contending]
    order = sorted(range(len(depths)), key=lambda rank: depths[rank] in depths[:rank])
    return [contending[rank] for rank in order[: settings.finalists]]


def _winner(finalists: list[Candidate], counts: np.ndarray, settings: Settings) -> int:
    failures = counts[:, 0] + 0.5
    scores = np.log([candidate.score for candidate in finalists])
    rates = np.log(failures / counts[:, 1])
    trust = settings.score_deviation**2 / (settings.score_deviation**2 + 1 / failures)
    best = int(np.argmin(scores + trust * (rates - scores - np.average(rates - scores, weights=trust))))
    # At one depth the score is surer than a few hundred failures are, so only a clear lead overrules it.
    first = [candidate.layers.max() for candidate in finalists].index(finalists[best].layers.max())
    is_clear = rates[first] - rates[best] > settings.clear_lead * math.sqrt(1 / failures[first] + 1 / failures[best])
    return best if is_clear else first


def race(
    gates: Gates,
    candidates: list[Candidate],
    noise: Noise,
    gate_set: str,
    settings: Settings,
    seed: int,
    progress: Progress,
) -> list[Candidate]:
    """The same candidates, with the winner first. The score counts as evidence too."""
    finalists = _finalists(candidates, settings)
    steps = settings.race_share * settings.steps / max(len(finalists), 1)
    if len(finalists) < 2 or steps < _STEPS_A_MECHANISM * 15 * len(gates) * settings.race_cycles:
        return candidates

    def circuit(candidate: Candidate, p: float) -> stim.Circuit:
        schedule = framed_schedule(gates, candidate.layers, gate_set)
        rounds = settings.race_cycles
        cycle = ancilla_cycle(schedule, gates.n, noise_at(noise, p), gate_set)
        return memory_circuit(gates.ds, cycle, schedule.flagged, model=noise.model, rounds=rounds, local=True)

    wanted = math.ceil(_PILOT_SHARE * settings.race_failures)
    for p in settings.race_noise:
        if _sample(circuit(finalists[0], p), _PILOT_SHARE * steps, wanted, seed, progress)[0] >= wanted:
            break
    else:
        return candidates
    counts = np.array([_sample(circuit(c, p), steps, settings.ample_failures, seed + 1, progress) for c in finalists])
    winner = finalists[_winner(finalists, counts, settings)]
    return [winner, *(candidate for candidate in candidates if candidate is not winner)]
