"""The last stage on a code of small distance: annealing on the exact score of pairs of faults, with few ties."""

import math
import random

import numpy as np

from dstrellis.core.progress import Progress
from dstrellis.scheduling.optimized.gates import Tying
from dstrellis.scheduling.optimized.mender import Mender
from dstrellis.scheduling.optimized.scores.faults import Lister
from dstrellis.scheduling.optimized.scores.kernels.faults import Wiring
from dstrellis.scheduling.optimized.scores.pairs import PairScorer
from dstrellis.scheduling.optimized.search import Candidate
from dstrellis.scheduling.optimized.settings import Settings
from dstrellis.scheduling.optimized.solver import Rules


class Polisher:
    def __init__(self, tying: Tying, wiring: Wiring, settings: Settings) -> None:
        self._tying = tying
        self._settings = settings
        self._rules = Rules(tying)
        self._lister = Lister(wiring)
        self._scorer = PairScorer(self._lister, settings.polish_p / settings.p)

    def suits(self, layers: np.ndarray) -> bool:
        """Whether schedules like this one have few enough faults, and no barred hook to keep clear of."""
        faults = len(self._lister(layers, self._tying.copies).rows)
        return faults <= self._settings.polished_faults and not self._rules.barred

    def _scored(self, layers: np.ndarray) -> Candidate:
        return Candidate(self._scorer.score(layers, self._tying.copies), layers)

    def _anneal(self, start: Candidate, chance: random.Random, progress: Progress) -> Candidate:
        settings = self._settings
        tying = self._tying
        depth = int(start.layers.max()) + 1
        mender = Mender(self._rules, settings.reach, chance.getrandbits(32))
        if (values := tying.values(start.layers)) is None:
            return start
        best = start
        score = start.score
        known = 0
        scores = dict[int, float]()
        while known < settings.patience * tying.size:
            if (done := (self._scorer.steps + mender.steps) / (settings.polish_share * settings.steps)) >= 1:
                break
            progress.show(f"polishing, {done:.0%}")
            trial = mender.changed(values, depth, chance.choice(settings.least_moved))
            if (name := hash(tuple(trial.tolist()))) not in scores:
                found = self._scored(trial[tying.variables])
                best = found if found.score < best.score else best
                known = 0
                scores[name] = found.score
            known = known + 1
            heat = settings.polish_heat / len(tying.checks) * settings.cooling**done
            if scores[name] <= score * math.exp(heat * chance.expovariate(1)):
                values = trial
                score = scores[name]
        return Candidate(best.score, np.unique(best.layers, return_inverse=True)[1])

    def polished(self, candidates: list[Candidate], chance: random.Random, progress: Progress) -> list[Candidate]:
        """The same schedules in order of this score, after a better one if it finds any."""
        scored = sorted((self._scored(entry.layers) for entry in candidates), key=lambda entry: entry.score)
        best = self._anneal(scored[0], chance, progress)
        return [best] * (best.score < scored[0].score) + scored
