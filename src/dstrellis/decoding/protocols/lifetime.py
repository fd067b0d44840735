"""The paper's lifetime experiment: correct after every cycle, until the code fails.

A life ends in the first cycle whose error, before its correction, would defeat a decoder with a perfect syndrome. All
that a cycle hands on to the next is the *residual* of the error that its correction left.
"""

import numpy as np
import stim

from dstrellis.circuits.files import error_model
from dstrellis.circuits.memory import first_cycle_only
from dstrellis.decoding.protocols.cycle_decoders import CycleOptions
from dstrellis.decoding.protocols.sequential import SequentialDecoder

_BITS_AT_ONCE = 1 << 22  # Of sampled detection events, to bound the memory.
_SURVIVED = -1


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
        step = max(1, _BITS_AT_ONCE // self.decoder.num_detectors)
        failures = 0
        for done in range(0, cycles, step):
            events, flips = self._sampler.sample(min(step, cycles - done), separate_observables=True)
            detectors = self.decoder.model.description.as_in_the_paper(events)
            failures += int(self.advance(detectors, flips).sum())
        return failures

    def _cycle(self, before: np.ndarray, detectors: np.ndarray, logicals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Runs one cycle for each row, from the residual before it and the effects of its faults.

        Returns the residual after its correction, which is zero if a new life starts, and whether the old one ended.
        """
        num_logicals = self.decoder.model.num_logicals
        num_generators = self.decoder.model.num_generators
        num_checks = self.decoder.model.num_checks
        # The noisy round's changes and the perfect round's add up to the true syndrome of the new faults.
        new_syndrome = detectors[:, :num_generators] ^ detectors[:, num_checks:]
        error = before ^ np.hstack([logicals, new_syndrome])
        failed = (self.decoder.perfect_logicals(error[:, num_logicals:]) != error[:, :num_logicals]).any(axis=1)

        measured = detectors[:, :num_checks].copy()
        measured[:, :num_generators] ^= before[:, num_logicals:]
        after = error ^ self.decoder.correct(measured)
        return after & ~failed[:, None], failed

    def _busy_cycles(self, detectors: np.ndarray, logicals: np.ndarray) -> np.ndarray:
        """Marks the first cycle, and those in which something can happen even without a residual."""
        model = self.decoder.model
        if max(model.data_priors.max(), model.check_priors.max()) >= 0.5:
            return np.ones(len(detectors), np.bool_)  # Such priors make the decoder correct even a quiet cycle.
        busy: np.ndarray = np.logical_or(detectors.any(axis=1), logicals.any(axis=1))
        busy[:1] = True
        return busy

    def _run_stretches(
        self, residuals: np.ndarray, starts: np.ndarray, ends: np.ndarray, detectors: np.ndarray, logicals: np.ndarray
    ) -> np.ndarray:
        """Takes some stretches side by side from their starts to their ends, and updates their residuals in place.

        Returns for each the cycle in which a life ended, or `_SURVIVED`.
        """
        deaths = np.full(len(starts), _SURVIVED)
        running = np.arange(len(starts))
        cycles = starts
        while len(running):
            after, failed = self._cycle(residuals[running], detectors[cycles], logicals[cycles])
            deaths[running[failed]] = cycles[failed]
            # Once a quiet cycle has left a residual alone, the later ones will too.
            may_change = (cycles == starts[running]) | (after != residuals[running]).any(axis=1)
            residuals[running] = after
            goes_on = after.any(axis=1) & may_change & (cycles + 1 < ends[running])
            running = running[goes_on]
            cycles = cycles[goes_on] + 1
        return deaths

    def advance(self, detectors: np.ndarray, logicals: np.ndarray) -> np.ndarray:
        """Takes the faults of consecutive cycles, as one-round shots, and returns which cycles end a life.

        Decoding cycle by cycle would be slow. A *stretch* is a cycle with faults and the quiet ones after it, and it
        depends on the others only through the residual that the one before left. All are first decoded at once as if
        that were zero. Those whose input then changes are done again, until none does. The result is exactly the same.
        """
        starts = np.flatnonzero(self._busy_cycles(detectors, logicals))
        ends = np.append(starts[1:], len(detectors))
        deaths = np.full(len(starts), _SURVIVED)
        residuals = np.zeros((len(starts) + 1, len(self._residual)), np.bool_)  # Before each stretch, and after all.
        residuals[0] = self._residual
        stale = np.arange(len(starts))
        while len(stale):
            results = residuals[stale]
            deaths[stale] = self._run_stretches(results, starts[stale], ends[stale], detectors, logicals)
            following = stale + 1
            changed = (results != residuals[following]).any(axis=1)
            residuals[following] = results
            stale = following[changed & (following < len(starts))]
        self._residual = residuals[-1].copy()
        return np.bincount(deaths[deaths != _SURVIVED], minlength=len(detectors)) > 0
