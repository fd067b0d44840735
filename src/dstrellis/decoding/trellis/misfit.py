"""Warns, once, if a decoder's first shots plainly did not come from its model.

A model says how often each detector fires. If one fires several times as often, or as seldom, then the predictions can
be far worse than they need be, and nothing else would show it. The pattern of the misfit suggests its cause.

Shots whose detectors are in the wrong order can have all the right rates. But the model also says that two detectors
are independent if they share no mechanism, and in the wrong order some such pairs fire together far too often.
"""

import functools
import warnings
from collections.abc import Iterator

import numpy as np
import scipy.sparse
import scipy.special
import stim

from dstrellis.core.own_shots import is_decoding_own_shots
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


def _firing_rates(problem: Problem, priors: np.ndarray) -> np.ndarray:
    """A detector fires if an odd number of its mechanisms occur."""
    with np.errstate(divide="ignore"):
        log_of_bias = problem.checks @ np.log(np.abs(1 - 2 * priors))
    is_inverted = (problem.checks @ (priors > 0.5).astype(np.int64)) % 2 == 1
    rates = -np.expm1(log_of_bias) / 2
    return np.where(is_inverted, 1 - rates, rates)


def _is_beyond_chance(seen: np.ndarray, rates: np.ndarray, shots: int, num_tests: int) -> np.ndarray:
    """Whether each share of the shots is too far from its rate to be chance, by Chernoff's bound."""
    surprise = shots * (scipy.special.rel_entr(seen, rates) + scipy.special.rel_entr(1 - seen, 1 - rates))
    return surprise > np.log(2 * num_tests / _CHANCE_OF_A_FALSE_ALARM)


def _look_postselected(seen: np.ndarray, rates: np.ndarray, shots: int) -> np.ndarray:
    """Marks the detectors that never fired, unless all detectors are so quiet that this could be chance.

    Nobody postselects on a detector that fires like a coin, so such a one is more likely a herald.
    """
    has_fired = seen > 0
    expected = rates[has_fired].sum()
    share_of_expected_events = min(seen.sum() / expected, 1) if expected else 1
    should_have_fired = rates * share_of_expected_events * shots > _LEAST_EXPECTED_EVENTS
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


def _misfit_of_rates(problem: Problem, rates: np.ndarray, seen: np.ndarray, shots: int) -> str | None:
    """Describes the detectors that fired far too often or too seldom, if there are any."""
    most = np.minimum(_FAR * rates, 1)
    too_often = (seen > most) & _is_beyond_chance(seen, most, shots, num_tests=len(seen))

    # Postselecting on a detector also takes its mechanisms away from the other detectors.
    is_postselected = _look_postselected(seen, rates, shots)
    flips_silent_detector = is_postselected.astype(np.int64) @ problem.checks > 0
    rates_if_postselected = _firing_rates(problem, np.where(flips_silent_detector, 0, problem.priors))
    least = np.minimum(rates, rates_if_postselected) / _FAR
    too_seldom = (seen < least) & _is_beyond_chance(seen, least, shots, num_tests=len(seen))

    far_off = np.flatnonzero(too_often | too_seldom)
    if not len(far_off):
        return None
    first = far_off[0]
    return (
        f"{len(far_off):,} of {len(seen):,} detectors fired far more or less often than it predicts. For example, "
        f"D{first} fired in {seen[first]:.2%} of them, and the model says {rates[first]:.2%}. "
        + _likely_cause(seen, rates, too_often, too_seldom)
    )


def _misfit_of_pairs(problem: Problem, rates: np.ndarray, events: scipy.sparse.csr_array) -> str | None:
    """Describes the independent detectors that fired together far too often. `events` has a row for each shot."""
    shots, num_paired = events.shape
    together = (events.T @ events).tocoo()
    firsts, seconds = together.coords
    checks = problem.checks[:num_paired].astype(np.int32)
    are_independent = (checks @ checks.T).toarray()[firsts, seconds] == 0
    seen = together.data / shots
    by_chance = rates[firsts] * rates[seconds]
    most = np.minimum(_FAR * by_chance, 1)
    too_often = (seen > most) & _is_beyond_chance(seen, most, shots, num_tests=num_paired**2)
    far_off = np.flatnonzero(too_often & are_independent & (firsts < seconds))
    if not len(far_off):
        return None
    worst = far_off[seen[far_off].argmax()]
    return (
        f"D{firsts[worst]} and D{seconds[worst]} fired together in {seen[worst]:.2%} of them. They share no mechanism, "
        f"so that should happen in {by_chance[worst]:.2%}. The detectors, or the bits of packed shots, may be in "
        "another order than the model's. Or the model may be for another circuit, or lack a kind of fault."
    )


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
        rates = _firing_rates(problem, problem.priors)
        misfit = _misfit_of_rates(problem, rates, seen, self._shots)
        if not misfit:
            packed = np.concatenate(self._paired_events).view(np.uint8)
            events = scipy.sparse.csr_array(unpack(packed, min(len(seen), _MOST_PAIRED)), dtype=np.int32)
            # A model whose noise is a little too low is not to be taken for one in the wrong order.
            misfit = _misfit_of_pairs(problem, np.maximum(rates, seen), events)
        if misfit:
            self.is_watching = False
            message = f"These shots do not fit the decoder's model. In the first {self._shots:,}, {misfit}"
            warnings.warn(message, stacklevel=4)
