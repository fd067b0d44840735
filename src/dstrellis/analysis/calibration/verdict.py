"""Whether a model that cannot explain the shots decodes them worse than the first guess does."""

import numpy as np
import stim

from dstrellis.core.problem import problem_from_dem
from dstrellis.core.progress import Progress
from dstrellis.decoding.trellis.bits import to_words
from dstrellis.decoding.trellis.long.engine import Search
from dstrellis.decoding.trellis.merging import Merging

_BATCH = 256
_MOST_SHOTS = 200_000
_MOST_BRANCHINGS = 5_000_000
_DEVIATIONS = 2
_SURE = 4


def decodes_worse(
    fitted: stim.DetectorErrorModel, guess: stim.DetectorErrorModel, device: stim.DetectorErrorModel, progress: Progress
) -> bool:
    """`device` is the model that explains the shots best. Its simulated ones have known outcomes."""
    searches = [Search(Merging(problem_from_dem(dem)).problem, 1) for dem in (fitted, guess)]
    sampler = device.compile_sampler(seed=1)
    shots = 0
    losses = np.zeros(2)
    while shots < _MOST_SHOTS and sum(search.sliding.bench.branchings for search in searches) < _MOST_BRANCHINGS:
        events, flips, _ = sampler.sample(_BATCH, bit_packed=True)
        failed = np.array(
            [(each.predict(to_words(events, device.num_detectors)) != flips).any(axis=1) for each in searches]
        )
        shots = shots + _BATCH
        losses = losses + (failed & ~failed[::-1]).sum(axis=1)
        progress.show(f"comparing with the first guess, on {shots:,} simulated shots")
        if abs(losses[0] - losses[1]) > _SURE * losses.sum() ** 0.5:
            break
    return bool(losses[0] - losses[1] > _DEVIATIONS * losses.sum() ** 0.5)
