"""The approximate arithmetic on SIMD lanes."""

import numba
import numpy as np

from dstrellis.core.jit.lanes import DOUBLING, FEW_LANES, load_few, rough_exp, rough_log_ratio, store


@numba.njit
def logs_and_ratios(numerators, denominators):
    logs = np.empty_like(numerators)
    ratios = np.empty_like(numerators)
    for first in range(0, len(numerators), FEW_LANES):
        log = rough_log_ratio(load_few(numerators, first), load_few(denominators, first))
        store(logs, first, log)
        store(ratios, first, rough_exp(log))
    return logs, ratios


def test_rough_logarithms_are_within_their_stated_error_whatever_the_signs():
    random = np.random.default_rng(1)
    shape = (2, 100 * FEW_LANES)
    numerators, denominators = (random.choice([-1, 1], shape) * 10 ** random.uniform(-15, 15, shape)).astype(np.float32)
    logs, _ = logs_and_ratios(numerators, denominators)
    assert np.allclose(2 ** (logs / DOUBLING), np.abs(numerators / denominators), rtol=0.062, atol=0)

    _, undone = logs_and_ratios(numerators, np.ones_like(numerators))
    assert np.allclose(undone, np.abs(numerators), rtol=1e-5, atol=0)
