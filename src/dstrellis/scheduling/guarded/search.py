"""The seeded search for a schedule whose hook errors do not lower the code's distance.

The annealer makes single faults tell themselves apart, which is distance 3. Past that, it also avoids
hooks that are short cuts on their own. Then stim's error model is searched for a light logical fault,
the checks in it are shuffled, and the annealer runs again. All budgets count steps, not seconds, so
a seed gives the same schedule on every machine.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
import stim

from dstrellis.circuits.cycle import ancilla_cycle
from dstrellis.circuits.distance import circuit_distance, describe_fault, locate_faults
from dstrellis.circuits.memory import memory_circuit
from dstrellis.circuits.noise import Noise
from dstrellis.circuits.schedule import Schedule, ScheduleWarning, SearchFellShort, bare_schedule
from dstrellis.codes.data_syndrome import DataSyndromeCode
from dstrellis.codes.redundancy import data_syndrome_code
from dstrellis.core.distance.exact import Distance
from dstrellis.core.progress import Progress
from dstrellis.scheduling.guarded.kernels.annealing import anneal
from dstrellis.scheduling.guarded.space import ScheduleSpace, count_violations, scratch_for

MAX_SEARCHED_GATES = 5000
_ATTEMPTS = 10
_SLICE = 1_000_000  # steps in one kernel call: about a tenth of a second
_SLICES_TO_FIND = 16
_SLICES_TO_SHORTEN = 12
_SHUFFLES = 60
_REMEMBERED = 64
_ADVICE = "--extraction optimized always gives a circuit, and aims at the fewest failures."
_found: dict[object, Schedule] = {}  # A sweep over p asks for the same schedule again and again.


class Goal(NamedTuple):
    flags: bool
    two_qubit_faults: bool
    distance: int | None
    seed: int


class _Annealer:
    def __init__(self, space: ScheduleSpace, goal: Goal, distance: int, *, bar_hooks: bool = False) -> None:
        rules = space.rules()
        assert rules is not None
        self.space = space
        self.rules = rules
        self.circuit = space.circuit(two_qubit_faults=goal.two_qubit_faults, distance=distance, bar_hooks=bar_hooks)
        self._random = np.random.PCG64(goal.seed)

    def random_layers(self, count: int, depth: int) -> np.ndarray:
        return (self._random.random_raw(count) % depth).astype(np.int64)

    def run(self, layers: np.ndarray, depth: int, slices: float) -> tuple[int, int, float]:
        """Improves `layers` in place. Returns the violations, the confusions and the slices left.

        Meeting the rules comes first, on its own, because that is far cheaper than counting faults.
        """
        scratch = scratch_for(self.circuit, depth)
        suspects = np.zeros((2, 64), np.int64)
        violations = count_violations(self.rules, layers)
        confusions = 0
        state = self._random.random_raw(1).view(np.int64)
        for circuit in (self.circuit._replace(distance=1), self.circuit):
            while True:
                budget = _SLICE if slices > 0 else 0
                violations, confusions, left = anneal(
                    self.rules,
                    self.space.siblings,
                    circuit,
                    scratch,
                    layers,
                    depth,
                    violations,
                    budget,
                    state,
                    suspects,
                )
                slices -= (budget - left) / _SLICE
                if not (violations or confusions) or slices <= 0:
                    break
        return violations, confusions, slices

    def shortened(self, layers: np.ndarray) -> np.ndarray:
        """Drops the last layer for as long as the annealer can make up for it."""
        slices: float = _SLICES_TO_SHORTEN
        least = _least_depth(self.space)
        while slices > 0:
            trial = np.unique(layers, return_inverse=True)[1]
            if (depth := int(trial.max())) < least:
                break
            trial[trial == depth] = self.random_layers(int((trial == depth).sum()), depth)
            violations, confusions, slices = self.run(trial, depth, slices)
            if not (violations or confusions):
                layers = trial
        return layers


def _least_depth(space: ScheduleSpace) -> int:
    return max(*map(len, space.terms), np.count_nonzero(space.ds.checks, axis=0).max())


def _spaces(ds: DataSyndromeCode, strategy: Any, flags: bool) -> list[tuple[ScheduleSpace, ScheduleSpace]]:
    """Pairs of a space to search and the whole code's. A long code is searched at a short length."""
    code = ds.code
    spaces = []
    for period in (2, 1, 3) if code._with_blocks else ():
        whole = short = ScheduleSpace(ds, flags=flags, period=period)
        blocks = code.n // code._block
        reach = 1 + whole.longest_check // code._block
        for fewer in range(2 * reach + 2, min(blocks, 4 * reach + 2 * period + 2)):
            if (blocks - fewer) % period == 0 and code._with_blocks:
                try:
                    trial = ScheduleSpace(
                        data_syndrome_code(code._with_blocks(fewer), strategy), flags=flags, period=period
                    )
                except ValueError:  # The strategy is a matrix, which fits only this length.
                    break
                if trial.kinds.keys() >= whole.kinds.keys():
                    short = trial
                    break
        if short.num_gates <= MAX_SEARCHED_GATES and short.rules() is not None:
            spaces.append((short, whole))
    if not spaces:
        whole = ScheduleSpace(ds, flags=flags, period=0)
        if whole.num_gates > MAX_SEARCHED_GATES:
            raise ValueError(
                f"A cycle has {whole.num_gates:,} gates and no repeating structure; "
                f"the search's limit is {MAX_SEARCHED_GATES:,}. {_ADVICE}"
            )
        spaces.append((whole, whole))
    return spaces


def _lightest_fault(
    ds: DataSyndromeCode, schedule: Schedule, goal: Goal, wanted: int
) -> tuple[Distance, list[stim.ExplainedError]]:
    """Looks for a logical fault lighter than `wanted`, over enough cycles to hold one."""
    noise = Noise(model="SD6" if goal.two_qubit_faults else "C", p=1e-3, q=1e-3)
    cycle = ancilla_cycle(schedule, ds.code.n, noise, "pauli")
    circuit = memory_circuit(ds, cycle, schedule.flagged, model=noise.model, rounds=max(2, wanted - 2))
    dem = circuit.detector_error_model()
    distance = circuit_distance(dem, max_weight=wanted - 1, max_steps=20_000_000)
    return distance, locate_faults(circuit, dem, distance) if distance.witness else []


def _shuffle_until_distant(
    annealer: _Annealer, layers: np.ndarray, depth: int, goal: Goal, wanted: int, progress: Progress
) -> np.ndarray:
    """For a distance past 3. Returns the best layers seen."""
    space = annealer.space
    best = layers
    reached = 0
    for _ in range(_SHUFFLES):
        distance, faults = _lightest_fault(space.ds, space.schedule(layers), goal, wanted)
        if (distance.value or wanted) > reached:
            best = layers
            reached = distance.value or wanted
        progress.show(f"distance {reached} of {wanted}")
        if not faults:
            break
        trial = layers.copy()
        qubits = {
            term.gate_target.value
            for fault in faults
            for term in fault.circuit_error_locations[0].flipped_pauli_product
        }
        checks = [
            qubit - space.ds.code.n for qubit in sorted(qubits) if 0 <= qubit - space.ds.code.n < len(space.terms)
        ]
        for check in checks or annealer.random_layers(1, len(space.terms)).tolist():
            trial[space.variables[check]] = annealer.random_layers(len(space.variables[check]), depth)
        if not any(annealer.run(trial, depth, 2)[:2]):
            layers = trial
    return best


def _shortfall(ds: DataSyndromeCode, schedule: Schedule, goal: Goal, wanted: int) -> SearchFellShort | None:
    distance, faults = _lightest_fault(ds, schedule, goal, wanted)
    if distance.value is None or distance.value >= wanted:
        return None
    flags = "" if goal.flags else ", or --extraction flag"
    advice = f"{_ADVICE} Or try another --seed{flags}, or accept it with --distance {distance.value}."
    if not faults:
        return SearchFellShort(
            f"The search could confirm only distance {distance.value}, not {wanted}, within its limit. {advice}"
        )
    listing = "".join(f"\n  {describe_fault(fault)}" for fault in faults)
    return SearchFellShort(
        f"The search reached distance {distance.value}, not {wanted}, so no circuit was made. {advice} "
        f"In its best schedule, written in controlled Paulis, with ancillas from qubit {ds.code.n}, "
        f"these faults flip an observable unseen:{listing}"
    )


def _search(ds: DataSyndromeCode, strategy: Any, goal: Goal, progress: Progress) -> Schedule:
    spaces = _spaces(ds, strategy, goal.flags)
    own = spaces[0][0].ds.code.distance()
    wanted = goal.distance or own.value or 1
    if own.exact and wanted > (own.value or 0):
        raise ValueError(f"No circuit has distance {wanted}: the code's own is {own.value}. {_ADVICE}")
    best = bare_schedule(ds.checks)
    deepest = 2 * best.depth + 2 if goal.flags else 3 * best.depth // 2
    fewest = np.inf
    annealers = [(_Annealer(short, goal, wanted), whole) for short, whole in spaces]
    if wanted > 3 and not goal.flags:
        annealers.insert(0, (_Annealer(spaces[0][0], goal, wanted, bar_hooks=True), spaces[0][1]))
    for attempt in range(_ATTEMPTS):
        progress.show(f"attempt {attempt + 1} of {_ATTEMPTS}")
        annealer, whole = annealers[attempt % len(annealers)]
        short = annealer.space
        layers = annealer.random_layers(short.size, deepest)
        violations, confusions, _ = annealer.run(layers, deepest, _SLICES_TO_FIND * (1 + attempt // 3))
        if violations:
            continue
        if not confusions and (wanted <= 3 or annealer.circuit.barred.size):
            layers = annealer.shortened(layers)
        if not confusions and wanted > 3:
            layers = _shuffle_until_distant(annealer, layers, deepest, goal, wanted, progress)
        if whole is not short:
            # Nothing is taken on trust from the short code: the whole one is checked, in linear time.
            layers = whole.adopt(short, layers)
            if whole.rules() is None:
                continue
            violations, confusions, _ = _Annealer(whole, goal, wanted).run(layers, deepest, 0)
        if not violations and confusions < fewest:
            best = whole.schedule(layers)
            fewest = confusions
        if not fewest:
            break
    if (fewest or wanted > 3) and (shortfall := _shortfall(ds, best, goal, wanted)):
        raise shortfall
    if goal.flags and fewest == np.inf:
        raise SearchFellShort(f"The search found no schedule with flags. {_ADVICE} Or try another --seed.")
    return best


def searched_schedule(ds: DataSyndromeCode, strategy: Any, goal: Goal) -> Schedule:
    key = (ds.code.name, ds.strategy, hash(ds.checks.tobytes()), goal)
    if key not in _found:
        if len(_found) >= _REMEMBERED:
            _found.clear()
        with Progress("Searching for a schedule") as progress:
            _found[key] = _search(ds, strategy, goal, progress)
    if (depth := _found[key].depth) > (bare := bare_schedule(ds.checks).depth):
        warnings.warn(
            f"This schedule has {depth} layers, and the bare one has {bare}. The further idle noise can cost more "
            "than its distance gains. --extraction optimized weighs the two.",
            ScheduleWarning,
            stacklevel=2,
        )
    return _found[key]
