"""Shares a budget of steps among tyings and depths, giving more to those that do well."""

import math
import random
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dstrellis.core.progress import Progress
from dstrellis.scheduling.optimized.depth import Depths
from dstrellis.scheduling.optimized.gates import Gates, Tying
from dstrellis.scheduling.optimized.hooks import Hooks
from dstrellis.scheduling.optimized.scores.beam import BeamScorer
from dstrellis.scheduling.optimized.scores.faults import GuessingScorer, Lister, QuietScorer, Scorer
from dstrellis.scheduling.optimized.scores.kernels.faults import Wiring
from dstrellis.scheduling.optimized.scores.patterns import PatternScorer
from dstrellis.scheduling.optimized.settings import Settings
from dstrellis.scheduling.optimized.solver import Solver, solver_at
from dstrellis.scheduling.optimized.walk import Walk


class Candidate(NamedTuple):
    score: float
    layers: np.ndarray  # by gate


class Search:
    def __init__(
        self, gates: Gates, wiring: Wiring, hooks: Hooks, settings: Settings, chance: random.Random, progress: Progress
    ) -> None:
        self._gates = gates
        self._settings = settings
        self._chance = chance
        self._progress = progress
        self._hooks = hooks
        self._lister = Lister(wiring)
        self._is_framed = wiring.is_framed and gates.x_like is None  # A CSS code is one stretch.
        self._is_staggered = wiring.staggered_from < len(wiring.copies)
        self.depths = Depths(gates, settings, progress)
        self._rescored: dict[bytes, float] = {}
        self._leaders: dict[Walk, Candidate] = {}
        self._spent = 0.0

    def _walk(self, tying: Tying, solver: Solver) -> Walk:
        return Walk(tying, solver, self._hooks.of(tying), self._settings, self._chance.getrandbits(32))

    def _first_walks(self, solved: list[tuple[Tying, Solver]]) -> list[Walk]:
        """Far larger spaces are left for the end, when they can begin at a good schedule."""
        solved = sorted(solved, key=lambda pair: (pair[1].depth, pair[0].size))
        least = solved[0][1].depth
        most = self._settings.looser * solved[0][0].size
        chosen = [(tying, solver) for tying, solver in solved if tying.size <= most and solver.depth <= least + 1]
        # In the fewest layers, a flag's gates often find no room around the hooks.
        deepest = least + 1 + bool(len(self._gates.flagged))
        chosen += [
            (tying, solver_at(tying, solver.values, depth))
            for tying, solver in chosen[: self._settings.deeper]
            for depth in range(solver.depth + 1, deepest + 1)
        ]
        if self._is_framed:  # A move seldom saves a single-qubit layer by chance, so the solver must keep to few.
            first = chosen[: self._settings.deeper] + chosen[-self._settings.deeper :]
            shapes = dict.fromkeys((tying, solver.depth) for tying, solver in first)
            chosen += [(shape[0], solver) for shape in shapes for solver in self.depths.fewest_stretches(*shape)]
        if self._is_staggered:  # One check that spans all layers costs a step, so moves would seldom keep that saving.
            chosen = [(tying, self.depths.overlapping(tying, solver)) for tying, solver in chosen]
        return [self._walk(tying, solver) for tying, solver in chosen]

    def _choose_scorer(self, tying: Tying, layers: np.ndarray) -> tuple[Scorer, int]:
        """And its width. It is the beam, unless the widest that is affordable misses too much."""
        settings = self._settings
        distance = self._hooks.code_distance
        # At a small even distance, a search that sees only the smallest sets would trade them for many larger ones.
        largest = distance + distance % 2 + 2 * (distance in (2, 4, 6))
        beam = BeamScorer(self._gates, self._lister, settings, largest)
        affordable = settings.steps / settings.least_scores
        width = settings.least_width
        score = beam.score(tying, layers, width)
        while 3 * width < affordable:
            before = beam.steps
            wider = beam.score(tying, layers, 3 * width)
            if score > settings.enough * wider:
                return beam, width
            if beam.steps - before > affordable:
                break
            width = 3 * width
            score = wider
        patterns = PatternScorer(self._gates, self._lister, settings, max(largest, 8))
        if score > settings.enough * patterns.score(tying, layers, settings.pattern_width):
            return beam, width
        return patterns, settings.pattern_width

    def _affordable(self, walks: list[Walk]) -> list[Walk]:
        """At a large distance, scores are rough. Among a few, luck would win, so only the quietest walks then run."""
        before = self._scorer.steps
        self._scorer.score(walks[0].tying, walks[0].layers, self._width + 1)  # At a new width, nothing is remembered.
        most = math.ceil(self._settings.steps / (self._scorer.steps - before + 1) / self._settings.scores_a_walk)
        kept = sorted(walks, key=lambda walk: (self._lister.noise(walk.tying, walk.layers), walk.tying.size))[:most]
        return [walk for walk in walks if walk in kept]

    def _guess(self, tying: Tying, layers: np.ndarray) -> float:
        return self._hooks.danger(tying, layers) * self._lister.noise(tying, layers) ** self._settings.bulk_power

    def _rescore(self, tying: Tying, layers: np.ndarray) -> Candidate:
        layers = np.unique(layers, return_inverse=True)[1]
        if layers.tobytes() not in self._rescored:
            self._rescored[layers.tobytes()] = self._scorer.score(tying, layers, self._settings.wider * self._width)
        return Candidate(self._rescored[layers.tobytes()], layers)

    def _run(self, walks: list[Walk], steps: float, *, explore: bool) -> list[Walk]:
        """Returns them with the best first."""

        def report(taken: float) -> None:
            self._progress.show(f"{min((self._spent + taken) / self._settings.steps, 1):.0%}")

        for walk in walks:
            walk.run(self._scorer, self._width, steps / len(walks), explore=explore, report=report)
            self._spent += steps / len(walks)
            found = [self._rescore(walk.tying, point.values[walk.tying.variables]) for point in walk.records]
            found += [self._leaders[walk]] if walk in self._leaders else []
            self._leaders[walk] = min(found, key=lambda candidate: candidate.score)
        return sorted(walks, key=lambda walk: self._leaders[walk].score)

    def _quieter(self, tying: Tying, leader: Candidate) -> list[Candidate]:
        """A schedule with less noise, if that is worth its light sets. Its score is then the lowest."""
        settings = self._settings
        usual = self._lister.noise(tying, leader.layers)
        if leader.score >= settings.rare or (values := tying.values(leader.layers)) is None:
            return []
        walk = self._walk(tying, solver_at(tying, values, int(leader.layers.max()) + 1))
        scorer = QuietScorer(self._scorer, self._lister, usual, settings.quiet_power)
        steps = settings.quiet_share * settings.steps
        walk.run(
            scorer, self._width, steps, explore=True, report=lambda _: self._progress.show("looking for less noise")
        )
        quiet = self._rescore(tying, walk.layers)
        bulk = (self._lister.noise(tying, quiet.layers) / usual) ** settings.bulk_power
        best = min(candidate.score for candidate in self._leaders.values())
        ratio = (quiet.score + settings.rare * bulk) / (best + settings.rare)
        return [Candidate(best * ratio, quiet.layers)] * (ratio < 1)

    def candidates(self, tyings: Iterable[Tying], *, untie: bool) -> list[Candidate]:
        """Each walk's best, and the bare schedule, by score. Unless `untie`, they keep to the tyings."""
        settings = self._settings
        if not (solved := self.depths.shallowest(tyings, untie=untie)):
            return []
        walks = self._first_walks(solved)
        probe = walks[0].fresh_start(0, settings.exploring * settings.steps / len(walks))
        scorer, self._width = self._choose_scorer(walks[0].tying, probe[walks[0].tying.variables])
        self._scorer = GuessingScorer(scorer, self._guess)
        if self._hooks.code_distance >= settings.large_distance:
            walks = self._affordable(walks)
        rounds = 1 + math.ceil(math.log(len(walks), 3) - 1e-9)
        for _ in range(rounds):
            walks = self._run(walks, (1 - settings.last_share) * settings.steps / rounds, explore=True)
            walks = walks[: -(-len(walks) // 3)]
        best = self._leaders[walks[0]].layers
        looser = [
            self._walk(tying, solver_at(tying, values, int(best.max()) + 1))
            for tying, _ in solved
            if tying.size > walks[0].tying.size and (values := tying.values(best)) is not None
        ]
        self._run(looser[:2] or walks, settings.last_share * settings.steps, explore=False)
        found = list(self._leaders.values())
        found += self._quieter(walks[0].tying, self._leaders[walks[0]])
        if untie and not self._gates.arcs_only:
            found.append(self._rescore(self.depths.untied, self._gates.bare))
        return sorted({entry.layers.tobytes(): entry for entry in found}.values(), key=lambda entry: entry.score)
