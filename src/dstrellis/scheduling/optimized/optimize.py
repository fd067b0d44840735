"""From checks and noise to the schedule that fails least."""

import dataclasses
import itertools
import random
import warnings
from typing import Any, NamedTuple

import numpy as np

from dstrellis.circuits.noise import Noise
from dstrellis.circuits.schedule import Bounded, ScheduleWarning, wrong_crossings
from dstrellis.codes.data_syndrome import DataSyndromeCode
from dstrellis.core.progress import Progress
from dstrellis.scheduling.optimized.framing import framed_schedule
from dstrellis.scheduling.optimized.gates import Gates, Tying
from dstrellis.scheduling.optimized.hooks import Hooks
from dstrellis.scheduling.optimized.polish import Polisher
from dstrellis.scheduling.optimized.race import race
from dstrellis.scheduling.optimized.search import Search
from dstrellis.scheduling.optimized.settings import Settings, settings_for
from dstrellis.scheduling.optimized.shortening import shift_tyings, shortened
from dstrellis.scheduling.optimized.store import Entry
from dstrellis.scheduling.optimized.symmetry import Symmetry
from dstrellis.scheduling.optimized.wiring import noise_at, wiring_of

MAX_GATES = 20_000  # The tables of faults grow with the gates times the checks.


def _is_valid(gates: Gates, layers: np.ndarray) -> bool:
    ends = (gates.checks, gates.qubits)
    apart = all(len(np.unique(end * (layers.max() + 1) + layers)) == len(gates) for end in ends)
    return apart and not wrong_crossings(gates.schedule(layers))


class Request(NamedTuple):
    noise: Noise
    gate_set: str
    seed: int
    effort: float
    arcs_only: bool  # for a colour code: keep to the hooks that Chromobius can take apart
    flags: bool
    aim: float | None  # the p at which it should fail least


def _polisher(tying: Tying, distance: int, request: Request, settings: Settings) -> Polisher | None:
    if distance > settings.polished_distance:
        return None
    polisher = Polisher(tying, wiring_of(tying.gates, request.noise, request.gate_set, None), settings)
    return polisher if polisher.suits(tying.gates.bare) else None


def _search(ds: DataSyndromeCode, strategy: Any, request: Request) -> Bounded | None:
    noise, gate_set, seed, effort, arcs_only, flags, aim = request
    whole = Gates(ds, arcs_only=arcs_only, flags=flags)
    chance = random.Random(seed)
    short = shortened(whole, strategy)
    gates = short.gates if short else whole
    if len(gates) > MAX_GATES:
        return None
    settings = settings_for(len(gates), effort)
    tyings = shift_tyings(gates)
    settings = settings.aimed_at(aim) if aim else settings
    with Progress("Optimizing the schedule") as progress:
        wiring = wiring_of(gates, noise, gate_set, settings.mixed)
        hooks = Hooks(gates, wiring, settings)
        loosest = tyings[-1] if short else Tying(gates, np.arange(len(gates)))
        if not aim and hooks.code_distance >= settings.large_distance:
            settings = settings.aimed_at(settings.p)
        polisher = _polisher(loosest, hooks.code_distance, request, settings)
        walking = dataclasses.replace(settings, steps=settings.steps * (settings.walk_share if polisher else 1))
        search = Search(gates, wiring, hooks, walking, chance, progress)
        # A symmetry may rename Paulis only where that changes neither the noise nor the single-qubit gates.
        symmetry = Symmetry(Gates(gates.ds), keep_paulis=noise.bias != 0.5 or gate_set != "pauli")
        symmetric = (gates.tying(tying.variables.tolist()) for tying in (() if short else symmetry.tyings(chance)))
        candidates = search.candidates(itertools.chain(tyings, symmetric), untie=not short)
        if polisher and candidates:
            candidates = polisher.polished(candidates, chance, progress)
        for candidate in race(gates, candidates, noise, gate_set, settings, seed, progress):
            # Nothing is taken on trust from the short code.
            if _is_valid(whole, layers := candidate.layers[short.sources] if short else candidate.layers):
                return Bounded(
                    framed_schedule(whole, layers, gate_set), whole.busiest if short else search.depths.lower_bound
                )
    return None


def optimized_schedule(ds: DataSyndromeCode, strategy: Any, request: Request) -> Bounded:
    """It depends on the kind of noise, but not on the circuit's own p."""
    request = request._replace(noise=noise_at(request.noise, min(request.aim or 1, Settings.p)))
    entry = Entry(ds, request)
    if found := entry.load():
        return found
    if found := _search(ds, strategy, request):
        entry.save(found)
        return found
    gates = Gates(ds, flags=request.flags)
    with_flags = ", with flags around it" * bool(len(gates.flagged))
    message = f"The search could not schedule these {len(gates):,} gates, so the circuit is the bare one{with_flags}."
    warnings.warn(message, ScheduleWarning, stacklevel=2)
    return Bounded(gates.schedule(gates.bare), gates.busiest)
