"""The paper's lifetime experiment: correct after every cycle, until the code fails."""

import numpy as np
import stim

from dstrellis.circuits.files import error_model
from dstrellis.circuits.memory import first_cycle_only
from dstrellis.decoding.protocols.cycle_decoders import CycleOptions
from dstrellis.decoding.protocols.sequential import SequentialDecoder


class Lifetime:
    """One memory that runs on from call to call, and starts afresh only when it fails."""

    def __init__(self, circuit: stim.Circuit, options: CycleOptions, *, seed: int | None = None) -> None:
        # Pauli noise is linear, so a cycle's faults do the same whatever error it starts with.
        cycle = first_cycle_only(circuit)
        self.decoder = SequentialDecoder(error_model(cycle), options)
        if self.decoder.perfect is None:
            raise ValueError("The lifetime experiment needs errors that build up over cycles. Model A has one cycle.")
        if self.decoder.cycles != 1:
            raise ValueError("The lifetime experiment needs the circuit's REPEAT block; this one has been flattened.")
        self._sampler = cycle.compile_detector_sampler(seed=seed)
        self._residual = np.zeros(self.decoder.model.num_logicals + self.decoder.model.num_generators, np.bool_)

    def run(self, cycles: int) -> int:
        """Runs so many more cycles, and returns the number of failures."""
        step = max(1, (1 << 22) // self.decoder.num_detectors)
        batches = (
            self._sampler.sample(min(step, cycles - at), separate_observables=True) for at in range(0, cycles, step)
        )
        converted = self.decoder.model.description.as_in_the_paper
        return sum(int(self.advance(converted(events), flips).sum()) for events, flips in batches)

    def _cycle(self, before: np.ndarray, detectors: np.ndarray, logicals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From the residual before a cycle, and its faults: the residual after it, and whether the life ends."""
        model = self.decoder.model
        k = model.num_logicals
        r = model.num_generators
        checks = model.num_checks
        after = before ^ np.hstack([logicals, detectors[:, :r] ^ detectors[:, checks:]])
        failed = (self.decoder.perfect_logicals(after[:, k:]) != after[:, :k]).any(axis=1)
        measured = detectors[:, :checks].copy()
        measured[:, :r] ^= before[:, k:]
        return (after ^ self.decoder.correct(measured)) & ~failed[:, None], failed

    def advance(self, detectors: np.ndarray, logicals: np.ndarray) -> np.ndarray:
        """Takes consecutive cycles' faults, as one-round shots. Returns which cycles end a life.

        A *stretch* is a cycle with faults and the quiet ones after it. Each depends on the residual
        that the one before left. All are first decoded at once as if that were zero, and those whose
        input then changes are redone, until none does. That is exactly the result of going one by one.
        """
        model = self.decoder.model
        # With no fault and no residual nothing happens, unless the priors favour errors.
        quiet_is_idle = max(model.data_priors.max(), model.check_priors.max()) < 0.5
        busy: np.ndarray = np.logical_or(detectors.any(axis=1), logicals.any(axis=1)) | (not quiet_is_idle)
        busy[:1] = True
        starts = np.flatnonzero(busy)
        ends = np.append(starts[1:], len(busy))
        deaths = np.full(len(starts), -1)
        residuals = np.zeros((len(starts) + 1, len(self._residual)), np.bool_)
        residuals[0] = self._residual
        todo = np.arange(len(starts))
        while len(todo):
            state = residuals[todo]
            going = np.arange(len(todo))
            cycle = starts[todo]
            deaths[todo] = -1
            while len(going):
                after, failed = self._cycle(state[going], detectors[cycle], logicals[cycle])
                deaths[todo[going[failed]]] = cycle[failed]
                # A residual that a quiet cycle leaves alone outlasts the stretch.
                unsettled = after.any(axis=1) & (busy[cycle] | (after != state[going]).any(axis=1))
                state[going] = after
                unsettled &= cycle + 1 < ends[todo[going]]
                going = going[unsettled]
                cycle = cycle[unsettled] + 1
            changed = (state != residuals[todo + 1]).any(axis=1)
            residuals[todo + 1] = state
            todo = todo[changed & (todo + 1 < len(starts))] + 1
        self._residual = residuals[-1].copy()
        return np.bincount(deaths[deaths >= 0], minlength=len(busy)) > 0
