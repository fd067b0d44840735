"""The paper's lifetime experiment: correct after every cycle, until the code fails."""

import numpy as np
import stim

from dstrellis.circuits.files import error_model
from dstrellis.circuits.memory import first_cycle_only
from dstrellis.protocols.cycle_decoders import CycleOptions
from dstrellis.protocols.sequential import SequentialDecoder


class Lifetime:
    """One memory that runs on from call to call, and starts afresh only when it fails."""

    def __init__(self, circuit: stim.Circuit, options: CycleOptions, *, seed: int | None = None) -> None:
        # Pauli noise is linear, so a cycle's faults do the same whatever error it starts with.
        cycle = first_cycle_only(circuit)
        self.decoder = SequentialDecoder(error_model(cycle), options)
        if self.decoder.perfect is None:
            raise ValueError(
                "The lifetime experiment needs errors that build up over cycles. Model A has one cycle."
            )
        if self.decoder.cycles != 1:
            raise ValueError(
                "The lifetime experiment needs the circuit's REPEAT block; this one has been flattened."
            )
        self._sampler = cycle.compile_detector_sampler(seed=seed)
        self._residual = np.zeros(
            self.decoder.model.num_logicals + self.decoder.model.num_generators, np.bool_
        )

    def run(self, cycles: int) -> int:
        """Runs so many more cycles, and returns the number of failures."""
        step = max(1, (1 << 22) // self.decoder.num_detectors)
        batches = (
            self._sampler.sample(min(step, cycles - at), separate_observables=True)
            for at in range(0, cycles, step)
        )
        return sum(int(self.advance(*batch).sum()) for batch in batches)

    def advance(self, detectors: np.ndarray, logicals: np.ndarray) -> np.ndarray:
        """Takes consecutive cycles' faults, as one-round shots. Returns which cycles end a life.

        Each cycle depends on the residual that the one before left. All are first decoded at once as
        if that were zero, and those whose input then changes are redone, until none does. That gives
        exactly the result of going one by one.
        """
        model = self.decoder.model
        k, r, checks = model.num_logicals, model.num_generators, model.num_checks
        new_errors = np.hstack([logicals, detectors[:, :r] ^ detectors[:, checks:]])
        residuals = np.zeros((len(detectors) + 1, k + r), np.bool_)
        residuals[0] = self._residual
        failed = np.zeros(len(detectors), np.bool_)
        # With no fault and no residual nothing happens, unless the priors favour errors.
        quiet_is_idle = max(model.data_priors.max(), model.check_priors.max()) < 0.5
        busy = detectors.any(axis=1) | logicals.any(axis=1) | (not quiet_is_idle)
        busy[:1] = True
        todo = np.flatnonzero(busy)
        while len(todo):
            before = residuals[todo]
            after = before ^ new_errors[todo]
            failed[todo] = (self.decoder.perfect_logicals(after[:, k:]) != after[:, :k]).any(axis=1)
            measured = detectors[todo, :checks]
            measured[:, :r] ^= before[:, k:]
            after ^= self.decoder.correct(measured)
            after[failed[todo]] = False
            changed = (after != residuals[todo + 1]).any(axis=1)
            residuals[todo + 1] = after
            todo = todo[changed & (todo + 1 < len(detectors))] + 1
        self._residual = residuals[-1].copy()
        return failed
