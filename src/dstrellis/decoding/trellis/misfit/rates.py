"""Finds the detectors that fire several times as often as the model says, or as seldom."""

import numpy as np
import scipy.special

from dstrellis.core.problem import Problem

FAR = 3  # times the model's rate. Even on real devices, a rough model is seldom so far off.
_CHANCE_OF_A_FALSE_ALARM = 1e-9  # in one look at the counts
_LIKE_A_COIN = 0.3  # A detector that fires so often tells almost nothing.
# If this share of the detectors fire like coins, the shots may be raw measurements, about half of which are random.
# One broken qubit affects a smaller share.
_MANY = 0.2
_LEAST_EXPECTED_EVENTS = 3  # A detector that should have fired fewer times may be silent by chance.


def firing_rates(problem: Problem, priors: np.ndarray) -> np.ndarray:
    """A detector fires if an odd number of its mechanisms occur."""
    with np.errstate(divide="ignore"):
        log_of_bias = problem.checks @ np.log(np.abs(1 - 2 * priors))
    is_inverted = (problem.checks @ (priors > 0.5).astype(np.int64)) % 2 == 1
    rates = -np.expm1(log_of_bias) / 2
    return np.where(is_inverted, 1 - rates, rates)


def is_beyond_chance(seen: np.ndarray, rates: np.ndarray, shots: int, num_tests: int) -> np.ndarray:
    """Whether each share of the shots is too far from its rate to be chance, by Chernoff's bound."""
    surprise = shots * (scipy.special.rel_entr(seen, rates) + scipy.special.rel_entr(1 - seen, 1 - rates))
    return surprise > np.log(2 * num_tests / _CHANCE_OF_A_FALSE_ALARM)


def _rates_if_postselected(problem: Problem, is_postselected: np.ndarray) -> np.ndarray:
    """Postselecting on a detector also takes its mechanisms away from the other detectors."""
    flips_silent_detector = is_postselected.astype(np.int64) @ problem.checks > 0
    return firing_rates(problem, np.where(flips_silent_detector, 0, problem.priors))


def _look_postselected(problem: Problem, rates: np.ndarray, seen: np.ndarray, shots: int) -> np.ndarray:
    """Marks the detectors that never fired, unless the others are so quiet too that this could be chance.

    A detector that should fire like a coin is never marked. A model of leakage says that of its heralds, and a warning
    about such a model matters more than a needless one to someone who discards a third of their shots.
    """
    is_silent = seen == 0
    expected_events = _rates_if_postselected(problem, is_silent).sum()
    share_of_expected_events = min(seen.sum() / expected_events, 1) if expected_events else 1
    should_have_fired = rates * share_of_expected_events * shots > _LEAST_EXPECTED_EVENTS
    return is_silent & should_have_fired & (rates < _LIKE_A_COIN)


def _likely_cause(seen: np.ndarray, rates: np.ndarray, too_often: np.ndarray, too_seldom: np.ndarray) -> str:
    if too_seldom.any() and rates[too_seldom].max() > _LIKE_A_COIN:
        return (
            "They may be heralds, in a model whose probabilities hold only once a herald has fired. Such a model "
            "needs priors for each shot: see 'Heralds of leakage' in docs/decoders.md."
        )
    if (too_often & (seen > _LIKE_A_COIN)).mean() > _MANY:
        return "The shots may be raw measurements and not detection events, or from another or far noisier circuit."
    usual_ratio = float(np.median(seen[rates > 0] / rates[rates > 0])) if rates.any() else np.inf
    if not 1 / np.sqrt(FAR) < usual_ratio < np.sqrt(FAR):
        return "The model's noise may be for another p. `dstrellis calibrate` fits a model to the shots."
    if too_often.any() and too_seldom.any():
        return "The detectors, or the bits of packed shots, may be in another order than the model's."
    return (
        "The detectors may be in another order, or a qubit may be far noisier or quieter than the model says. "
        "`dstrellis calibrate` fits a model to the shots."
    )


def misfit_of_rates(problem: Problem, rates: np.ndarray, seen: np.ndarray, shots: int) -> str | None:
    """Describes the detectors that fired far too often or too seldom, if there are any."""
    most = np.minimum(FAR * rates, 1)
    too_often = (seen > most) & is_beyond_chance(seen, most, shots, num_tests=len(seen))

    is_postselected = _look_postselected(problem, rates, seen, shots)
    least = np.minimum(rates, _rates_if_postselected(problem, is_postselected)) / FAR
    too_seldom = (seen < least) & is_beyond_chance(seen, least, shots, num_tests=len(seen))

    far_off = np.flatnonzero(too_often | too_seldom)
    if not len(far_off):
        return None
    first = far_off[0]
    return (
        f"{len(far_off):,} of {len(seen):,} detectors fired far more or less often than the model predicts. "
        f"For example, D{first} fired in {seen[first]:.2%} of the shots, and the model says {rates[first]:.2%}. "
        + _likely_cause(seen, rates, too_often, too_seldom)
    )
