"""Annealing among the valid schedules of one tying and one depth. The solver mends each move."""

import math
import random
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dstrellis.scheduling.optimized.gates import Tying
from dstrellis.scheduling.optimized.hooks import hooks_of
from dstrellis.scheduling.optimized.scores.faults import Scorer
from dstrellis.scheduling.optimized.settings import Settings
from dstrellis.scheduling.optimized.solver import Solver, Split

_STEPS_A_PROPAGATION = 3
_STEPS_A_MOVE = 3000


class Point(NamedTuple):
    score: float
    values: np.ndarray  # each variable's layer
    model: list[int]


class Walk:
    """It begins at the solver's last answer."""

    def __init__(
        self, tying: Tying, solver: Solver, dangers: dict[Split, float], settings: Settings, seed: int
    ) -> None:
        self.tying = tying
        self._solver = solver
        self._dangers = dangers
        self._settings = settings
        self._chance = random.Random(seed)
        self._checks = [tying.variables[tying.gates.to_data[check]].tolist() for check in tying.checks]
        self._scores: dict[bytes, tuple[float, bool]] = {}  # with whether it is complete
        self._steps = 0
        self.best = Point(math.inf, solver.values, solver.model)
        self.records: list[Point] = []

    @property
    def depth(self) -> int:
        return self._solver.depth

    @property
    def layers(self) -> np.ndarray:
        """By gate, in the best schedule so far."""
        return self.best.values[self.tying.variables]

    @property
    def steps(self) -> int:
        return self._steps + _STEPS_A_PROPAGATION * self._solver.steps

    def _visit(self, scorer: Scorer, width: int, cutoff: float = math.inf) -> Point:
        """Scores the solver's answer. Past the cutoff, the score is only a lower bound."""
        values = self._solver.values
        before = scorer.steps
        score, complete = self._scores.get(values.tobytes(), (0, False))
        if not complete and score <= cutoff:
            score = scorer.score(self.tying, values[self.tying.variables], width, cutoff)
            self._scores[values.tobytes()] = score, score <= cutoff
        self._steps += scorer.steps - before
        point = Point(score, values, self._solver.model)
        if score < self.best.score and score <= cutoff:
            self.best, self.records = point, [*self.records, point][-self._settings.rescored :]
        return point

    def _solve(self, assumptions: list[int]) -> bool:
        self._steps += _STEPS_A_MOVE
        return bool(self._solver.solve(assumptions, self._settings.move_conflicts))

    def fresh_start(self, noise: float, steps: float) -> np.ndarray:
        """From random layers, bars as many hooks as it can, the most dangerous first."""
        solver = self._solver
        chance = self._chance
        barred = list[int]()
        limit = self.steps + steps
        solver.prefer(np.array([chance.randrange(solver.depth) for _ in range(solver.size)]))
        self._solve([])
        active = None
        for hook in sorted(self._dangers, key=lambda hook: chance.gauss(0, noise) - math.log(self._dangers[hook])):
            if self.steps > limit:
                break
            if active is None:
                active = {hook for check in self._checks for hook in hooks_of(check, solver.values)}
            barred.append(solver.barring(hook))
            if hook in active:
                if self._solve(barred):
                    active = None
                else:
                    barred.pop()
                    solver.restore(solver.model)
        return solver.values

    def _move(self, values: np.ndarray) -> list[int]:
        """Assumptions that force a change: a gate in another layer, or the end of a hook."""
        chance = self._chance
        solver = self._solver
        if chance.random() < self._settings.hook_moves:
            hooks = [hook for check in self._checks for hook in hooks_of(check, values) if hook in self._dangers]
            if hooks:
                return [solver.barring(*chance.choices(hooks, [self._dangers[hook] ** 0.5 for hook in hooks]))]
        variable = chance.randrange(solver.size)
        layer = (values[variable] + 1 + chance.randrange(max(solver.depth - 1, 1))) % solver.depth
        return [solver.at(variable, int(layer))]

    def run(self, scorer: Scorer, width: int, steps: float, *, explore: bool, report: Callable[[float], None]) -> None:
        """Anneals from the best schedule so far. With `explore`, it first tries fresh ones."""
        settings = self._settings
        chance = self._chance
        start = self.steps
        if self.best.score == math.inf:
            self._visit(scorer, width)
        restarts = 0
        while (
            explore
            and self.steps < start + settings.exploring * steps
            and restarts < settings.patience * self._solver.size
        ):
            self.fresh_start(settings.hook_noise * min(restarts, 4) / 4, steps)
            self._visit(scorer, width, self.best.score)
            restarts += 1
        here = self.best
        known = 0
        while (done := (self.steps - start) / steps) < 1 and known < settings.patience * self._solver.size:
            report(self.steps - start)
            heat = settings.heat / len(self._checks) * settings.cooling**done * (1 + known / self._solver.size)
            self._solver.restore(here.model)
            known += 1
            if self._solve(self._move(here.values)):
                known *= self._solver.values.tobytes() in self._scores
                cutoff = here.score * math.exp(min(heat * chance.expovariate(1), 50))
                if (point := self._visit(scorer, width, cutoff)).score <= cutoff:
                    here = point
