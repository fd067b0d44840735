"""Checks whether a fit decodes worse than the first guess did.

That can happen when the model lacks mechanisms. The fit then inflates the ones that it has, to explain the events of
those that it has not, and the likeliest such model need not be the best for decoding.
"""

import stim

from dstrellis.core.problem import problem_from_dem
from dstrellis.core.progress import Progress
from dstrellis.decoding.trellis.bits import to_words
from dstrellis.decoding.trellis.long.engine import PrunedSearch
from dstrellis.decoding.trellis.merging import Merging

_BATCH = 256
# Limits on the work, which is counted so that the outcome is the same on every machine.
_MOST_SHOTS = 200_000
_MOST_BRANCHINGS = 5_000_000
_WORSE_BY = 2  # Standard deviations.
_STOP_AT = 4  # Stopping early takes more of them, because it is tested after every batch.


def _search_for(dem: stim.DetectorErrorModel) -> PrunedSearch:
    return PrunedSearch(Merging(problem_from_dem(dem)).problem, 1)


def decodes_worse(
    fitted: stim.DetectorErrorModel, guess: stim.DetectorErrorModel, device: stim.DetectorErrorModel, progress: Progress
) -> bool:
    """Decodes the same shots with both models, and tells whether the fitted one clearly fails more often.

    The real shots have no known outcomes, so these are simulated from `device`, the model that explains them best.
    """
    with_fit = _search_for(fitted)
    with_guess = _search_for(guess)
    sampler = device.compile_sampler(seed=1)
    shots = 0
    excess = 0  # The fit's failures, less those of the guess.
    disagreements = 0  # The shots on which only one of them fails. This is the variance of the excess.
    while shots < _MOST_SHOTS and with_fit.branchings + with_guess.branchings < _MOST_BRANCHINGS:
        packed, flips, _ = sampler.sample(_BATCH, bit_packed=True)
        events = to_words(packed, device.num_detectors)
        fit_failed = (with_fit.predict(events) != flips).any(axis=1)
        guess_failed = (with_guess.predict(events) != flips).any(axis=1)
        shots += _BATCH
        excess += int(fit_failed.sum()) - int(guess_failed.sum())
        disagreements += int((fit_failed != guess_failed).sum())
        progress.show(f"comparing with the first guess, on {shots:,} simulated shots")
        if abs(excess) > _STOP_AT * disagreements**0.5:
            break
    return excess > _WORSE_BY * disagreements**0.5
