"""Warns, once, if a decoder's first shots plainly did not come from its model.

A model says how often each detector fires. If one fires several times as often, or as seldom, then the predictions can
be far worse than they need be, and nothing else would show it. The pattern of the misfit suggests its cause.
"""

import functools
import warnings
from collections.abc import Iterator

import numpy as np
import scipy.special
import stim

from dstrellis.core.problem import Problem, problem_from_dem
from dstrellis.decoding.trellis.bits import unpack

_FAR = 3  # times the model's rate. Even on real devices, a rough model is seldom so far off.
_CHANCE_OF_A_FALSE_ALARM = 1e-9  # in one look at the counts
_FIRST_LOOK = 32  # shots. The counts are looked at again whenever the shots have become four times as many.
_MOST_SHOTS = 8192
_MOST_BITS = 1 << 26  # Of larger shots, fewer are counted.
_MOST_MECHANISMS = 50_000  # Of a long model, only the start is compared.
_LIKE_A_COIN = 0.3  # A detector that fires so often tells almost nothing.
_MANY = 0.2  # Of the detectors. About half of a circuit's raw measurements are random, and a broken qubit has fewer.
_LEAST_EXPECTED_EVENTS = 3  # A detector that should have fired fewer times may be silent by chance.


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


def _firing_rates(problem: Problem, priors: np.ndarray) -> np.ndarray:
    """A detector fires if an odd number of its mechanisms occur."""
    with np.errstate(divide="ignore"):
        log_of_bias = problem.checks @ np.log(np.abs(1 - 2 * priors))
    is_inverted = (problem.checks @ (priors > 0.5).astype(np.int64)) % 2 == 1
    rates = -np.expm1(log_of_bias) / 2
    return np.where(is_inverted, 1 - rates, rates)


def _is_beyond_chance(seen: np.ndarray, rates: np.ndarray, shots: int) -> np.ndarray:
    """Whether each detector's share of shots is too far from its rate to be chance, by Chernoff's bound."""
    surprise = shots * (scipy.special.rel_entr(seen, rates) + scipy.special.rel_entr(1 - seen, 1 - rates))
    return surprise > np.log(2 * len(seen) / _CHANCE_OF_A_FALSE_ALARM)


def _look_postselected(seen: np.ndarray, rates: np.ndarray, shots: int) -> np.ndarray:
    """Marks the detectors that never fired, unless all detectors are so quiet that this could be chance.

    Nobody postselects on a detector that fires like a coin, so such a one is more likely a herald.
    """
    has_fired = seen > 0
    expected = rates[has_fired].sum()
    quietness = min(seen.sum() / expected, 1) if expected else 1
    should_have_fired = rates * quietness * shots > _LEAST_EXPECTED_EVENTS
    return ~has_fired & should_have_fired & (rates < _LIKE_A_COIN)


def _likely_cause(seen: np.ndarray, rates: np.ndarray, too_often: np.ndarray, too_seldom: np.ndarray) -> str:
    if too_seldom.any() and rates[too_seldom].max() > _LIKE_A_COIN:
        return (
            "They may be heralds, in a model whose probabilities hold only once a herald has fired. Such a model "
            "needs priors for each shot: see 'Heralds of leakage' in docs/decoders.md."
        )
    if (too_often & (seen > _LIKE_A_COIN)).mean() > _MANY:
        return "The shots may be raw measurements and not detection events, or from another or far noisier circuit."
    usual_ratio = float(np.median(seen[rates > 0] / rates[rates > 0])) if rates.any() else np.inf
    if not 1 / np.sqrt(_FAR) < usual_ratio < np.sqrt(_FAR):
        return "The model's noise may be for another p. `dstrellis calibrate` fits a model to the shots."
    if too_often.any() and too_seldom.any():
        return "The detectors, or the bits of packed shots, may be in another order than the model's."
    return (
        "The detectors may be in another order, or a qubit may be far noisier or quieter than the model says. "
        "`dstrellis calibrate` fits a model to the shots."
    )


class MisfitWarner:
    """Counts the detection events of the first shots. A model that is still folded is given as stim has it."""

    def __init__(self, model: Problem | stim.DetectorErrorModel) -> None:
        self._model = model
        self._counts: np.ndarray | int = 0
        self._shots = 0
        self._next_look = _FIRST_LOOK
        self.is_watching = True

    @functools.cached_property
    def _problem(self) -> Problem:
        return self._model if isinstance(self._model, Problem) else _start_of(self._model)

    def watch(self, events: np.ndarray) -> None:
        """Takes a batch of shots, as words."""
        if not self.is_watching:
            return
        num_detectors = self._problem.num_detectors
        most_shots = min(_MOST_SHOTS, _MOST_BITS // max(num_detectors, 1))
        events = events[: most_shots - self._shots]
        self._counts = self._counts + unpack(events.view(np.uint8), num_detectors).sum(axis=0)
        self._shots += len(events)
        self.is_watching = self._shots < most_shots
        if num_detectors and self._shots >= min(self._next_look, most_shots):
            self._next_look = 4 * self._shots
            self._look(np.asarray(self._counts) / self._shots)

    def _look(self, seen: np.ndarray) -> None:
        problem = self._problem
        rates = _firing_rates(problem, problem.priors)
        most = np.minimum(_FAR * rates, 1)
        too_often = (seen > most) & _is_beyond_chance(seen, most, self._shots)

        # Postselecting on a detector also takes its mechanisms away from the other detectors.
        is_postselected = _look_postselected(seen, rates, self._shots)
        flips_silent_detector = is_postselected.astype(np.int64) @ problem.checks > 0
        rates_if_postselected = _firing_rates(problem, np.where(flips_silent_detector, 0, problem.priors))
        least = np.minimum(rates, rates_if_postselected) / _FAR
        too_seldom = (seen < least) & _is_beyond_chance(seen, least, self._shots)

        far_off = np.flatnonzero(too_often | too_seldom)
        if len(far_off):
            self.is_watching = False
            first = far_off[0]
            warnings.warn(
                f"These shots do not fit the decoder's model. In the first {self._shots:,}, {len(far_off):,} of "
                f"{len(seen):,} detectors fired far more or less often than it predicts. For example, D{first} "
                f"fired in {seen[first]:.2%} of them, and the model says {rates[first]:.2%}. "
                + _likely_cause(seen, rates, too_often, too_seldom),
                stacklevel=4,
            )
