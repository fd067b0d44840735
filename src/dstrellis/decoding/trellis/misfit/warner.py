"""Gathers a decoder's first shots, and has them compared with its model from time to time."""

import functools
import warnings
from collections.abc import Iterator

import numpy as np
import stim

from dstrellis.core.own_shots import is_decoding_own_shots
from dstrellis.core.problem import Problem, problem_from_dem
from dstrellis.decoding.trellis.bits import unpack
from dstrellis.decoding.trellis.misfit.pairs import misfit_of_bit_order, misfit_of_pairs
from dstrellis.decoding.trellis.misfit.rates import firing_rates, misfit_of_rates

_FIRST_LOOK = 32  # shots. The counts are looked at again whenever the shots have become four times as many.
_MOST_SHOTS = 8192
_MOST_BITS = 1 << 26  # In all the shots that are counted. So a model with very many detectors gets fewer shots.
_MOST_MECHANISMS = 50_000  # Of a long model, only the start is compared.
_MOST_PAIRED = 256  # Only the pairs among the first so many detectors are counted.


def _unrolled(dem: stim.DetectorErrorModel) -> Iterator[stim.DemInstruction]:
    for item in dem:
        if isinstance(item, stim.DemRepeatBlock):
            body = item.body_copy()
            for _ in range(item.repeat_count):
                yield from _unrolled(body)
        else:
            yield item


def _start_of(dem: stim.DetectorErrorModel) -> Problem:
    """The first mechanisms of a long model, on just those detectors that no later mechanism can flip."""
    start = stim.DetectorErrorModel()
    finished_detectors = 0
    for item in _unrolled(dem):
        if len(start) == _MOST_MECHANISMS:
            break
        start.append(item)
        if item.type == "shift_detectors":
            finished_detectors += int(str(item.targets_copy()[0]))
    problem = problem_from_dem(start)
    return Problem(problem.checks[:finished_detectors], problem.observables, problem.priors)


class MisfitWarner:
    """Counts the detection events of the first shots. A model that is still folded is given as stim has it."""

    def __init__(self, model: Problem | stim.DetectorErrorModel) -> None:
        self._model = model
        self._counts: np.ndarray | int = 0
        self._paired_events: list[np.ndarray] = []  # Of each batch, packed.
        self._shots = 0
        self._next_look = _FIRST_LOOK
        self.is_watching = True

    @functools.cached_property
    def _problem(self) -> Problem:
        return self._model if isinstance(self._model, Problem) else _start_of(self._model)

    def watch(self, events: np.ndarray) -> None:
        """Takes a batch of shots, as words."""
        if not self.is_watching or is_decoding_own_shots():
            return
        num_detectors = self._problem.num_detectors
        most_shots = min(_MOST_SHOTS, _MOST_BITS // max(num_detectors, 1))
        events = events[: most_shots - self._shots]
        self._counts = self._counts + unpack(events.view(np.uint8), num_detectors).sum(axis=0)
        self._paired_events.append(events[:, : _MOST_PAIRED // 64].copy())
        self._shots += len(events)
        self.is_watching = self._shots < most_shots
        if num_detectors and self._shots >= min(self._next_look, most_shots):
            self._next_look = 4 * self._shots
            self._look(np.asarray(self._counts) / self._shots)

    def _look(self, seen: np.ndarray) -> None:
        problem = self._problem
        rates = firing_rates(problem, problem.priors)
        packed = np.concatenate(self._paired_events).view(np.uint8)
        events = unpack(packed, min(len(seen), _MOST_PAIRED))
        misfit = (
            misfit_of_rates(problem, rates, seen, self._shots)
            or misfit_of_bit_order(problem, events)
            or misfit_of_pairs(problem, rates, events)
        )
        if misfit:
            self.is_watching = False
            warnings.warn(f"The first {self._shots:,} shots do not fit the decoder's model. {misfit}", stacklevel=4)
