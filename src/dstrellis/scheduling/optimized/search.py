"""Shares the budget of steps among the walks, as a tournament.

Nobody can tell in advance which tying and which depth are best. So each gets a walk. In every round the walks share
the same number of steps, and only the best third of them goes on to the next.
"""

import dataclasses
import math
import random

import numpy as np

from dstrellis.core.progress import Progress
from dstrellis.scheduling.gates import Tying, without_empty_layers
from dstrellis.scheduling.optimized.depth import DepthSearch
from dstrellis.scheduling.optimized.hooks import HookDangers
from dstrellis.scheduling.optimized.moves import SolverMoves
from dstrellis.scheduling.optimized.scores.choice import choose_scorer
from dstrellis.scheduling.optimized.scores.fault_list import FaultLister
from dstrellis.scheduling.optimized.scores.kernels.faults import NoiseTables
from dstrellis.scheduling.optimized.scores.scorer import FallbackScorer, NoiseWeightedScorer, Scorer
from dstrellis.scheduling.optimized.settings import OptimizerSettings
from dstrellis.scheduling.optimized.solver import ScheduleSolver
from dstrellis.scheduling.optimized.walk import PATIENCE, AnnealingWalk, Candidate

_ONE_IN_SO_MANY_GOES_ON = 3
# Only the rough guess uses this. Failures grew as this power of the noise on a bicycle code of distance 10.
_POWER_OF_NOISE_IN_A_GUESS = 9


@dataclasses.dataclass(eq=False)
class _Entrant:
    """A walk in the tournament."""

    moves: SolverMoves
    walk: AnnealingWalk
    best: Candidate  # by the careful score


class WalkTournament:
    """Runs the walks of one search."""

    def __init__(
        self,
        tables: NoiseTables,
        hooks: HookDangers,
        depths: DepthSearch,
        settings: OptimizerSettings,
        chance: random.Random,
        progress: Progress,
    ) -> None:
        self._tables = tables
        self._faults = FaultLister(tables)
        self._hooks = hooks
        self._depths = depths
        self._settings = settings
        self._chance = chance
        self._progress = progress
        self._careful_scores: dict[bytes, float] = {}
        self._steps_spent = 0.0

    def _starting_points(self, solvers: list[ScheduleSolver]) -> list[ScheduleSolver]:
        """A solver for each walk: the shallow tyings, and variants of the best of them."""
        solvers = sorted(solvers, key=lambda solver: (solver.depth, solver.tying.size))
        gates = solvers[0].tying.gates
        least_depth = solvers[0].depth
        chosen = [solver for solver in solvers if solver.depth <= least_depth + 1]

        # In the fewest layers, a flag's gates often find no room around the hooks.
        most_depth = least_depth + 2 if gates.has_flags else least_depth + 1
        few = self._settings.deeper_walks
        for solver in chosen[:few]:
            chosen += [solver.with_depth(depth) for depth in range(solver.depth + 1, most_depth + 1)]

        # A random move seldom shortens the cycle, so where it can be shortened, the solver must demand that.
        # With CNOTs, a code that is not CSS needs single-qubit gates between its segments: see `directions.py`.
        is_css = gates.is_x_check is not None
        if self._tables.directions_are_free and not is_css:
            shallowest_and_deepest = chosen[:few] + chosen[-few:]
            shapes = dict.fromkeys((solver.problem, solver.depth) for solver in shallowest_and_deepest)
            for problem, depth in shapes:
                chosen += self._depths.with_fewest_segments(problem, depth)
        if self._tables.is_staggered:
            chosen = [self._depths.overlapping(solver) for solver in chosen]
        return chosen

    def _moves(self, solver: ScheduleSolver) -> SolverMoves:
        return SolverMoves(solver, self._hooks.of(solver.tying), self._settings.hook_move_share, self._chance)

    def _rough_guess(self, tying: Tying, layers: np.ndarray) -> float:
        """A stand-in for the score, up to a factor, from the hooks and the total noise alone."""
        return (
            self._hooks.total(tying, layers) * self._faults.expected_faults(tying, layers) ** _POWER_OF_NOISE_IN_A_GUESS
        )

    def _affordable(self, solvers: list[ScheduleSolver], steps_a_score: int) -> list[ScheduleSolver]:
        """Keeps only as many walks as can each afford enough scores. Those whose cycles have the least noise stay."""

        def noise_and_size(solver: ScheduleSolver) -> tuple[float, int]:
            return self._faults.expected_faults(solver.tying, solver.tying.layers(solver.values)), solver.tying.size

        most_walks = math.ceil(self._settings.steps / steps_a_score / self._settings.least_scores_a_walk)
        kept = sorted(solvers, key=noise_and_size)[:most_walks]
        return [solver for solver in solvers if solver in kept]

    def _carefully_scored(self, scorer: Scorer, tying: Tying, layers: np.ndarray) -> Candidate:
        """The score by which walks are compared: a more thorough count than their own, times a power of the noise."""
        layers = without_empty_layers(layers)
        key = layers.tobytes()
        if key not in self._careful_scores:
            counted = scorer.score(tying, layers, widening=self._settings.careful_widening)
            noise = self._faults.expected_faults(tying, layers)
            self._careful_scores[key] = counted * noise**self._settings.noise_power
        return Candidate(self._careful_scores[key], layers)

    def _run_walk(self, entrant: _Entrant, scorer: Scorer, steps: float) -> None:
        """Tries fresh starts for a share of the steps, and anneals from the best schedule for the rest."""
        walk = entrant.walk
        first_step = walk.steps
        if not walk.records:
            walk.visit(entrant.moves.present)
        for _ in range(PATIENCE * walk.tying.size):
            if walk.steps - first_step >= self._settings.restart_share * steps:
                break
            walk.visit(entrant.moves.fresh_start(steps), cutoff=walk.best_score)

        def report(steps_taken: float) -> None:
            self._progress.show(f"{min((self._steps_spent + steps_taken) / self._settings.steps, 1):.0%}")

        walk.anneal(steps - (walk.steps - first_step), report)
        self._steps_spent += steps
        rescored = [self._carefully_scored(scorer, walk.tying, record.layers) for record in walk.records]
        entrant.best = min(*rescored, entrant.best, key=lambda candidate: candidate.score)

    def run(self, solvers: list[ScheduleSolver], *, also_bare: bool) -> list[Candidate]:
        """The best schedule of each walk, from the best on. With `also_bare`, the bare schedule competes too."""
        settings = self._settings
        solvers = self._starting_points(solvers)
        # The score is chosen on a schedule without bad hooks, since good schedules are the hardest to score.
        tying = solvers[0].tying
        probe = tying.layers(
            self._moves(solvers[0]).fresh_start(settings.restart_share * settings.steps / len(solvers))
        )
        counter, steps_a_score = choose_scorer(self._faults, tying, probe, self._hooks.code_distance, settings)
        scorer: Scorer = FallbackScorer(counter, self._rough_guess)
        if self._hooks.code_distance >= settings.large_distance:
            solvers = self._affordable(solvers, steps_a_score)
            if settings.aims_at_high_noise:
                scorer = NoiseWeightedScorer(scorer, self._faults.expected_faults, settings.high_noise_power)

        entrants = []
        for solver in solvers:
            moves = self._moves(solver)
            unscored = Candidate(math.inf, solver.tying.layers(solver.values))
            entrants.append(_Entrant(moves, AnnealingWalk(moves, scorer, settings, self._chance), unscored))
        sizes_of_rounds = [len(entrants)]
        while sizes_of_rounds[-1] > 1:
            sizes_of_rounds.append(math.ceil(sizes_of_rounds[-1] / _ONE_IN_SO_MANY_GOES_ON))
        remaining = entrants
        for size in sizes_of_rounds:
            remaining = sorted(remaining, key=lambda entrant: entrant.best.score)[:size]
            for entrant in remaining:
                self._run_walk(entrant, scorer, settings.steps / len(sizes_of_rounds) / size)

        candidates = [entrant.best for entrant in entrants]
        if also_bare:
            candidates.append(self._carefully_scored(scorer, tying.gates.untied(), tying.gates.bare_layers))
        distinct = {candidate.layers.tobytes(): candidate for candidate in candidates}
        return sorted(distinct.values(), key=lambda candidate: candidate.score)
