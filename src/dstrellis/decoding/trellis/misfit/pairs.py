"""Finds detectors that fire together, although the model says that they are independent.

Shots whose detectors are in the wrong order can have all the right rates, and only the pairs show it. In this file,
`events` has a row for each shot, and a column for each of the model's first few detectors.
"""

import numpy as np

from dstrellis.core.problem import Problem
from dstrellis.decoding.trellis.misfit.rates import FAR, is_beyond_chance

_LEAST_DEVIATIONS = 6  # By chance, a mean is so many standard errors too high about once in a billion times.


def _are_linked(problem: Problem, num_detectors: int) -> np.ndarray:
    """A matrix that says which of the first detectors share a mechanism. The other pairs are independent."""
    checks = problem.checks[:num_detectors].astype(np.int32)
    return np.asarray((checks @ checks.T).toarray() > 0)


def misfit_of_bit_order(problem: Problem, events: np.ndarray) -> str | None:
    """Tests the commonest wrong order, in which the bits of each byte are reversed.

    Only linked detectors are correlated. So the right order is the one whose linked pairs have more of the covariance.
    """
    num_detectors = events.shape[1] // 8 * 8
    reversed_order = np.arange(num_detectors) ^ 7
    are_linked = _are_linked(problem, num_detectors).astype(np.float32)
    links_gained = are_linked[np.ix_(reversed_order, reversed_order)] - are_linked
    np.fill_diagonal(links_gained, 0)

    centred = events[:, :num_detectors].astype(np.float32)
    centred -= centred.mean(axis=0)
    covariance_gained = ((centred @ links_gained) * centred).sum(axis=1)  # By shot.
    standard_error = covariance_gained.std() / np.sqrt(len(events))
    if covariance_gained.mean() <= _LEAST_DEVIATIONS * standard_error:
        return None
    return (
        "The detectors that fire together fit the model better if the bits of each byte are reversed. "
        'Pack and unpack bits with bitorder="little", as stim does.'
    )


def misfit_of_pairs(problem: Problem, rates: np.ndarray, events: np.ndarray) -> str | None:
    """Describes two independent detectors that fired together far too often, if there are any."""
    shots, num_detectors = events.shape
    as_floats = events.astype(np.float32)
    seen = (as_floats.T @ as_floats).astype(np.float64) / shots
    # A model whose noise is a little too low is not to be taken for one in the wrong order.
    own_rates = np.maximum(rates[:num_detectors], seen.diagonal())
    by_chance = np.outer(own_rates, own_rates)
    most = np.minimum(FAR * by_chance, 1)
    too_often = (seen > most) & is_beyond_chance(seen, most, shots, num_tests=seen.size)
    is_far_off = np.triu(too_often & ~_are_linked(problem, num_detectors), 1)
    if not is_far_off.any():
        return None
    first, second = np.unravel_index((seen * is_far_off).argmax(), seen.shape)
    return (
        f"D{first} and D{second} fired together in {seen[first, second]:.2%} of the shots. They share no mechanism, "
        f"so that should happen in {by_chance[first, second]:.2%}. The detectors may be in another order than the "
        "model's. Or the model may be for another circuit, or lack a kind of fault."
    )
