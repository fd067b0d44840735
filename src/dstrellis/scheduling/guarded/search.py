"""Searches for a schedule that keeps the code's distance, and says so if it falls short.

An attempt anneals from random layers, which gives distance 3, and then drops layers while it can. For a greater
distance, it looks for a light logical fault in stim's error model, shuffles the checks that are involved, and anneals
again.
"""

import dataclasses
import math
import warnings
from typing import NamedTuple

import numpy as np
import stim

from dstrellis.circuits.cycle import ancilla_cycle
from dstrellis.circuits.distance import describe_fault
from dstrellis.circuits.memory import memory_circuit
from dstrellis.circuits.noise import Noise
from dstrellis.circuits.schedule import Schedule, ScheduleWarning, SearchFellShort, bare_schedule
from dstrellis.codes.data_syndrome import DataSyndromeCode
from dstrellis.codes.redundancy import StrategyLike
from dstrellis.core.distance.exact import fewest_faults
from dstrellis.core.progress import Progress
from dstrellis.scheduling.extractions import ScheduleRequest
from dstrellis.scheduling.gates import CycleGates
from dstrellis.scheduling.guarded.annealer import GuardedAnnealer
from dstrellis.scheduling.shifts import UNTIED, Shifts

MAX_SEARCHED_GATES = 5000
_ANNEALED_DISTANCE = 3  # what the annealer can guarantee by itself
_PERIODS = (2, 1, 3)  # in frames. The attempts take them in turn.
_LEAST_REACHES = 2  # A shortened code is at least so many times as long as its longest check.
_ATTEMPTS = 10
_SLICES_AN_ATTEMPT = 16  # Every third attempt gets so many more.
_SHUFFLES = 60
_SLICES_AFTER_A_SHUFFLE = 2
_STEPS_TO_FIND_A_FAULT = 20_000_000
_MOST_REMEMBERED = 64
_ADVICE = "--extraction optimized always gives a circuit, and aims at the fewest failures."

_remembered: dict[object, Schedule] = {}  # A sweep over p asks for the same schedule again and again.


class _Goal(NamedTuple):
    flags: bool
    two_qubit_faults: bool  # whether both qubits of a gate can fail at once, as they cannot under model C
    distance: int | None  # None stands for the code's own.
    seed: int


class _SearchSpace(NamedTuple):
    """What is annealed, and the whole code that its result is copied to. They are the same for a short code."""

    short: Shifts
    whole: Shifts


class _LightestFault(NamedTuple):
    weight: int  # at least; it is the wanted distance if no lighter logical fault exists
    faults: list[stim.ExplainedError]  # empty if none was found


def _search_spaces(ds: DataSyndromeCode, strategy: StrategyLike, flags: bool) -> list[_SearchSpace]:
    gates = CycleGates(ds, flags=flags)
    spaces = []
    for period in _PERIODS if ds.code._with_blocks else ():
        whole = Shifts(gates, period)
        short = next(whole.short_versions(strategy, _LEAST_REACHES), whole)
        if len(short.gates) <= MAX_SEARCHED_GATES and short.tying.is_possible:
            spaces.append(_SearchSpace(short, whole))
    if spaces:
        return spaces
    if len(gates) > MAX_SEARCHED_GATES:
        raise ValueError(
            f"A cycle has {len(gates):,} gates and no repeating structure; "
            f"the search's limit is {MAX_SEARCHED_GATES:,}. {_ADVICE}"
        )
    untied = Shifts(gates, UNTIED)
    return [_SearchSpace(untied, untied)]


def _schedule_of(shifts: Shifts, values: np.ndarray) -> Schedule:
    return shifts.gates.schedule(shifts.tying.layers(values))


def _mask_of(error: stim.DemInstruction, letter: str) -> int:
    """The detectors ("D") or observables ("L") that an error flips, as the bits of an integer."""
    words = map(str, error.targets_copy())
    return sum(1 << int(word[1:]) for word in words if word[0] == letter)


@dataclasses.dataclass
class _GuardedSearch:
    ds: DataSyndromeCode
    goal: _Goal
    distance: int  # that is wanted
    progress: Progress

    def annealer(self, shifts: Shifts, *, bar_hooks: bool = False) -> GuardedAnnealer:
        return GuardedAnnealer(
            shifts,
            two_qubit_faults=self.goal.two_qubit_faults,
            distance=self.distance,
            seed=self.goal.seed,
            bar_hooks=bar_hooks,
        )

    def lightest_fault(self, ds: DataSyndromeCode, schedule: Schedule) -> _LightestFault:
        """Looks for a logical fault below the wanted distance, over enough cycles to hold one."""
        noise = Noise(model="SD6" if self.goal.two_qubit_faults else "C", p=1e-3, q=1e-3)
        cycle = ancilla_cycle(schedule, ds.code.n, noise, "pauli")
        rounds = max(2, self.distance - 2)
        # Which fault is found depends on the detectors, so they must stay as they were when this was frozen.
        circuit = memory_circuit(ds, cycle, schedule.flagged, model=noise.model, rounds=rounds, local=False)
        items = circuit.detector_error_model().flattened()
        errors = [item for item in items if isinstance(item, stim.DemInstruction) and item.type == "error"]
        found = fewest_faults(
            [_mask_of(error, "D") for error in errors],
            [_mask_of(error, "L") for error in errors],
            max_weight=self.distance - 1,
            max_steps=_STEPS_TO_FIND_A_FAULT,
        )
        if not found.witness:
            return _LightestFault(found.value or self.distance, [])
        witness = stim.DetectorErrorModel()
        for index in found.witness:
            witness.append(errors[index])
        faults = circuit.explain_detector_error_model_errors(
            dem_filter=witness, reduce_to_one_representative_error=True
        )
        return _LightestFault(len(found.witness), faults)

    def _shuffled_until_distant(self, annealer: GuardedAnnealer, values: np.ndarray, depth: int) -> np.ndarray:
        """Goes past distance 3 by shuffling the checks of a light logical fault. Returns the best values seen."""
        shifts = annealer.shifts
        gates = shifts.gates
        best = values
        reached = 0
        for _ in range(_SHUFFLES):
            lightest = self.lightest_fault(gates.ds, _schedule_of(shifts, values))
            if lightest.weight > reached:
                best = values
                reached = lightest.weight
            self.progress.show(f"distance {reached} of {self.distance}")
            if not lightest.faults:
                break
            terms = [
                term for fault in lightest.faults for term in fault.circuit_error_locations[0].flipped_pauli_product
            ]
            qubits = sorted({term.gate_target.value for term in terms})
            checks = [qubit - gates.n for qubit in qubits if 0 <= qubit - gates.n < gates.num_checks]
            trial = values.copy()
            for check in checks or annealer.random_below(gates.num_checks, 1).tolist():
                variables = shifts.tying.variables[shifts.gates_in_order[check]]
                trial[variables] = annealer.random_below(depth, len(variables))
            if annealer.run(trial, depth, _SLICES_AFTER_A_SHUFFLE).is_solved:
                values = trial
        return best

    def attempt(self, annealer: GuardedAnnealer, whole: Shifts, depth: int, slices: int) -> tuple[Schedule, int] | None:
        """A valid schedule of the whole code, with its number of confusions. None if none was found."""
        short = annealer.shifts
        values = annealer.random_below(depth, short.tying.size)
        result = annealer.run(values, depth, slices)
        if result.violations:
            return None
        is_past_annealing = self.distance > _ANNEALED_DISTANCE
        if result.is_solved and (annealer.bars_some_hook or not is_past_annealing):
            values = annealer.shortened(values)
        if result.is_solved and is_past_annealing:
            values = self._shuffled_until_distant(annealer, values, depth)
        if whole is short:
            return _schedule_of(whole, values), result.confusions

        # Nothing is taken on trust from the short code. The whole one is checked, which takes linear time.
        if not whole.tying.is_possible:
            return None
        whole_values = whole.tying.values(whole.layers_from(short, short.tying.layers(values)))
        assert whole_values is not None
        result = self.annealer(whole).run(whole_values, depth, slices=0)
        return None if result.violations else (_schedule_of(whole, whole_values), result.confusions)

    def require_distance(self, schedule: Schedule) -> None:
        """Raises SearchFellShort, with the faults that show it, unless the schedule has the wanted distance."""
        lightest = self.lightest_fault(self.ds, schedule)
        if lightest.weight >= self.distance:
            return
        or_flags = "" if self.goal.flags else ", or --extraction flag"
        advice = f"{_ADVICE} Or try another --seed{or_flags}, or accept it with --distance {lightest.weight}."
        if not lightest.faults:
            raise SearchFellShort(
                f"The search could confirm only distance {lightest.weight}, not {self.distance}, within its limit. "
                f"{advice}"
            )
        listing = "".join(f"\n  {describe_fault(fault)}" for fault in lightest.faults)
        raise SearchFellShort(
            f"The search reached distance {lightest.weight}, not {self.distance}, so no circuit was made. {advice} "
            f"In its best schedule, written in controlled Paulis, with ancillas from qubit {self.ds.code.n}, "
            f"these faults flip an observable unseen:{listing}"
        )


def _wanted_distance(ds: DataSyndromeCode, goal: _Goal) -> int:
    own = ds.code.distance()
    wanted = goal.distance or own.value or 1
    if own.exact and wanted > (own.value or 0):
        raise ValueError(f"No circuit has distance {wanted}: the code's own is {own.value}. {_ADVICE}")
    return wanted


def _search(ds: DataSyndromeCode, strategy: StrategyLike, goal: _Goal, progress: Progress) -> Schedule:
    spaces = _search_spaces(ds, strategy, goal.flags)
    search = _GuardedSearch(ds, goal, _wanted_distance(spaces[0].short.gates.ds, goal), progress)
    is_past_annealing = search.distance > _ANNEALED_DISTANCE
    annealers = [(search.annealer(space.short), space.whole) for space in spaces]
    if is_past_annealing and not goal.flags:
        annealers.insert(0, (search.annealer(spaces[0].short, bar_hooks=True), spaces[0].whole))

    best = bare_schedule(ds.checks)
    fewest_confusions = math.inf
    depth = 2 * best.depth + 2 if goal.flags else 3 * best.depth // 2
    for attempt in range(_ATTEMPTS):
        progress.show(f"attempt {attempt + 1} of {_ATTEMPTS}")
        annealer, whole = annealers[attempt % len(annealers)]
        found = search.attempt(annealer, whole, depth, slices=_SLICES_AN_ATTEMPT * (1 + attempt // 3))
        if found and found[1] < fewest_confusions:
            best, fewest_confusions = found
        if fewest_confusions == 0:
            break

    if fewest_confusions > 0 or is_past_annealing:
        search.require_distance(best)
    if goal.flags and fewest_confusions == math.inf:
        raise SearchFellShort(f"The search found no schedule with flags. {_ADVICE} Or try another --seed.")
    return best


def guarded_schedule(ds: DataSyndromeCode, strategy: StrategyLike, request: ScheduleRequest) -> Schedule:
    """The schedule of `ordered` or `flag`. Raises SearchFellShort if it cannot keep the distance."""
    goal = _Goal(request.has_flags, request.noise.model != "C", request.distance, request.seed)
    key = (ds.code.name, ds.strategy, hash(ds.checks.tobytes()), goal)
    if key not in _remembered:
        if len(_remembered) >= _MOST_REMEMBERED:
            _remembered.clear()
        with Progress("Searching for a schedule") as progress:
            _remembered[key] = _search(ds, strategy, goal, progress)
    schedule = _remembered[key]
    bare_depth = bare_schedule(ds.checks).depth
    if schedule.depth > bare_depth:
        warnings.warn(
            f"This schedule has {schedule.depth} layers, and the bare one has {bare_depth}. The further idle noise can "
            "cost more than its distance gains. --extraction optimized weighs the two.",
            ScheduleWarning,
            stacklevel=2,
        )
    return schedule
