"""The fewest layers in which each tying has a schedule."""

from collections.abc import Iterable

import numpy as np

from dstrellis.core.progress import Progress
from dstrellis.scheduling.optimized.gates import Gates, Tying
from dstrellis.scheduling.optimized.settings import Settings
from dstrellis.scheduling.optimized.solver import Rules, Solver


class Depths:
    def __init__(self, gates: Gates, settings: Settings, progress: Progress) -> None:
        self._bare = gates.bare
        self._settings = settings
        self._progress = progress
        self.untied = Tying(gates, np.arange(len(gates)))
        self.lower_bound = gates.busiest  # proved, for every schedule
        self._steps = 0.0

    def _solve(self, tying: Tying, rules: Rules, depth: int, hint: np.ndarray | None) -> Solver | None:
        self._progress.show(f"looking for {depth} layers")
        solver = Solver(rules, depth)
        if hint is not None:
            solver.prefer(np.minimum(hint, depth - 1))
        solved = solver.solve([], self._settings.depth_conflicts)
        self._steps -= solver.steps
        if solved is False and tying.size == self.untied.size and not rules.barred:
            self.lower_bound = max(self.lower_bound, depth + 1)
        return solver if solved else None

    def _shallowest(self, tying: Tying, deepest: int, hint: np.ndarray | None) -> Solver | None:
        """Climbs in growing strides until there is a schedule, and then comes down again. `hint` fits in `deepest`."""
        rules = Rules(tying)
        low = self.lower_bound
        stride = 0
        best = None
        while low <= deepest and rules.literals(deepest) <= self._settings.most_literals:
            if best and self._steps < 0:
                break
            depth = deepest if best or self._steps < 0 else min(low + stride // 2, deepest)
            if solver := self._solve(tying, rules, depth, hint if depth == deepest else None):
                best = solver
                hint = solver.values
                deepest = depth - 1
            else:
                low = depth + 1
                stride = stride + 1
        return best

    def fewest_stretches(self, tying: Tying, depth: int) -> list[Solver]:
        """Solvers for the two least numbers that it reaches. Any schedule has stretches of one layer."""
        rules = Rules(tying)
        solved = list[Solver]()
        for stretches in range(-(-depth // 2) + 1, 0, -1):
            self._progress.show(f"looking for {depth} layers in {stretches} stretches")
            if not (solver := Solver(rules, depth, stretches)).solve([], self._settings.stretch_conflicts):
                break
            solved.append(solver)
        return solved[-2:]

    def overlapping(self, tying: Tying, solver: Solver) -> Solver:
        """One of the same shape whose staggered cycles share a step, or else this one."""
        own = Solver(Rules(tying), solver.depth, solver.stretches, overlap=True)
        return own if own.solve([], self._settings.depth_conflicts) else solver

    def shallowest(self, tyings: Iterable[Tying], *, untie: bool) -> list[tuple[Tying, Solver]]:
        """The tyings that are about as shallow as the best, each with a solver that has found a schedule."""
        settings = self._settings
        solved = list[tuple[Tying, Solver]]()
        deepest = int(self._bare.max()) + 1
        hint = self._bare
        self._steps = settings.depth_share * settings.steps
        for tying in tyings:
            if len(solved) == settings.tyings or (solved and self._steps < 0):
                break
            # Ties can rule the bare schedule out, and then need a little more room.
            if solver := self._shallowest(tying, deepest + 1 + deepest // 2 * (not solved), tying.values(hint)):
                solved.append((tying, solver))
                if solver.depth <= deepest:
                    deepest = solver.depth
                    hint = solver.values[tying.variables]
        self._steps = settings.depth_share * settings.steps
        if untie and (solver := self._shallowest(self.untied, deepest, hint)):
            solved.append((self.untied, solver))
        return solved
